//! Every kind of job on the real servers.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::Path;
use std::time::{Duration, SystemTime};

use haulyard_core::auth::Credentials;
use haulyard_core::{Client, ErrorKind, Event, Retry};
use haulyard_sftp::HostKeys;
use haulyard_test_servers::ssh::{RealSftp, SftpKind};
use haulyard_test_servers::{Direction, Fault, Harm, Log, PASSWORD, Relay, USER, test_bytes};
use tempfile::TempDir;

use crate::stage::{builder, client, servers};

type Tree = BTreeMap<String, Vec<u8>>;

/// More small files than may be open at once, and some that take several reads.
fn sample() -> Tree {
    let small = (0..150).map(|number| (format!("{}/{number} é.dat", number % 3), test_bytes(number, 4096)));
    let others = [("empty.dat", 0), ("a/b/medium.dat", 300_000), ("large.dat", 2_000_000)];
    small.chain(others.map(|(path, size)| (path.to_owned(), test_bytes(1, size)))).collect()
}

fn serve(server: &RealSftp, folder: &str, tree: &Tree) {
    for (path, bytes) in tree {
        let path = format!("{folder}/{path}");
        server.write(&path, bytes);
        File::open(server.root().join(path)).unwrap().set_modified(long_ago()).unwrap();
    }
}

fn on_disk(tree: &Tree) -> TempDir {
    let folder = TempDir::new().unwrap();
    for (path, bytes) in tree {
        let path = folder.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, bytes).unwrap();
        File::open(path).unwrap().set_modified(long_ago()).unwrap();
    }
    folder
}

/// Every file below `top`, hidden ones too.
fn tree_at(top: impl AsRef<Path>) -> Tree {
    let mut tree = Tree::new();
    let mut folders = vec![top.as_ref().to_owned()];
    while let Some(folder) = folders.pop() {
        for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_dir() {
                folders.push(path);
            } else {
                tree.insert(path.strip_prefix(&top).unwrap().display().to_string(), fs::read(&path).unwrap());
            }
        }
    }
    tree
}

#[track_caller]
fn assert_holds(top: impl AsRef<Path>, expected: &Tree) {
    let found = tree_at(top);
    assert_eq!(found.keys().collect::<Vec<_>>(), expected.keys().collect::<Vec<_>>());
    assert!(found == *expected, "a file's bytes differ");
}

fn long_ago() -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(1_600_000_000)
}

fn modified(path: impl AsRef<Path>) -> SystemTime {
    fs::metadata(path).unwrap().modified().unwrap()
}

fn home_url(relay: &Relay, path: &str) -> String {
    format!("sftp://{}/~/{path}", relay.address())
}

#[tokio::test]
async fn download_takes_one_connection_and_an_update_only_what_changed() {
    for server in servers() {
        let mut tree = sample();
        serve(&server, "out", &tree);
        let relay = Relay::start(server.address());
        let local = TempDir::new().unwrap();
        let job = client(&server).wildcard(home_url(&relay, "out/**/*.dat")).update(true);

        assert_eq!(job.clone().save_to(&local).await.unwrap().saved().len(), tree.len());
        assert_holds(&local, &tree);
        assert_eq!(modified(local.path().join("large.dat")), long_ago());

        tree.insert("0/0 é.dat".into(), test_bytes(999, 4096));
        server.write("out/0/0 é.dat", &tree["0/0 é.dat"]);
        assert_eq!(job.save_to(&local).await.unwrap().saved().len(), 1);
        assert_holds(&local, &tree);
        assert_eq!(relay.connections(), 1);
    }
}

#[tokio::test]
async fn upload_takes_one_connection_creates_folders_and_keeps_times() {
    for server in servers() {
        let tree = sample();
        let local = on_disk(&tree);
        server.write("in/new/empty.dat", "an older file");
        let relay = Relay::start(server.address());
        let job = client(&server).wildcard_local(local.path().join("**/*.dat")).update(true).verify(true);

        assert_eq!(job.clone().copy_to(home_url(&relay, "in/new/")).await.unwrap().saved().len(), tree.len());
        assert_holds(server.root().join("in/new"), &tree);
        assert_eq!(modified(server.root().join("in/new/a/b/medium.dat")), long_ago());
        assert_eq!(job.copy_to(home_url(&relay, "in/new/")).await.unwrap().skipped().len(), tree.len());
        assert_eq!(relay.connections(), 1);
    }
}

#[tokio::test]
async fn files_are_copied_to_the_other_server_and_moved_back() {
    let [first, second] = &servers().collect::<Vec<_>>()[..] else { return };
    let tree = sample();
    serve(first, "out", &tree);
    let fingerprints = [first, second].map(|server| server.host_keys()[0].fingerprint());
    let client = builder(HostKeys::pinned(fingerprints).unwrap()).build().unwrap();

    client.wildcard(first.login_url("/out/**/*")).copy_to(second.login_url("/in/")).await.unwrap();
    assert_holds(second.root().join("in"), &tree);
    assert_holds(first.root().join("out"), &tree);

    let back = client.wildcard(second.login_url("/in/**/*")).remove_source(true).verify(true);
    back.copy_to(first.login_url("/back/")).await.unwrap();
    assert_holds(first.root().join("back"), &tree);
    assert_holds(second.root(), &Tree::new());
    assert_eq!(modified(first.root().join("back/large.dat")), long_ago());
}

/// These files are streamed, so each download stays open until its upload has room too.
#[tokio::test]
async fn copy_within_one_server_ends_though_downloads_could_fill_the_connection() {
    for server in servers() {
        let tree: Tree = (0..300).map(|number| (number.to_string(), test_bytes(number, 70_000))).collect();
        serve(&server, "out", &tree);
        let job = client(&server).wildcard(server.url("/out/*")).target_auth(Credentials::new(USER, PASSWORD));
        job.copy_to(server.url("/in/")).await.unwrap();
        assert_holds(server.root().join("in"), &tree);
    }
}

#[tokio::test]
async fn sources_are_removed_or_archived_once_they_are_safe() {
    for server in servers() {
        let tree = sample();
        let client = client(&server);
        let local = on_disk(&tree);
        client.wildcard_local(local.path().join("**/*")).remove_source(true).copy_to(server.url("/in/")).await.unwrap();
        assert_holds(&local, &Tree::new());

        client.wildcard(server.url("/in/**/*")).move_source_to("../done").save_to(&local).await.unwrap();
        assert_holds(server.root().join("in"), &Tree::new());
        assert_holds(server.root().join("done"), &tree);
        assert_holds(&local, &tree);

        let other = TempDir::new().unwrap();
        client.wildcard(server.url("/done/**/*")).remove_source(true).save_to(&other).await.unwrap();
        assert_holds(server.root(), &Tree::new());
        assert_holds(&other, &tree);
    }
}

#[tokio::test]
async fn move_onto_itself_under_another_path_loses_nothing() {
    for server in servers() {
        let tree = Tree::from([("a".to_owned(), b"only copy".to_vec())]);
        serve(&server, "out", &tree);
        let job = client(&server).wildcard(server.login_url("/out/*")).remove_source(true);
        let same_folder = format!("sftp://{USER}:{PASSWORD}@{}/~/out/", server.address());
        job.clone().copy_to(&same_folder).await.unwrap_err();
        assert_holds(server.root().join("out"), &tree);
    }
}

#[tokio::test]
async fn mirror_deletes_only_matching_files_in_either_direction() {
    for server in servers() {
        let file = |path: &str| (path.to_owned(), path.as_bytes().to_vec());
        let client = client(&server);
        let local = on_disk(&Tree::from(["a.csv", "sub/b.csv"].map(file)));
        serve(&server, "site", &Tree::from(["old.csv", "sub/old.csv", "notes.txt"].map(file)));

        let up = client.wildcard_local(local.path().join("**/*.csv")).delete_extraneous(true);
        up.clone().dry_run(true).copy_to(server.url("/site/")).await.unwrap();
        assert_eq!(tree_at(server.root()).len(), 3);
        assert_eq!(up.copy_to(server.url("/site/")).await.unwrap().deleted().len(), 2);
        assert_holds(server.root().join("site"), &Tree::from(["a.csv", "sub/b.csv", "notes.txt"].map(file)));

        fs::remove_file(server.root().join("site/a.csv")).unwrap();
        client.wildcard(server.url("/site/**/*.csv")).delete_extraneous(true).save_to(&local).await.unwrap();
        assert_holds(&local, &Tree::from(["sub/b.csv"].map(file)));
    }
}

#[tokio::test]
async fn cut_connection_is_mended_and_a_large_file_goes_on_where_it_was() {
    for server in servers() {
        let tree = Tree::from([("large".to_owned(), test_bytes(7, 8_000_000))]);
        let retry = Retry::times(1).backoff(Duration::ZERO, Duration::ZERO);
        let relay = Relay::start(server.address());
        let cutting = |direction| -> Client {
            relay.restart(Some(Fault { connection: 0, direction, after: 6_000_000, harm: Harm::Cut }));
            client(&server)
        };
        let assert_resumed = || {
            let again = relay.chunks().into_iter().filter(|chunk| chunk.connection == 1);
            let bytes: u64 = again.map(|chunk| chunk.length).sum();
            assert!((1..7_500_000).contains(&bytes), "{bytes} bytes on the second connection");
        };

        let source = on_disk(&tree);
        let up = cutting(Direction::ToServer).wildcard_local(source.path().join("*")).retry(retry);
        up.copy_to(home_url(&relay, "in/")).await.unwrap();
        assert_holds(server.root().join("in"), &tree);
        assert_resumed();

        let copy = TempDir::new().unwrap();
        let down = cutting(Direction::ToClient).wildcard(home_url(&relay, "in/*")).retry(retry);
        down.save_to(&copy).await.unwrap();
        assert_holds(&copy, &tree);
        assert_resumed();
    }
}

#[tokio::test]
async fn refusal_to_set_times_is_noted_once_and_not_tried_again() {
    let Some(server) = RealSftp::builder(SftpKind::OpenSsh).sftp_arguments("-P setstat,fsetstat").start() else {
        return;
    };
    let tree: Tree = (0..10).map(|number| (number.to_string(), test_bytes(number, 100))).collect();
    let local = on_disk(&tree);
    let trace = Log::new();
    let log = trace.clone();
    let job = client(&server).wildcard_local(local.path().join("*")).connections(1).update(true);
    let job = job.on_event(move |event| match event {
        Event::Sent(line) => _ = log.push(String::from_utf8_lossy(line).into_owned()),
        other => _ = log.push(format!("{other:?}")),
    });

    job.clone().copy_to(server.url("/in/")).await.unwrap();
    assert_holds(server.root().join("in"), &tree);
    let count = |words: &str| trace.items().iter().filter(|line| line.contains(words)).count();
    // The first file's upload tries, and then the job itself.
    assert_eq!((count("SETSTAT"), count("does not let a file's time be set")), (2, 1));
    assert_eq!(job.copy_to(server.url("/in/")).await.unwrap().skipped().len(), 10);
}

#[tokio::test]
async fn server_that_forbids_renames_takes_uploads_in_place() {
    let Some(server) = RealSftp::builder(SftpKind::OpenSsh).sftp_arguments("-P rename,posix-rename").start() else {
        return;
    };
    let tree = Tree::from([("a".to_owned(), b"content".to_vec())]);
    let local = on_disk(&tree);
    let job = client(&server).wildcard_local(local.path().join("*")).remove_source(true);

    assert_eq!(job.clone().copy_to(server.url("/")).await.unwrap_err().kind(), ErrorKind::AccessDenied);
    assert_holds(server.root(), &Tree::new());
    assert_holds(&local, &tree);
    job.temp_name("").copy_to(server.url("/")).await.unwrap();
    assert_holds(server.root(), &tree);
}
