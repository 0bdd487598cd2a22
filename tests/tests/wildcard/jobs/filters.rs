//! Leaving files out by path, age and shard.

use std::time::{Duration, SystemTime};

use haulyard::ErrorKind;
use haulyard_test_servers::{FtpServer, Log};

use super::scene::{Scene, Side};
use crate::tree::{Tree, at, failures, matched, paths};

#[tokio::test]
async fn an_excluded_folder_is_not_listed() {
    for scene in Scene::every_direction(&["a", "a.tmp", "sub/a", "sub/b.tmp", "sub/cache/c", "top/a"]) {
        scene.run(scene.job("**").exclude("*.tmp").exclude("cache").exclude("top/a")).await.unwrap();
        scene.assert_copied(&["a", "sub/a"]);
        assert!(!scene.source.arguments("CWD").iter().any(|folder| folder.contains("cache")));
    }
}

#[tokio::test]
async fn files_are_taken_by_their_age() {
    for scene in Scene::every_direction(&["10", "20", "30"]) {
        [10, 20, 30].iter().for_each(|time| scene.source.set_time(&time.to_string(), at(*time)));
        let report = scene.run(scene.job("*").newer_than(at(10)).older_than(at(30))).await.unwrap();
        scene.assert_copied(&["20"]);
        assert_eq!(paths(report.skipped()), ["10", "30"]);
    }
}

#[tokio::test]
async fn matches_that_are_all_filtered_out_are_no_error() {
    for scene in Scene::every_direction(&["a"]) {
        assert!(scene.run(scene.job("*").exclude("*")).await.unwrap().saved().is_empty());
        assert!(scene.run(scene.job("*").older_than(at(0))).await.unwrap().saved().is_empty());
        assert!(scene.run(scene.job("b*").exclude("a")).await.unwrap_err().is_no_match());
    }
}

/// `at(0)` is the start of 8 January 2022 in UTC, and this server lists its times eight hours earlier.
const WESTERN_LISTING: &str = "-rw-r--r-- 1 a b 1 Jan  7  2022 a\r\n";

#[tokio::test]
async fn a_file_that_is_still_being_written_is_left_whatever_the_servers_zone() {
    for scene in Scene::from_server(|| FtpServer::builder().listing(WESTERN_LISTING), &["a"]) {
        scene.source.set_time("a", at(3600));
        assert!(scene.run(scene.job("*").older_than(at(3000))).await.unwrap().saved().is_empty());
        assert_eq!(paths(scene.run(scene.job("*").older_than(at(4000))).await.unwrap().saved()), ["a"]);
    }
}

#[tokio::test]
async fn a_file_whose_true_time_is_not_told_fails() {
    let source = Side::on(FtpServer::builder().listing(WESTERN_LISTING).without("MDTM"));
    let scene = Scene::new(source, Side::local(), &["a"]);
    let error = scene.run(scene.job("*").older_than(at(3000))).await.unwrap_err();
    assert_eq!(failures(&error), [("a", ErrorKind::Unsupported)]);
}

#[tokio::test]
async fn a_file_that_was_written_to_since_the_listing_is_not_moved() {
    let source = || FtpServer::builder().listing(WESTERN_LISTING);
    for scene in Scene::from_server(source, &["a"]).chain([Scene::new(Side::local(), Side::remote(), &["a"])]) {
        scene.source.set_time("a", at(0));
        let outcomes = Log::new();
        let log = outcomes.clone();
        let source = scene.source.join("a");
        let job = scene.job("*").older_than(SystemTime::now() - Duration::from_secs(300)).remove_source(true);
        let job = job.on_listed(move |_| std::fs::write(&source, "b").unwrap());
        scene.run(job.on_end(move |_, outcome| _ = log.push(outcome.to_string()))).await.unwrap();
        assert_eq!(outcomes.items(), ["skipped, too old or too new"]);
        assert_eq!((scene.source.files().len(), scene.target.files().len()), (1, 0));
    }
}

#[tokio::test]
async fn shards_share_out_every_file_once() {
    let names: Vec<_> = (0..30).map(|number| format!("{}/{number:02}", number / 10)).collect();
    let names: Vec<_> = names.iter().map(String::as_str).collect();
    for scene in Scene::every_direction(&names) {
        let mut counts = Vec::new();
        for number in 1..=3 {
            counts
                .push(scene.run(scene.job("**").shard(number, 3).delete_extraneous(true)).await.unwrap().saved().len());
        }
        scene.assert_copied(&names);
        assert!(counts.iter().sum::<usize>() == 30 && counts.iter().all(|count| *count >= 4), "{counts:?}");
    }
}

/// Machines that run different releases must agree.
#[tokio::test]
async fn a_paths_shard_never_changes() {
    let source = Tree::with(&["a.csv", "b.csv", "c.csv", "d.csv", "sub/a.csv", "sub/b.csv"]);
    let mut shards = Vec::new();
    for number in 1..=3 {
        let mut paths = matched(source.job("**/*.csv").shard(number, 3)).await;
        paths.sort();
        shards.push(paths.join(" "));
    }
    assert_eq!(shards, ["", "a.csv c.csv", "b.csv d.csv sub/a.csv sub/b.csv"]);
    for (number, count) in [(0, 3), (4, 3), (0, 0)] {
        let error = source.job("*").shard(number, count).save_to(Tree::new()).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidInput);
    }
}
