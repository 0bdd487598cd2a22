//! What a run does to the local folder.

use haulyard::EntryKind::{Dir, File};
use haulyard::{Error, ErrorKind};
use haulyard_test_servers::test_bytes;

use crate::memory::{Fault, Memory};
use crate::tree::{Tree, at, failures, paths};

#[tokio::test]
async fn files_of_any_size_and_name_get_their_bytes_and_time() {
    let (source, inbox, long) = (Tree::new(), Tree::new(), "n".repeat(255));
    let files = [("empty", 0), ("x%20y #1", 1), (" lead", 64 << 10), ("a.part", 3 << 20), (&long, 9)];
    for (name, size) in files {
        source.write(name, test_bytes(1, size));
        source.set_time(name, at(size as u64));
    }
    source.job("*").save_to(inbox.join("new/deep")).await.unwrap();
    assert_eq!(inbox.files().len(), files.len());
    for (name, size) in files {
        let path = format!("new/deep/{name}");
        assert!(inbox.read(&path) == source.read(name) && inbox.time(&path) == at(size as u64), "{name}");
    }
}

#[tokio::test]
async fn a_failure_leaves_yesterdays_copy_and_the_other_files_go_on() {
    let (memory, inbox) = (Memory::with(&["aaa", "bbb", "ccc", "ddd"]), Tree::new());
    inbox.write("bbb", "yesterday");
    memory.fault("/aaa", Fault::Refuse(ErrorKind::AccessDenied));
    memory.fault("/bbb", Fault::CutAt(3));
    let error = memory.job("*").connections(1).save_to(&inbox).await.unwrap_err();
    assert_eq!(failures(&error), [("aaa", ErrorKind::AccessDenied), ("bbb", ErrorKind::Incomplete)]);
    assert_eq!(paths(error.report().saved()), ["ccc", "ddd"]);
    assert_eq!(inbox.read("bbb"), b"yesterday");
    let error = Error::from(error);
    assert_eq!(error.kind(), ErrorKind::AccessDenied);
    assert!(format!("{error:#}").ends_with("mem://host/aaa: refused (2 failures in all)"), "{error:#}");
}

#[tokio::test]
async fn fail_early_begins_nothing_after_a_failure() {
    let (memory, inbox) = (Memory::with(&["a", "b", "c"]), Tree::new());
    memory.fault("/b", Fault::Refuse(ErrorKind::NotFound));
    let error = memory.job("*").connections(1).fail_early(true).save_to(&inbox).await.unwrap_err();
    assert_eq!((inbox.files(), paths(error.report().not_begun())), (vec!["a".into()], vec!["c".into()]));
}

#[tokio::test]
async fn update_fetches_only_what_changed() {
    let (source, inbox) = (Tree::with(&["same", "longer", "newer", "older", "deleted"]), Tree::new());
    source.files().iter().for_each(|name| source.set_time(name, at(3725)));
    source.job("*").save_to(&inbox).await.unwrap();
    source.write("added", "");
    source.write("longer", "much longer");
    source.set_time("longer", at(3725));
    source.set_time("newer", at(3726));
    source.set_time("older", at(3724));
    std::fs::remove_file(inbox.join("deleted")).unwrap();
    let report = source.job("*").update(true).save_to(&inbox).await.unwrap();
    assert_eq!(paths(report.saved()), ["added", "deleted", "longer", "newer", "older"]);
    assert_eq!(source.job("*").update(true).save_to(&inbox).await.unwrap().skipped().len(), 6);
    assert_eq!(source.job("*").save_to(&inbox).await.unwrap().saved().len(), 6);
}

#[tokio::test]
async fn update_is_not_fooled_when_a_listing_drops_to_days() {
    let (memory, inbox) = (Memory::default(), Tree::new());
    for (listed, fetched) in [(3720, 1), (0, 0), (86_400, 1)] {
        memory.put("a", "body", Some(at(listed)));
        assert_eq!(memory.job("*").update(true).save_to(&inbox).await.unwrap().saved().len(), fetched, "{listed}");
    }
}

#[tokio::test]
async fn update_asks_for_what_the_listing_lacks() {
    let (memory, inbox) = (Memory::default(), Tree::new());
    memory.list_as("/", &[(b"a", File)]);
    for (body, fetched) in [("one", 1), ("one", 0), ("three", 1)] {
        memory.state().bodies.insert("/a".into(), body.into());
        assert_eq!(memory.job("*").update(true).save_to(&inbox).await.unwrap().saved().len(), fetched, "{body}");
    }
}

#[tokio::test]
async fn no_listed_name_writes_outside_the_folder() {
    let (memory, outer) = (Memory::with(&["good"]), Tree::new());
    let absolute = outer.join("absolute").into_os_string().into_encoded_bytes();
    let bad: [&[u8]; 5] = [b"../up", &absolute, b"a/b", b"nul\0", b""];
    let mut entries = vec![(&b".."[..], Dir), (b".", Dir), (b"..", File), (b"../x", Dir), (b"good", File)];
    entries.extend(bad.map(|name| (name, File)));
    memory.list_as("/", &entries);
    let error = memory.job("**").save_to(outer.join("inbox")).await.unwrap_err();
    assert_eq!(failures(&error).iter().map(|(_, kind)| *kind).collect::<Vec<_>>(), [ErrorKind::Protocol; 6]);
    assert_eq!(outer.files(), ["inbox/good"]);
    let state = memory.state();
    assert_eq!((state.listed.len(), state.downloads.len()), (1, 1));
}

#[tokio::test]
async fn two_matches_with_one_local_name_do_not_clobber() {
    let (memory, inbox) = (Memory::with(&["a", "A"]), Tree::new());
    memory.list_as("/", &[(b"a", File), (b"a", File), (b"A", File)]);
    let error = memory.job("*").save_to(&inbox).await.unwrap_err();
    assert_eq!(failures(&error)[0], ("a", ErrorKind::Write));
    // Whether `A` is a name of its own depends on the disk.
    assert_eq!((inbox.read("a"), error.report().saved().len()), (b"a".to_vec(), inbox.files().len()));
}

#[tokio::test]
async fn what_stands_in_the_way_is_named_and_left_alone() {
    let (source, inbox) = (Tree::with(&["a", "b/c", "d"]), Tree::with(&["a/kept", "b"]));
    let error = source.job("**").save_to(&inbox).await.unwrap_err();
    assert_eq!(failures(&error), [("a", ErrorKind::Write), ("b/c", ErrorKind::Write)]);
    assert_eq!(inbox.files(), ["a/kept", "b", "d"]);
    let error = source.job("d").save_to(inbox.join("b")).await.unwrap_err();
    assert_eq!((error.kind(), error.report().not_begun().len()), (ErrorKind::Write, 1));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn runs_into_one_folder_never_mix_their_bytes() {
    let (sources, inbox) = ([Tree::new(), Tree::new()], Tree::new());
    let names: Vec<_> = (0..10).map(|number| format!("sub/{number}")).collect();
    for name in &names {
        sources[0].write(name, vec![0; 600_000]);
        sources[1].write(name, vec![1; 700_000]);
    }
    let runs: Vec<_> = (0..6).map(|run| tokio::spawn(sources[run % 2].job("**").save_to(inbox.join("")))).collect();
    for run in runs {
        run.await.unwrap().unwrap();
    }
    assert_eq!(inbox.files(), names);
    assert!(names.iter().all(|name| sources.iter().any(|source| source.read(name) == inbox.read(name))));
}

#[cfg(unix)]
#[tokio::test]
async fn local_links_are_never_written_through() {
    use std::os::unix::fs::symlink;

    let (source, inbox, outside) = (Tree::with(&["a", "sub/b"]), Tree::new(), Tree::with(&["precious"]));
    symlink(outside.join("precious"), inbox.join("a")).unwrap();
    symlink(&outside, inbox.join("sub")).unwrap();
    let error = source.job("**").save_to(&inbox).await.unwrap_err();
    assert_eq!(failures(&error), [("sub/b", ErrorKind::Write)]);
    assert_eq!((outside.files(), outside.read("precious")), (vec!["precious".into()], b"precious".to_vec()));
    assert_eq!(inbox.read("a"), b"a");
    source.job("a").save_to(inbox.join("sub")).await.unwrap();
    assert_eq!(outside.files(), ["a", "precious"]);
}

#[cfg(unix)]
#[tokio::test]
async fn a_replaced_file_keeps_its_plain_permissions() {
    use std::os::unix::fs::PermissionsExt;

    let (source, inbox) = (Tree::with(&["a"]), Tree::with(&["a"]));
    std::fs::set_permissions(inbox.join("a"), PermissionsExt::from_mode(0o4700)).unwrap();
    source.job("*").save_to(&inbox).await.unwrap();
    assert_eq!(inbox.join("a").metadata().unwrap().permissions().mode() & 0o7777, 0o700);
}
