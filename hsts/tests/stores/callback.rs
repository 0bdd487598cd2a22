//! The callback store.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Mutex, Weak};
use std::task::{Context, Poll, Waker};

use haulyard_core::ErrorKind;
use haulyard_core::hsts::{HstsEntry, HstsStore};
use haulyard_hsts::{CallbackStore, CallbackStoreBuilder, Change, Flow};

use crate::setup::{LATER, forever, record_log, set_clock, until};

type News = (String, Option<HstsEntry>);

fn three() -> CallbackStoreBuilder {
    let entries = [forever("c.example"), until("expired.example", 1), until(".a.example", LATER), forever("b.example")];
    CallbackStore::builder().on_read(|| Ok(entries))
}

fn news(change: Change<'_>) -> News {
    match change {
        Change::Put(entry) => put(entry.clone()),
        Change::Removed(host) => (host.to_owned(), None),
        other => panic!("{other:?}"),
    }
}

fn put(entry: HstsEntry) -> News {
    (entry.host().to_owned(), Some(entry))
}

/// A store whose listener fails while the flag is set, and what it has heard otherwise.
fn listened() -> (CallbackStore, Receiver<News>, Arc<AtomicBool>) {
    let ((sender, heard), is_down) = (mpsc::channel(), Arc::new(AtomicBool::new(false)));
    let flag = is_down.clone();
    let hear = move |change: Change<'_>| match flag.load(Ordering::Relaxed) {
        true => Err("the database is down".into()),
        false => Ok(sender.send(news(change))?),
    };
    (three().on_change(hear).build().unwrap(), heard, is_down)
}

fn taken<T>(receiver: &Receiver<T>) -> Vec<T> {
    receiver.try_iter().collect()
}

#[test]
fn read_callback_supplies_entries_which_merge_as_a_files_do() {
    let store = three().on_read(|| Ok([forever("A.example.")])).build().unwrap();
    assert_eq!(store.entries(), [forever(".a.example"), forever("b.example"), forever("c.example")]);
}

#[test]
fn failing_or_panicking_read_callback_fails_the_build() {
    let bad_name = CallbackStore::builder().on_read(|| Ok([HstsEntry::new("", false, None)?])).build().unwrap_err();
    assert_eq!(bad_name.kind(), ErrorKind::Storage);
    assert!(
        format!("{bad_name:#}").starts_with("the HSTS read callback failed: \"\" is not a host name"),
        "{bad_name}"
    );
    let lazy = (0..2).map(|row| if row == 0 { forever("a.example") } else { panic!("row {row}") });
    let error = CallbackStore::builder().on_read(|| Ok(lazy)).build().unwrap_err();
    assert_eq!((error.kind(), &*error.to_string()), (ErrorKind::Aborted, "the HSTS read callback panicked: row 1"));
}

#[tokio::test]
async fn write_callback_gets_each_live_entry_on_flush_and_when_the_last_clone_goes() {
    let (sender, written) = mpsc::channel();
    let store = three().on_write(move |entry, index, total| {
        sender.send((entry.clone(), index, total))?;
        Ok(Flow::Continue)
    });
    let store = store.build().unwrap();
    drop(store.clone());
    assert_eq!(taken(&written), []);
    store.flush().await.unwrap();
    let expected = [(until(".a.example", LATER), 0, 3), (forever("b.example"), 1, 3), (forever("c.example"), 2, 3)];
    assert_eq!(taken(&written), expected);
    store.remove("b.example");
    let _ = set_clock(&store, LATER);
    drop(store);
    assert_eq!(taken(&written), [(forever("c.example"), 0, 1)]);
}

#[tokio::test]
async fn done_stops_quietly_and_a_failure_or_panic_reaches_flush_and_the_log_on_drop() {
    let logged = record_log();
    for expected in [Ok(()), Err(ErrorKind::Storage), Err(ErrorKind::Aborted)] {
        let (sender, indexes) = mpsc::channel();
        let store = three().on_write(move |_, index, _| {
            sender.send(index)?;
            match (index, expected) {
                (0, _) => Ok(Flow::Continue),
                (_, Ok(())) => Ok(Flow::Done),
                (_, Err(ErrorKind::Storage)) => Err("no room for row 1".into()),
                _ => panic!("row 1 is odd"),
            }
        });
        let store = store.build().unwrap();
        assert_eq!(store.flush().await.map_err(|error| error.kind()), expected);
        drop(store);
        assert_eq!(taken(&indexes), [0, 1, 0, 1]);
    }
    assert!(logged("the HSTS write callback failed: no room for row 1"));
    assert!(logged("the HSTS write callback panicked: row 1 is odd"));
}

#[tokio::test]
async fn slow_write_callback_holds_up_neither_the_runtime_nor_a_transfer() {
    let ((entered, has_entered), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
    let (sender, heard) = mpsc::channel();
    let store = three().on_change(move |change| Ok(sender.send(news(change))?)).on_write(move |_, _, _| {
        entered.send(())?;
        let _ = released.recv();
        Ok(Flow::Done)
    });
    let store = store.build().unwrap();
    let mut flush = store.flush();
    assert!(flush.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
    has_entered.recv().unwrap();
    store.remove("a.example");
    // Were it reported now, the round that is under way would write the entry back after it.
    assert_eq!((store.get("a.example"), taken(&heard)), (None, vec![]));
    drop(release);
    flush.await.unwrap();
    assert_eq!(taken(&heard), [("a.example".to_owned(), None)]);
}

#[test]
fn changes_and_deletions_are_heard_as_they_happen() {
    let (store, heard, _) = listened();
    store.put(forever("b.example"));
    store.remove("unknown.example");
    assert_eq!(taken(&heard), []);
    for entry in
        [forever("new.example"), forever(".new.example"), until("a.example", LATER), until("a.example", LATER - 1)]
    {
        store.put(entry.clone());
        assert_eq!(taken(&heard), [put(entry)]);
    }
    store.remove("b.example");
    assert_eq!(taken(&heard), [("b.example".to_owned(), None)]);
}

#[test]
fn renewals_are_heard_every_five_minutes_and_at_the_end() {
    let (store, heard, _) = listened();
    let set_time = set_clock(&store, 0);
    for second in 1..=400 {
        set_time(second);
        store.put(until(".a.example", LATER + second));
    }
    assert_eq!(taken(&heard), [put(until(".a.example", LATER + 301))]);
    drop(store);
    assert_eq!(taken(&heard), [put(until(".a.example", LATER + 400))]);
}

#[test]
fn waiting_renewal_does_not_follow_a_deletion() {
    let (store, heard, _) = listened();
    store.put(until(".a.example", LATER + 1));
    store.remove("a.example");
    drop(store);
    assert_eq!(taken(&heard), [("a.example".to_owned(), None)]);
}

#[test]
fn change_that_could_not_be_heard_fails_each_save_until_it_is() {
    let (store, heard, is_down) = listened();
    is_down.store(true, Ordering::Relaxed);
    store.put(forever(".b.example"));
    store.remove("b.example");
    store.remove("c.example");
    assert_eq!(format!("{:#}", store.save().unwrap_err()), "the HSTS change callback failed: the database is down");
    is_down.store(false, Ordering::Relaxed);
    store.put(forever("c.example"));
    store.save().and_then(|()| store.save()).unwrap();
    assert_eq!(taken(&heard), [put(forever("c.example")), ("b.example".to_owned(), None)]);
}

#[test]
fn panic_in_the_change_callback_costs_no_entry() {
    let store = CallbackStore::builder().on_change(|_| panic!("deaf")).build().unwrap();
    store.put(forever("a.example"));
    assert_eq!(store.entries(), [forever("a.example")]);
    assert_eq!(store.save().unwrap_err().kind(), ErrorKind::Aborted);
}

#[tokio::test]
async fn callbacks_may_use_the_store() {
    let (sender, heard) = mpsc::channel();
    let store = Arc::new_cyclic(|this: &Weak<CallbackStore>| {
        let (for_change, for_write) = (this.clone(), this.clone());
        let builder = three().on_change(move |change| {
            let store = for_change.upgrade().unwrap();
            sender.send(news(change))?;
            store.put(forever("echo.example"));
            assert_eq!(store.save().unwrap_err().kind(), ErrorKind::InvalidInput);
            assert!(matches!(
                store.flush().as_mut().poll(&mut Context::from_waker(Waker::noop())),
                Poll::Ready(Err(_))
            ));
            Ok(())
        });
        let builder = builder.on_write(move |entry, _, _| {
            for_write.upgrade().inspect(|store| store.remove(entry.host()));
            Ok(Flow::Done)
        });
        builder.build().unwrap()
    });
    store.flush().await.unwrap();
    assert_eq!(taken(&heard), [("a.example".to_owned(), None), put(forever("echo.example"))]);
    assert_eq!(store.entries(), [forever("b.example"), forever("c.example"), forever("echo.example")]);
}

#[test]
fn listener_ends_in_step_with_a_store_that_many_threads_change() {
    let mirror = Arc::new(Mutex::new(std::collections::BTreeMap::new()));
    let target = mirror.clone();
    let store = CallbackStore::builder().on_change(move |change| {
        std::thread::yield_now();
        target.lock().unwrap().extend([news(change)]);
        Ok(())
    });
    let store = &store.build().unwrap();
    std::thread::scope(|scope| {
        for mut random in (0..4).map(fastrand::Rng::with_seed) {
            scope.spawn(move || {
                for host in (0..300).map(|step| format!("h{}.example", step / 10)) {
                    match random.u8(..10) {
                        0 => store.save().unwrap(),
                        1..4 => store.remove(&host),
                        _ => store.put(until(&host, LATER + random.u64(..5))),
                    }
                }
            });
        }
    });
    store.save().unwrap();
    assert_eq!(mirror.lock().unwrap().values().flatten().cloned().collect::<Vec<_>>(), store.entries());
}
