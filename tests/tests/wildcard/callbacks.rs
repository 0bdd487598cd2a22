//! What a run asks and tells the application.

use std::ops::ControlFlow;

use haulyard::wildcard::{Outcome, Step, Wildcard};
use haulyard::{Error, ErrorKind, Sink};
use haulyard_test_servers::Log;

use crate::memory::{Fault, Memory};
use crate::tree::{Tree, at, failures, matched, paths};

/// Logs each callback; `step` answers by name.
fn logged(job: Wildcard, step: fn(&str) -> Step) -> (Wildcard, Log<String>) {
    let log = Log::new();
    let (begins, ends) = (log.clone(), log.clone());
    let job = job.connections(1).on_begin(move |found, remaining| {
        begins.push(format!("{} of {remaining}", found.name()));
        step(&found.name())
    });
    (job.on_end(move |found, outcome| _ = ends.push(format!("{} {outcome}", found.name()))), log)
}

#[tokio::test]
async fn one_connection_keeps_the_listings_order() {
    let (memory, inbox) = (Memory::with(&["z", "other.txt", "m", "a"]), Tree::new());
    memory.fault("/a", Fault::CutAt(1));
    let (job, log) = logged(memory.job("?"), |name| if name == "m" { Step::Skip } else { Step::Fetch });
    let error = job.save_to(&inbox).await.unwrap_err();
    assert_eq!(
        log.items(),
        ["z of 3", "z saved, 1 byte", "m of 2", "m skipped", "a of 1", "a failed: mem://host/a: cut"]
    );
    assert_eq!((paths(error.report().saved()), paths(error.report().skipped())), (vec!["z".into()], vec!["m".into()]));
}

#[tokio::test]
async fn answering_fail_stops_the_run() {
    let (memory, inbox) = (Memory::with(&["a", "b", "c"]), Tree::new());
    let step =
        |name: &str| if name == "b" { Step::Fail(Error::new(ErrorKind::Storage, "no room")) } else { Step::Fetch };
    let (job, log) = logged(memory.job("*"), step);
    let error = job.save_to(&inbox).await.unwrap_err();
    assert_eq!(log.items()[2..], ["b of 2", "b failed: mem://host/b: no room"]);
    assert_eq!((error.kind(), paths(error.report().not_begun())), (ErrorKind::Storage, vec!["c".into()]));
    assert_eq!(inbox.files(), ["a"]);
}

#[tokio::test]
async fn the_end_callback_can_stop_the_run_and_hears_of_all_that_began() {
    for (connections, most) in [(1, 1), (4, 16)] {
        let (memory, inbox, ended) = (Memory::numbered(50), Tree::new(), Log::new());
        let log = ended.clone();
        let job = memory.job("*").connections(connections).on_end(move |found, _| {
            log.push(found.path());
            ControlFlow::Break(())
        });
        let error = job.save_to(&inbox).await.unwrap_err();
        let count = ended.items().len();
        assert!(error.kind() == ErrorKind::Aborted && count <= most, "{error}, after {count}");
        assert_eq!((inbox.files().len(), error.report().not_begun().len()), (count, 50 - count));
    }
}

#[tokio::test]
async fn the_end_callback_finds_the_file_in_place() {
    let (source, inbox) = (Tree::with(&["x/a", "x/b"]), Tree::new());
    let job = source.job("*/*").on_end(|found, outcome| {
        let Outcome::Saved { size: 3, path: Some(path), .. } = outcome else { panic!("{outcome}") };
        assert_eq!(std::fs::read(path).unwrap(), found.path_bytes());
    });
    assert_eq!(job.save_to(&inbox).await.unwrap().bytes(), 6);
}

#[tokio::test]
async fn the_application_chooses_where_bytes_go() {
    let (source, inbox) = (Tree::with(&["a", "b", "folder/c"]), Tree::new());
    let base = inbox.join("");
    let job = source.job("*").on_begin(move |found, _| Step::FetchTo(Sink::file(base.join(found.path() + ".copy"))));
    assert_eq!(paths(job.run().await.unwrap().skipped()), ["folder"]);
    assert_eq!((inbox.files(), inbox.read("b.copy")), (vec!["a.copy".into(), "b.copy".into()], b"b".to_vec()));
    let error = source.job("*").run().await.unwrap_err();
    assert_eq!(failures(&error), [("a", ErrorKind::InvalidInput)]);
}

#[tokio::test]
async fn the_applications_matcher_matches_refuses_or_fails() {
    let source = Tree::with(&["1/A[", "1/b[", "2/a["]);
    let job = source.job("*/a[").matcher(|pattern, entry| Ok(entry.name().eq_ignore_ascii_case(pattern)));
    assert_eq!(matched(job).await, ["1/A[", "2/a["]);
    let job = source.job("*/x").matcher(|_, entry| match &*entry.name() {
        "b[" => Err(Error::new(ErrorKind::InvalidPattern, "no idea")),
        _ => Ok(true),
    });
    let inbox = Tree::new();
    assert_eq!((job.save_to(&inbox).await.unwrap_err().kind(), inbox.files().len()), (ErrorKind::InvalidPattern, 0));
}

#[tokio::test]
async fn a_clone_has_its_own_callbacks_and_runs_on_its_own() {
    let (mut tried, mut begun) = (0, 0);
    let job = Memory::with(&["a", "b", "c", "d"]).job("ignored").matcher(move |_, _| {
        tried += 1;
        Ok(tried <= 3)
    });
    let job = job.on_begin(move |_, _| {
        begun += 1;
        if begun == 1 { Step::Skip } else { Step::Fetch }
    });
    let inboxes = [Tree::new(), Tree::new()];
    let runs = [tokio::spawn(job.clone().save_to(inboxes[0].join(""))), tokio::spawn(job.save_to(inboxes[1].join("")))];
    for (run, inbox) in runs.into_iter().zip(&inboxes) {
        run.await.unwrap().unwrap();
        assert_eq!(inbox.files(), ["b", "c"]);
    }
}

#[tokio::test]
async fn a_panic_in_any_callback_is_an_error_that_stops_the_run() {
    let job = || Memory::with(&["a", "b"]).job("*").connections(1);
    for job in [
        job().matcher(|_, _| panic!("oops")),
        job().on_listed(|_| panic!("oops")),
        job().on_begin(|_, _| panic!("oops")),
        job().on_file_progress(|_, _| panic!("oops")),
        job().on_progress(|_| panic!("oops")),
        job().on_end(|_, _| -> () { panic!("oops") }),
    ] {
        let inbox = Tree::new();
        let error = job.save_to(&inbox).await.unwrap_err();
        assert!(error.kind() == ErrorKind::Aborted && error.to_string().ends_with("panicked: oops"), "{error}");
        assert!(inbox.files().iter().all(|name| name == "a"), "{:?}", inbox.files());
    }
}

#[tokio::test]
async fn progress_comes_for_each_file_after_the_total_is_known() {
    let (memory, inbox, log) = (Memory::default(), Tree::new(), Log::new());
    memory.put("a", [1; 1000], Some(at(0)));
    memory.put("b", [2; 10], Some(at(0)));
    let (totals, steps) = (log.clone(), log.clone());
    let job = memory.job("*").connections(1).on_listed(move |all| {
        totals.push(("all".to_owned(), 0, all.iter().map(|found| found.size()).sum()));
    });
    let job =
        job.on_file_progress(move |found, now| _ = steps.push((found.path(), now.downloaded(), now.download_size())));
    job.save_to(&inbox).await.unwrap();
    let expected = [("all", 0, 1010), ("a", 700, 1000), ("a", 1000, 1000), ("b", 10, 10)];
    assert_eq!(log.items(), expected.map(|(name, done, size)| (name.to_owned(), done, Some(size))));
}
