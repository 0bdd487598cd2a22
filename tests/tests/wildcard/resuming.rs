//! Files that break off, within a run and between runs.

use std::time::{Duration, SystemTime};

use haulyard::wildcard::Step;
use haulyard::{ErrorKind, Event, Limit, Retry, Sink};
use haulyard_test_servers::{Log, test_bytes};

use crate::memory::{Fault, Memory};
use crate::tree::{Tree, at, failures};

const SIZE: usize = 100_000;
const RETRY: Retry = Retry::times(2).backoff(Duration::ZERO, Duration::ZERO);

fn server() -> Memory {
    let memory = Memory::default();
    memory.put("a", test_bytes(1, SIZE), Some(at(60)));
    memory
}

async fn interrupted() -> (Memory, Tree) {
    let (memory, inbox) = (server(), Tree::new());
    memory.fault("/a", Fault::CutAt(40_000));
    memory.job("*").save_to(&inbox).await.unwrap_err();
    assert_eq!((inbox.files().len(), inbox.partials().len(), memory.take_offsets()), (1, 1, vec![0]));
    (memory, inbox)
}

/// Runs to the end, and returns the offsets that were asked for.
async fn finish(memory: &Memory, inbox: &Tree) -> Vec<u64> {
    let report = memory.job("*").retry(RETRY).save_to(inbox).await.unwrap();
    assert_eq!((inbox.files(), report.bytes()), (vec!["a".into()], SIZE as u64));
    assert!(inbox.read("a") == memory.state().bodies["/a"]);
    memory.take_offsets()
}

#[tokio::test]
async fn the_next_run_resumes_an_unchanged_source() {
    let (memory, inbox) = interrupted().await;
    assert_eq!(finish(&memory, &inbox).await, [40_000 - 1024]);
    assert_eq!(inbox.time("a"), at(60));
}

#[tokio::test]
async fn a_cut_at_any_point_resumes_to_the_right_bytes() {
    for cut in [0, 1, 2, 700, 2047, 2049, 65_537, SIZE - 1, SIZE] {
        let (memory, inbox) = (server(), Tree::new());
        (0..2).for_each(|_| memory.fault("/a", Fault::CutAt(cut)));
        memory.job("*").save_to(&inbox).await.unwrap_err();
        let offset = (cut - (cut / 2).min(1024)) as u64;
        assert_eq!(finish(&memory, &inbox).await, [0, offset, offset], "{cut}");
    }
}

#[tokio::test]
async fn a_changed_source_starts_again() {
    let (memory, inbox) = interrupted().await;
    memory.put("a", test_bytes(2, SIZE), Some(at(120)));
    assert_eq!(finish(&memory, &inbox).await, [0]);
}

#[tokio::test]
async fn a_change_that_the_listing_hides_is_caught_by_the_overlap() {
    let (memory, inbox) = interrupted().await;
    memory.put("a", test_bytes(2, SIZE), Some(at(60)));
    assert_eq!(finish(&memory, &inbox).await, [40_000 - 1024, 0]);
}

#[tokio::test]
async fn a_server_that_cannot_resume_sends_all_again() {
    let (memory, inbox) = interrupted().await;
    memory.fault("/a", Fault::Refuse(ErrorKind::Range));
    assert_eq!(finish(&memory, &inbox).await, [0]);
    let (memory, inbox) = interrupted().await;
    memory.fault("/a", Fault::IgnoreOffset);
    assert_eq!(finish(&memory, &inbox).await, [40_000 - 1024, 0]);
}

#[tokio::test]
async fn retries_cover_listings_and_bodies_and_are_counted() {
    let (memory, inbox, waits) = (server(), Tree::new(), Log::new());
    memory.fault("/", Fault::Refuse(ErrorKind::Timeout));
    [10_000, 20_000, 30_000].into_iter().for_each(|cut| memory.fault("/a", Fault::CutAt(cut)));
    let log = waits.clone();
    let job = memory.job("*").retry(RETRY).on_event(move |event| _ = log.push(matches!(event, Event::Retry { .. })));
    assert_eq!(failures(&job.save_to(&inbox).await.unwrap_err()), [("a", ErrorKind::Incomplete)]);
    assert_eq!(memory.take_offsets(), [0, 10_000 - 1024, 20_000 - 1024]);
    assert_eq!(waits.items().into_iter().filter(|is_retry| *is_retry).count(), 3);
    assert_eq!(finish(&memory, &inbox).await, [30_000 - 1024]);
}

#[tokio::test]
async fn a_sink_sees_one_unbroken_body_or_a_failure() {
    let (memory, inbox) = (server(), Tree::new());
    let path = inbox.join("copy");
    let job = memory.job("*").retry(RETRY).on_begin(move |_, _| Step::FetchTo(Sink::file(&path)));
    memory.fault("/a", Fault::CutAt(5000));
    memory.fault("/a", Fault::IgnoreOffset);
    assert_eq!((job.clone().run().await.unwrap_err().kind(), inbox.files().len()), (ErrorKind::Range, 0));
    memory.fault("/a", Fault::CutAt(5000));
    job.run().await.unwrap();
    assert!(inbox.read("copy") == test_bytes(1, SIZE));
}

#[tokio::test]
async fn the_size_limit_counts_the_whole_file() {
    let (memory, inbox) = interrupted().await;
    let error = memory.job("*").limit(Limit::DownloadSize, 90_000).save_to(&inbox).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit(Limit::DownloadSize));
}

#[tokio::test]
async fn unfinished_files_do_not_pile_up() {
    let (memory, inbox) = interrupted().await;
    for night in 1..4 {
        memory.put("a", test_bytes(night, SIZE), Some(at(night * 86_400)));
        memory.fault("/a", Fault::CutAt(5000));
        memory.job("*").save_to(&inbox).await.unwrap_err();
        assert_eq!(inbox.partials().len(), 1);
    }
    let other = Memory::with(&["b"]);
    other.job("*").save_to(&inbox).await.unwrap();
    inbox.set_time(&inbox.partials()[0], SystemTime::now() - Duration::from_secs(8 * 86_400));
    other.job("*").save_to(&inbox).await.unwrap();
    assert_eq!(inbox.files(), ["b"]);
}

#[tokio::test]
async fn a_part_that_could_not_be_recognized_is_not_kept() {
    let (memory, inbox) = (Memory::default(), Tree::new());
    memory.put("a", test_bytes(1, SIZE), None);
    memory.fault("/a", Fault::CutAt(5000));
    memory.job("*").save_to(&inbox).await.unwrap_err();
    assert!(inbox.files().is_empty());
}

#[tokio::test]
async fn a_listed_name_cannot_pose_as_an_unfinished_file() {
    let (_, inbox) = interrupted().await;
    let name = &inbox.partials()[0];
    let error = Memory::with(&[name]).job("*").save_to(&inbox).await.unwrap_err();
    assert_eq!((error.kind(), inbox.read(name).len()), (ErrorKind::Write, 40_000));
}

#[tokio::test]
async fn a_running_file_is_left_alone_and_resumes_after_it_is_dropped() {
    let (memory, inbox) = (server(), Tree::new());
    memory.fault("/a", Fault::StallAt(80_000));
    let stalled = tokio::spawn(memory.job("*").save_to(inbox.join("")));
    while inbox.partials().first().is_none_or(|name| inbox.read(name).len() < 80_000) {
        tokio::time::sleep(Duration::from_millis(5)).await;
    }
    let partial = inbox.partials();
    memory.job("*").save_to(&inbox).await.unwrap();
    assert_eq!((memory.take_offsets(), inbox.partials()), (vec![0, 0], partial.clone()));
    stalled.abort();
    assert!(stalled.await.unwrap_err().is_cancelled() && memory.state().open == 0);
    // A write that was under way holds the lock until it returns.
    std::fs::File::open(inbox.join(&partial[0])).unwrap().lock().unwrap();
    assert_eq!(finish(&memory, &inbox).await, [80_000 - 1024]);
}
