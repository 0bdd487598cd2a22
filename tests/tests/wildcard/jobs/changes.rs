//! Files that change while they are sent, and links that lead out of the folder.

use std::fs::File;
use std::os::unix::fs::{FileExt, symlink};
use std::path::Path;

use haulyard::ErrorKind;
use haulyard::protocol::{Capabilities, Capability};
use haulyard::wildcard::Wildcard;
use haulyard_test_servers::{Gate, Log, test_bytes};

use super::scene::{Scene, Side, first_time};
use super::store::{EVERYTHING, Store, URL};
use crate::tree::{Tree, at, failures};

const SIZE: u64 = 1 << 20;

type Change = fn(&File);

/// Each with the bytes that a server must have sent first. If it met the new end, the error would be "cut short".
const CHANGES: [(Change, u64); 3] = [
    (|file| file.write_all_at(b"longer", SIZE).unwrap(), 1),
    (|file| file.set_len(SIZE - 1).unwrap(), SIZE),
    (|file| file.write_all_at(b"rewritten", 0).unwrap(), 1),
];

/// Changes the file once `moved` bytes of it have moved.
fn changing(job: Wildcard, path: &Path, change: Change, moved: u64) -> Wildcard {
    let path = path.to_owned();
    let done = Gate::new();
    job.on_file_progress(move |_, progress| {
        if !done.is_open() && progress.downloaded() + progress.uploaded() >= moved {
            done.open();
            change(&File::options().write(true).open(&path).unwrap());
        }
    })
}

#[tokio::test]
async fn a_file_that_changes_while_it_is_sent_fails_and_stays() {
    for ((change, sent), removes) in CHANGES.into_iter().flat_map(|change| [(change, true), (change, false)]) {
        for scene in Scene::every_direction(&[]) {
            // A plain download takes what the server sends, and asks no more.
            if !removes && scene.source.server.is_some() && scene.target.server.is_none() {
                continue;
            }
            scene.source.write("a", test_bytes(1, SIZE as usize));
            scene.source.set_time("a", at(0));
            scene.target.write("a", "yesterday");
            let job = scene.job("*").remove_source(removes);
            let moved = if scene.source.server.is_some() { sent } else { 1 };
            let error = scene.run(changing(job.clone(), &scene.source.join("a"), change, moved)).await.unwrap_err();
            assert_eq!(failures(&error), [("a", ErrorKind::Incomplete)], "{error}");
            assert!(error.to_string().contains("changed while it was being copied"), "{error}");
            assert_eq!(scene.target.read("a"), b"yesterday");

            let changed = scene.source.read("a");
            scene.run(job).await.unwrap();
            assert_eq!(scene.target.files(), ["a"]);
            assert!(scene.target.read("a") == changed);
        }
    }
}

#[tokio::test]
async fn a_change_is_a_failure_without_a_temporary_name_too() {
    for (change, _) in CHANGES {
        let scene = Scene::new(Side::local(), Side::remote(), &[]);
        scene.source.write("a", test_bytes(1, SIZE as usize));
        scene.source.set_time("a", at(0));
        let job = changing(scene.job("*").temp_name("").remove_source(true), &scene.source.join("a"), change, 1);
        assert_eq!(failures(&scene.run(job).await.unwrap_err()), [("a", ErrorKind::Incomplete)]);
        assert_eq!(scene.source.files(), ["a"]);
    }
}

#[tokio::test]
async fn a_local_link_is_reported_and_followed_only_on_request() {
    for target in [Side::local(), Side::remote()] {
        let outside = Tree::with(&["secret"]);
        let scene = Scene::new(Side::local(), target, &[]);
        symlink(outside.join("secret"), scene.source.join("file")).unwrap();
        symlink(&outside, scene.source.join("folder")).unwrap();
        for pattern in ["**", "*/secret"] {
            let outcomes = Log::new();
            let log = outcomes.clone();
            let job = scene.job(pattern).remove_source(true).connections(1);
            let job = job.on_end(move |found, outcome| _ = log.push(format!("{}: {outcome}", found.path())));
            scene.run(job).await.unwrap();
            assert_eq!(outcomes.items(), ["file: skipped, not a file", "folder: skipped, not a file"]);
            scene.assert_copied(&[]);
        }
        scene.run(scene.job("**").follow_links(true)).await.unwrap();
        scene.assert_copied(&["file", "folder/secret"]);

        scene.run(scene.job("file").follow_links(true).remove_source(true)).await.unwrap();
        assert_eq!(scene.source.files(), ["folder"]);
        assert_eq!(outside.files(), ["secret"]);
    }
}

#[tokio::test]
async fn a_target_that_takes_only_whole_files_keeps_its_copy_of_a_file_that_changes() {
    for size in [100, SIZE as usize] {
        let source = first_time("RETR", |session, command| {
            let file = File::options().write(true).open(session.local_path(command.argument()))?;
            file.write_all_at(b"rewritten", 0)?;
            session.run_default(command)
        });
        let scene = Scene::new(Side::on(source), Side::local(), &[]);
        scene.source.write("a", test_bytes(1, size));
        scene.source.set_time("a", at(0));
        let store = Store::new(Capabilities::new(EVERYTHING.into_iter().chain([Capability::AtomicUpload])));
        store.put("a", "yesterday");
        let job = scene.job_of(&store.builder().max_transfers(1).build().unwrap(), "*");
        assert_eq!(failures(&job.clone().copy_to(URL).await.unwrap_err()), [("a", ErrorKind::Incomplete)]);
        assert_eq!(store.files(), ["a=yesterday"]);
        job.copy_to(URL).await.unwrap();
        assert!(store.files()[0].starts_with("a=rewritten"));
    }
}
