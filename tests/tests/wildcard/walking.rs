//! Patterns in folders, links, and listings that go wrong.

use futures_util::StreamExt;
use haulyard::EntryKind::{Dir, File, Symlink};
use haulyard::{Client, ErrorKind, Limit};

use crate::memory::{Fault, Memory};
use crate::tree::{Tree, failures, matched, paths};

#[tokio::test]
async fn patterns_stand_in_folders_and_two_stars_descend() {
    let source = Tree::with(&["top.csv", "2025/a.csv", "2025/deep/b.csv", "2026/c.csv", "2026/c.txt", "old/d.csv"]);
    assert_eq!(matched(source.job("20??/*.csv")).await, ["2025/a.csv", "2026/c.csv"]);
    assert_eq!(matched(source.job("2025/**")).await, ["a.csv", "deep", "deep/b.csv"]);
    let inbox = Tree::new();
    source.job("**/*.csv").save_to(&inbox).await.unwrap();
    assert_eq!(inbox.files(), ["2025/a.csv", "2025/deep/b.csv", "2026/c.csv", "old/d.csv", "top.csv"]);
    assert_eq!(inbox.read("2025/deep/b.csv"), b"2025/deep/b.csv");
}

#[tokio::test]
async fn no_match_differs_from_no_folder() {
    let (source, inbox) = (Tree::with(&["a.txt"]), Tree::new());
    let none = source.job("*.csv").save_to(inbox.join("new")).await.unwrap_err();
    assert!(none.is_no_match() && none.to_string().ends_with("nothing matches \"*.csv\""), "{none}");
    let missing = source.job("missing/*.csv").save_to(inbox.join("new")).await.unwrap_err();
    assert_eq!((none.kind(), missing.kind(), missing.is_no_match()), (ErrorKind::NotFound, ErrorKind::NotFound, false));
    assert!(!inbox.join("new").exists() && matched(source.job("*.csv")).await.is_empty());
}

#[tokio::test]
async fn depth_and_count_are_limited() {
    let (source, inbox) = (Tree::with(&["a", "1/b", "1/2/c", "1/2/3/d"]), Tree::new());
    let error = source.job("**").limit(Limit::Depth, 2).save_to(&inbox).await.unwrap_err();
    assert_eq!(failures(&error), [("1/2/3/", ErrorKind::Limit(Limit::Depth))]);
    assert_eq!(inbox.files(), ["1/2/c", "1/b", "a"]);
    let error = source.job("**").limit(Limit::Matches, 3).save_to(&inbox).await.unwrap_err();
    assert_eq!((error.kind(), error.report().saved().len()), (ErrorKind::Limit(Limit::Matches), 0));
}

fn with_a_locked_folder() -> Memory {
    let memory = Memory::default();
    memory.list_as("/", &[(b"locked", Dir), (b"open", Dir)]);
    memory.list_as("/open/", &[(b"a", File)]);
    memory.state().bodies.insert("/open/a".into(), "a".into());
    memory.fault("/locked/", Fault::Refuse(ErrorKind::AccessDenied));
    memory
}

#[tokio::test]
async fn a_folder_that_cannot_be_listed_does_not_stop_the_rest() {
    let inbox = Tree::new();
    let error = with_a_locked_folder().job("*/*").fail_early(true).save_to(&inbox).await.unwrap_err();
    assert_eq!((error.kind(), inbox.files().len()), (ErrorKind::AccessDenied, 0));
    let error = with_a_locked_folder().job("*/*").save_to(&inbox).await.unwrap_err();
    assert_eq!(failures(&error), [("locked/", ErrorKind::AccessDenied)]);
    assert_eq!(inbox.files(), ["open/a"]);
    let items = with_a_locked_folder().job("*/*").matches();
    let items: Vec<_> = items.map(|item| item.map(|found| found.path()).map_err(|error| error.kind())).collect().await;
    assert_eq!(items, [Err(ErrorKind::AccessDenied), Ok("open/a".into())]);
}

#[tokio::test]
async fn unreadable_lines_are_reported_and_cost_nothing_else() {
    let (memory, inbox) = (Memory::with(&["a"]), Tree::new());
    let listing = memory.state().listings["/"].clone().with_unreadable(vec![b"what\x1b?".to_vec(), b"eh".to_vec()]);
    memory.state().listings.insert("/".into(), listing);
    let error = memory.job("*").fail_early(true).save_to(&inbox).await.unwrap_err();
    assert_eq!(error.report().failures()[0].unreadable_lines(), [&b"what\x1b?"[..], b"eh"]);
    assert!(error.to_string().contains(r"2 lines") && error.to_string().contains(r"what\x1b?"), "{error}");
    assert_eq!(paths(error.report().saved()), ["a"]);
    assert!(!memory.job("b").save_to(&inbox).await.unwrap_err().is_no_match());
}

#[tokio::test]
async fn a_circle_of_links_ends_where_the_protocol_gives_no_identity() {
    let memory = Memory::default();
    for folder in ["/", "/one/", "/two/"] {
        memory.list_as(folder, &[(b"a.txt", File), (b"one", Symlink), (b"two", Symlink)]);
    }
    assert_eq!(matched(memory.job("**/*.txt").follow_links(true)).await, ["a.txt"]);
}

#[tokio::test]
async fn an_identity_stops_a_circle_but_hides_no_other_folder() {
    let memory = Memory::default();
    memory.list_as("/", &[(b"a", File), (b"again", Dir), (b"other", Dir)]);
    memory.list_as("/again/", &[(b"a", File), (b"again", Dir), (b"other", Dir)]);
    memory.list_as("/other/", &[(b"b", File)]);
    for listing in memory.state().listings.values_mut() {
        *listing = listing.clone().with_identity(b"the same for all".to_vec());
    }
    assert_eq!(matched(memory.job("**/?")).await, ["a", "other/b"]);
}

#[tokio::test]
async fn the_reader_of_a_stream_can_use_the_clients_only_turn() {
    let source = Tree::with(&["1/a", "2/b", "3/c"]);
    let client = Client::builder().max_transfers(1).build().unwrap();
    let (mut matches, mut texts) = (client.wildcard(source.url("*/*")).matches(), Vec::new());
    while let Some(found) = matches.next().await {
        texts.push(client.get(found.unwrap().url()).send().await.unwrap().text().await.unwrap());
    }
    assert_eq!(texts, ["1/a", "2/b", "3/c"]);
    assert!(matches.next().await.is_none());
}

#[cfg(unix)]
mod links {
    use std::os::unix::fs::symlink;

    use super::*;

    fn source() -> Tree {
        let source = Tree::with(&["real/a.txt"]);
        for (target, link) in [("real/a.txt", "b.txt"), ("real", "latest"), ("..", "real/up"), (".", "real/here")] {
            symlink(target, source.join(link)).unwrap();
        }
        source
    }

    #[tokio::test]
    async fn links_and_folders_are_reported_and_not_fetched() {
        let (source, inbox) = (source(), Tree::new());
        let report = source.job("**").save_to(&inbox).await.unwrap();
        assert_eq!(paths(report.skipped()), ["b.txt", "latest", "real", "real/here", "real/up"]);
        assert_eq!(inbox.files(), ["real/a.txt"]);
        assert_eq!(matched(source.job("*/a.txt")).await, ["latest/a.txt", "real/a.txt"]);
    }

    #[tokio::test]
    async fn followed_links_become_files_and_make_no_circle() {
        let (source, inbox) = (source(), Tree::new());
        source.job("**").follow_links(true).save_to(&inbox).await.unwrap();
        assert_eq!(inbox.files(), ["b.txt", "latest/a.txt", "real/a.txt"]);
        assert!(!inbox.join("b.txt").is_symlink() && inbox.read("b.txt") == b"real/a.txt");
    }

    #[tokio::test]
    async fn update_looks_at_what_a_link_points_at() {
        let (source, inbox) = (source(), Tree::new());
        let job = source.job("*.txt").follow_links(true).update(true);
        assert_eq!(job.clone().save_to(&inbox).await.unwrap().saved().len(), 1);
        assert_eq!(job.clone().save_to(&inbox).await.unwrap().saved().len(), 0);
        source.write("real/a.txt", "changed");
        job.clone().save_to(&inbox).await.unwrap();
        assert_eq!(inbox.read("b.txt"), b"changed");
        std::fs::remove_file(source.join("real/a.txt")).unwrap();
        assert_eq!(failures(&job.save_to(&inbox).await.unwrap_err()), [("b.txt", ErrorKind::NotFound)]);
    }
}
