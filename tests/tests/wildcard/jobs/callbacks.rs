//! Callbacks, matchers, clones and the plan, in every direction.

use std::ops::ControlFlow;

use haulyard::ftp::{Command, FtpOptions};
use haulyard::wildcard::{Outcome, Step, Wildcard};
use haulyard::{Error, ErrorKind, Sink};
use haulyard_test_servers::{Log, test_bytes};

use super::scene::{Scene, Side, contents};
use crate::tree::{Tree, at, paths};

#[tokio::test]
async fn each_file_begins_moves_and_ends_in_order() {
    for scene in Scene::every_direction(&["one", "sub/two"]) {
        scene.target.write("old", "");
        let log = Log::new();
        let [listed, begun, moved, ended] = std::array::from_fn(|_| log.clone());
        let target = scene.target.join("");
        let job = scene.job("**/*o*").connections(1).delete_extraneous(true);
        let job = job.on_listed(move |matches| _ = listed.push(format!("{} matches", matches.len())));
        let job = job.on_begin(move |found, remaining| {
            begun.push(format!("begin {} of {remaining}", found.path()));
            Step::Fetch
        });
        let job = job.on_file_progress(move |found, progress| {
            if Some(progress.downloaded().max(progress.uploaded())) == found.size() {
                moved.push(format!("moved {}", found.path()));
            }
        });
        let job = job.on_end(move |found, outcome| {
            assert_eq!(target.join(found.path()).exists(), matches!(outcome, Outcome::Saved { .. }));
            ended.push(format!("{}: {outcome}", found.path()));
        });
        scene.run(job).await.unwrap();
        let mut calls = log.items();
        calls.dedup();
        let expected = "2 matches; begin one of 2; moved one; one: saved, 3 bytes; \
                        begin sub/two of 1; moved sub/two; sub/two: saved, 7 bytes; old: deleted";
        assert_eq!(calls.join("; "), expected);
    }
}

#[tokio::test]
async fn progress_rises_to_the_size_of_a_large_file() {
    const SIZE: u64 = 2 << 20;
    for scene in Scene::every_direction(&[]) {
        scene.source.write("a", test_bytes(1, SIZE as usize));
        let counts = Log::new();
        let log = counts.clone();
        let is_upload = scene.target.server.is_some();
        let job = scene.job("*").on_file_progress(move |_, progress| {
            log.push(match is_upload {
                true => (progress.uploaded(), progress.upload_size()),
                false => (progress.downloaded(), progress.download_size()),
            });
        });
        scene.run(job).await.unwrap();
        let counts = counts.items();
        assert!(counts.len() > 1 && counts.is_sorted(), "{counts:?}");
        assert_eq!(counts.last(), Some(&(SIZE, Some(SIZE))));
    }
}

#[tokio::test]
async fn a_file_that_begin_skips_or_fails_keeps_its_source() {
    for scene in Scene::every_direction(&["1", "2", "3", "4", "5"]) {
        let aside = Tree::new();
        let sink_path = aside.join("2");
        let job = scene.job("*").connections(1).remove_source(true).on_begin(move |found, _| match &*found.name() {
            "1" => Step::Skip,
            "2" => Step::FetchTo(Sink::file(&sink_path)),
            "4" => Step::Fail(Error::new(ErrorKind::Aborted, "enough")),
            _ => Step::Fetch,
        });
        let error = scene.run(job).await.unwrap_err();
        assert_eq!(paths(error.report().not_begun()), ["5"]);
        assert_eq!(scene.source.files(), ["1", "4", "5"]);
        assert_eq!(scene.target.files(), ["3"]);
        assert_eq!(aside.read("2"), b"2");
    }
}

#[tokio::test]
async fn a_stop_or_a_panic_in_any_callback_deletes_nothing() {
    let setters: [fn(Wildcard) -> Wildcard; 8] = [
        |job| job.matcher(|_, _| panic!("planned")),
        |job| job.on_listed(|_| panic!("planned")),
        |job| job.on_plan(|_| ControlFlow::Break(())),
        |job| job.on_plan(|plan| assert_eq!(plan.actions().count(), 0, "planned")),
        |job| job.on_begin(|_, _| panic!("planned")),
        |job| job.on_file_progress(|_, _| panic!("planned")),
        |job| job.on_end(|_, _| ControlFlow::Break(())),
        |job| job.on_end(|found, _| assert_eq!(found.path(), "", "planned")),
    ];
    for (number, setter) in setters.into_iter().enumerate() {
        for scene in Scene::every_direction(&["a", "b"]) {
            scene.target.write("old", "");
            let error = scene.run(setter(scene.job("*").connections(1).delete_extraneous(true))).await.unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Aborted, "{number}: {error}");
            let others: Vec<_> =
                scene.target.files().into_iter().filter(|path| !path.starts_with(['a', '.'])).collect();
            assert_eq!(others, ["old"], "{number}");
        }
    }
}

#[tokio::test]
async fn an_own_matcher_chooses_in_the_source_and_in_the_target() {
    for scene in Scene::every_direction(&["ab", "abc", "sub/cd"]) {
        scene.target.write("xy", "");
        scene.target.write("xyz", "");
        let job = scene.job("**/2").matcher(|length, entry| Ok(entry.name().len().to_string() == length));
        scene.run(job.delete_extraneous(true)).await.unwrap();
        assert_eq!(scene.target.files(), ["ab", "sub/cd", "xyz"]);
    }
}

#[tokio::test]
async fn clones_run_side_by_side_with_their_own_callbacks() {
    for scene in Scene::every_direction(&["a", "b", "c", "d", "e", "f"]) {
        let counts = Log::new();
        let log = counts.clone();
        let mut count = 0;
        let job = scene.job("*").on_end(move |_, _| {
            count += 1;
            log.push(count);
        });
        let (one, other) = tokio::join!(scene.run(job.clone().exclude("[a-c]")), scene.run(job.exclude("[d-f]")));
        assert_eq!((one.unwrap().saved().len(), other.unwrap().saved().len()), (3, 3));
        scene.assert_copied(&["a", "b", "c", "d", "e", "f"]);
        assert_eq!(counts.items().into_iter().max(), Some(3));
    }
}

#[tokio::test]
async fn a_dry_run_refuses_raw_commands() {
    let scene = Scene::new(Side::remote(), Side::local(), &["a"]);
    let options = FtpOptions::new().command(Command::at_start("DELE top/a"));
    let error = scene.run(scene.job("*").option(options).dry_run(true)).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidInput);
    assert_eq!(scene.source.files(), ["a"]);
}

#[tokio::test]
async fn a_dry_run_shows_the_plan_and_changes_nothing() {
    for scene in Scene::every_direction(&["new", "too-old"]) {
        scene.source.set_time("too-old", at(0));
        std::fs::create_dir(scene.source.join("sub")).unwrap();
        scene.target.write("extra", "");
        let before = [contents(&scene.source), contents(&scene.target)];
        let steps = Log::new();
        let log = steps.clone();
        let job = scene.job("**").delete_extraneous(true).keep_empty_dirs(true).newer_than(at(1));
        let job = job.on_plan(move |plan| {
            for (action, found) in plan.actions() {
                log.push(format!("{action} {}", found.path()));
            }
        });
        let job = job.dry_run(true).on_begin(|_, _| unreachable!());
        scene.run(job.clone()).await.unwrap();
        assert_eq!(steps.items(), ["skip too-old", "copy new", "mkdir sub", "delete extra"]);
        scene.run(job.delete_extraneous(false).move_source_to("done")).await.unwrap();
        assert_eq!(steps.items()[4..], ["skip too-old", "copy new", "move-source new", "mkdir sub"]);
        assert_eq!([contents(&scene.source), contents(&scene.target)], before);
        assert!(!scene.target.join("sub").exists() && !scene.source.join("done").exists());
    }
}
