//! When a file store writes, when it does not, and what a failure costs.

use std::fs;
use std::task::{Context, Waker};

use haulyard_core::hsts::HstsStore;
use haulyard_core::storage::Lock;
use haulyard_core::{Client, ErrorKind, registry};
use haulyard_hsts::FileStore;

use crate::setup::{LATER, Scratch, eventually, forever, record_log, set_clock, until};

#[test]
fn with_no_change_nothing_is_written() {
    let untidy = "A.example\t\"UNLIMITED\"\r\nold.example \"20010101 00:00:00\"";
    let (present, missing) = (Scratch::with(untidy), Scratch::missing());
    let store = present.open();
    store.put(forever("a.example"));
    store.remove("unknown.example");
    // A save that so much as tried would wait for this.
    let lock = Lock::acquire(&present.path).unwrap();
    store.save().unwrap();
    drop((store, lock, missing.open()));
    assert_eq!((present.text().as_str(), missing.file_count()), (untidy, 0));
}

#[test]
fn change_is_saved_soon_with_no_runtime_and_no_flush() {
    let scratch = Scratch::missing();
    let store = scratch.open();
    store.put(forever("a.example"));
    eventually(|| scratch.saved() == [forever("a.example")]);
    store.remove("a.example");
    eventually(|| scratch.saved().is_empty());
}

#[test]
fn repeated_header_costs_no_write_until_the_flush_or_drop() {
    let scratch = Scratch::holding([until("a.example", LATER)]);
    let store = scratch.open();
    (1..=500).for_each(|second| store.put(until("a.example", LATER + second)));
    // By the time another store has saved a real change, this one would have saved too.
    let other = Scratch::missing();
    let other_store = other.open();
    other_store.put(forever("b.example"));
    eventually(|| !other.saved().is_empty());
    assert_eq!(scratch.saved(), [until("a.example", LATER)]);
    store.save().unwrap();
    assert_eq!(scratch.saved(), [until("a.example", LATER + 500)]);
    store.put(until("a.example", LATER + 501));
    drop(store);
    assert_eq!(scratch.saved(), [until("a.example", LATER + 501)]);
}

#[test]
fn renewal_is_saved_before_the_saved_entry_runs_out() {
    let scratch = Scratch::holding([until("a.example", LATER)]);
    let store = scratch.open();
    let _ = set_clock(&store, LATER - 10);
    store.put(until("a.example", LATER + 1));
    eventually(|| scratch.saved() == [until("a.example", LATER + 1)]);
}

#[test]
fn real_change_does_not_wait_behind_a_renewal() {
    let scratch = Scratch::holding([until("a.example", LATER)]);
    let store = scratch.open();
    store.put(until("a.example", LATER + 1));
    store.put(until("a.example", LATER * 2));
    eventually(|| scratch.saved() == [until("a.example", LATER * 2)]);
}

#[tokio::test]
async fn flush_leaves_the_runtime_and_the_store_free_while_it_waits() {
    let scratch = Scratch::missing();
    let store = scratch.open();
    let lock = Lock::acquire(&scratch.path).unwrap();
    store.put(forever("a.example"));
    let mut flush = store.flush();
    assert!(flush.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
    store.put(forever("b.example"));
    assert_eq!(store.get("a.example"), Some(forever("a.example")));
    drop(lock);
    flush.await.unwrap();
    assert_eq!(scratch.saved(), [forever("a.example"), forever("b.example")]);
}

#[tokio::test]
async fn abandoned_flush_loses_nothing() {
    let scratch = Scratch::missing();
    let store = scratch.open();
    store.put(forever("a.example"));
    let _ = store.flush().as_mut().poll(&mut Context::from_waker(Waker::noop()));
    store.put(forever("b.example"));
    drop(store);
    assert_eq!(scratch.saved(), [forever("a.example"), forever("b.example")]);
}

#[tokio::test]
async fn failed_save_is_reported_and_tried_again_unasked() {
    let logged = record_log();
    let mut scratch = Scratch::missing();
    scratch.path = scratch.folder.path().join("later/hsts.txt");
    let store = scratch.open();
    store.put(forever("a.example"));
    let error = store.flush().await.unwrap_err();
    let opening = format!("cannot save the HSTS file {}: ", scratch.path.display());
    assert_eq!(error.kind(), ErrorKind::Storage);
    assert!(format!("{error:#}").starts_with(&opening), "{error}");
    eventually(|| logged(&opening));
    fs::create_dir(scratch.folder.path().join("later")).unwrap();
    eventually(|| scratch.saved() == [forever("a.example")]);
}

#[test]
fn file_that_has_become_something_else_is_left_alone_and_drop_logs_it() {
    let logged = record_log();
    let scratch = Scratch::missing();
    let store = scratch.open();
    fs::write(&scratch.path, "Dear Ann,\n").unwrap();
    store.put(forever("a.example"));
    assert!(store.reload().is_err());
    assert_eq!(store.entries(), [forever("a.example")]);
    drop(store);
    assert!(logged(&format!("cannot save the HSTS file {}: it is not an HSTS file", scratch.path.display())));
    assert_eq!(scratch.text(), "Dear Ann,\n");
}

#[test]
fn read_only_store_learns_and_never_writes() {
    let scratch = Scratch::holding([forever("a.example")]);
    let store = FileStore::open_read_only(&scratch.path).unwrap();
    store.put(forever("b.example"));
    store.remove("a.example");
    store.save().unwrap();
    assert_eq!(store.entries(), [forever("b.example")]);
    drop(store);
    assert_eq!(scratch.saved(), [forever("a.example")]);
}

#[test]
fn empty_name_and_null_device_mean_memory_only() {
    for name in [
        "",
        #[cfg(unix)]
        "/dev/null",
    ] {
        let store = FileStore::open(name).unwrap();
        store.put(forever("a.example"));
        store.save().and_then(|()| store.reload()).unwrap();
        assert_eq!(store.entries(), [forever("a.example")]);
    }
}

#[test]
fn folder_is_an_error_that_names_it() {
    let scratch = Scratch::missing();
    let error = FileStore::open(scratch.folder.path()).unwrap_err();
    assert!(error.to_string().contains(&*scratch.folder.path().to_string_lossy()), "{error}");
}

#[test]
fn store_goes_by_the_clock_that_it_was_given() {
    let scratch = Scratch::with("old.example \"19700101 00:01:00\"\n");
    let store = scratch.open();
    let set_time = set_clock(&store, 10);
    store.put(until("a.example", 100));
    store.save().unwrap();
    assert!(scratch.text().ends_with("old.example \"19700101 00:01:00\"\na.example \"19700101 00:01:40\"\n"));
    set_time(60);
    assert_eq!(store.entries(), [until("a.example", 100)]);
    store.put(until("a.example", 200));
    store.save().unwrap();
    assert!(scratch.text().ends_with("subdomains.\na.example \"19700101 00:03:20\"\n"));
}

#[test]
fn stores_are_found_by_name() {
    assert_eq!(registry::hsts_stores(), ["file", "memory"]);
    let build = |name, argument| Client::builder().hsts_named(name, argument).build().map(drop).map_err(|e| e.kind());
    let foreign = Scratch::with("Dear Ann,\n");
    assert_eq!((build("memory", ""), build("file", "")), (Ok(()), Ok(())));
    assert_eq!(build("memory", "hsts.txt"), Err(ErrorKind::InvalidInput));
    assert_eq!(build("file", foreign.path.to_str().unwrap()), Err(ErrorKind::Storage));
}

#[cfg(unix)]
#[test]
fn save_follows_a_link_and_keeps_the_permissions_even_under_the_longest_name() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let scratch = Scratch::missing();
    let target = scratch.folder.path().join("n".repeat(255));
    let mode = || fs::metadata(&target).unwrap().permissions().mode() & 0o777;
    symlink(&target, &scratch.path).unwrap();
    scratch.open().put(forever("a.example"));
    assert_eq!(mode(), 0o600);
    fs::set_permissions(&target, fs::Permissions::from_mode(0o640)).unwrap();
    scratch.open().put(forever("b.example"));
    assert_eq!((mode(), scratch.path.is_symlink(), scratch.file_count()), (0o640, true, 2));
    assert_eq!(FileStore::open(&target).unwrap().entries(), [forever("a.example"), forever("b.example")]);
}
