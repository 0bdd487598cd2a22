//! Every kind of job, to and from WebDAV and S3.

use std::fs;
use std::sync::{Arc, Mutex};

use haulyard::auth::Credentials;
use haulyard::s3::S3Options;
use haulyard::{Client, EntryKind, Event};
use haulyard_test_servers::{Apache, FileServer, HttpServer, Minio, Nginx, Reply};

use crate::{Tree, counts, read_tree, time, tree, write_tree};

fn dav(http_url: String) -> String {
    http_url.replacen("http", "dav", 1)
}

fn s3_options(minio: &Minio) -> S3Options {
    S3Options::new().endpoint(minio.endpoint()).credentials(Credentials::new(Minio::ACCESS_KEY, Minio::SECRET_KEY))
}

/// A client that runs one transfer at a time, which a request inside a transfer must not wait for.
fn client(minio: Option<&Minio>) -> Client {
    Client::builder().option(minio.map(s3_options).unwrap_or_default()).max_transfers(1).build().unwrap()
}

#[tokio::test]
async fn every_job_on_apache() {
    let Some(server) = Apache::builder().webdav().start() else { return };
    check_jobs(&client(None), &dav(server.url("/digest/")).replace("//", "//ann:secret@")).await;
}

#[tokio::test]
async fn every_job_on_nginx() {
    let Some(server) = Nginx::builder().webdav().start() else { return };
    check_jobs(&client(None), &dav(server.url("/"))).await;
}

#[tokio::test]
async fn every_job_on_rclone() {
    let Some(server) = FileServer::rclone_webdav() else { return };
    check_jobs(&client(None), &dav(server.url("/"))).await;
}

#[tokio::test]
async fn every_job_on_minio() {
    let Some(minio) = Minio::start() else { return };
    check_jobs(&client(Some(&minio)), &minio.url("/")).await;
}

/// All that is under a server's folder, temporary files included.
async fn fetch_tree(client: &Client, folder: &str) -> Tree {
    let copy = tempfile::tempdir().unwrap();
    if let Err(error) = client.wildcard(format!("{folder}**")).save_to(&copy).await {
        assert!(error.is_no_match() || error.kind() == haulyard::ErrorKind::NotFound, "{error:?}");
    }
    read_tree(copy.path())
}

async fn check_jobs(client: &Client, base: &str) {
    let mut files =
        tree(&[("a b+c.csv", "one"), ("2026/é#?%.csv", "two"), ("2026/01/empty.csv", ""), ("old.csv", "x")]);
    let local = tempfile::tempdir().unwrap();
    write_tree(local.path(), &files, 0);
    write_tree(local.path(), &tree(&[("skip.txt", "no")]), 0);
    let inbox = format!("{base}new/in/");

    // Up, with a dry run first.
    let upload = client.wildcard_local(local.path().join("**/*.csv")).update(true);
    upload.clone().dry_run(true).copy_to(&inbox).await.unwrap();
    assert_eq!(fetch_tree(client, base).await, Tree::new());
    assert_eq!(counts(upload.clone().verify(true).copy_to(&inbox).await.unwrap()), [4, 0, 0]);
    assert_eq!(fetch_tree(client, &inbox).await, files);
    assert_eq!(counts(upload.clone().copy_to(&inbox).await.unwrap()), [0, 4, 0]);

    // A mirror replaces what changed and deletes what is gone, within the pattern.
    client.put(format!("{inbox}theirs.txt")).body("stays").send().await.unwrap();
    fs::remove_file(local.path().join("old.csv")).unwrap();
    write_tree(local.path(), &tree(&[("a b+c.csv", "longer")]), 5);
    assert_eq!(counts(upload.delete_extraneous(true).copy_to(&inbox).await.unwrap()), [1, 2, 1]);
    files.remove("old.csv");
    files.insert("a b+c.csv".into(), "longer".into());
    client.remove(format!("{inbox}theirs.txt")).await.unwrap();
    assert_eq!(fetch_tree(client, &inbox).await, files);

    // Down, with filters.
    let copy = tempfile::tempdir().unwrap();
    let download = client.wildcard(format!("{inbox}**/*.csv"));
    assert_eq!(counts(download.clone().update(true).verify(true).save_to(&copy).await.unwrap()), [3, 0, 0]);
    assert_eq!(counts(download.clone().update(true).save_to(&copy).await.unwrap()), [0, 3, 0]);
    assert_eq!(download.clone().exclude("01").newer_than(time(9)).save_to(&copy).await.unwrap().saved().len(), 2);
    assert_eq!(download.clone().older_than(time(9)).save_to(&copy).await.unwrap().saved().len(), 0);

    // To another folder of the server, archiving the originals.
    download.move_source_to("../done").verify(true).copy_to(format!("{base}copy/")).await.unwrap();
    assert_eq!(fetch_tree(client, &inbox).await, Tree::new());
    assert_eq!(fetch_tree(client, &format!("{base}new/done/")).await, files);

    // Down again, clearing the server.
    let moved = tempfile::tempdir().unwrap();
    client.wildcard(format!("{base}copy/**")).remove_source(true).save_to(&moved).await.unwrap();
    assert_eq!(read_tree(moved.path()), files);
    assert_eq!(fetch_tree(client, &format!("{base}copy/")).await, Tree::new());

    // Up again, clearing the disk and keeping an empty folder.
    fs::create_dir(moved.path().join("hollow")).unwrap();
    let job = client.wildcard_local(moved.path().join("**")).remove_source(true).keep_empty_dirs(true);
    job.copy_to(format!("{base}back/")).await.unwrap();
    assert_eq!(read_tree(moved.path()), Tree::new());
    assert_eq!(fetch_tree(client, &format!("{base}back/")).await, files);
    assert_eq!(client.stat(format!("{base}back/hollow")).await.unwrap().kind(), EntryKind::Dir);
}

#[tokio::test]
async fn files_go_from_index_pages_through_s3_to_webdav() {
    let (Some(nginx), Some(minio)) = (Nginx::builder().index_pages().webdav().start(), Minio::start()) else { return };
    let large = "0123456789".repeat(550_000);
    let files = tree(&[("a.txt", "one"), ("sub/large.txt", &large)]);
    write_tree(&nginx.root().join("pub"), &files, 0);
    let client = Client::builder().option(s3_options(&minio).part_size(5 << 20)).build().unwrap();

    let job = client.wildcard(nginx.url("/pub/**")).update(true);
    assert_eq!(counts(job.clone().copy_to(minio.url("/in/")).await.unwrap())[0], 2);
    assert_eq!(counts(job.copy_to(minio.url("/in/")).await.unwrap())[0], 0);
    let target = dav(nginx.url("/private/")).replace("//", "//ann:secret@");
    client.wildcard(minio.url("/in/**")).remove_source(true).copy_to(target).await.unwrap();
    assert!(read_tree(&nginx.root().join("private")) == files);
    assert!(!minio.exists("in/a.txt"));
}

#[tokio::test]
async fn each_file_costs_one_request_and_s3_lists_by_the_patterns_start() {
    let (Some(nginx), Some(minio)) = (Nginx::builder().webdav().start(), Minio::start()) else { return };
    let sent = Arc::new(Mutex::new(Vec::new()));
    let log = sent.clone();
    let builder = Client::builder().option(s3_options(&minio)).on_event(move |event| {
        if let Event::Sent(head) = event {
            log.lock().unwrap().push(String::from_utf8_lossy(head).lines().next().unwrap().to_owned());
        }
    });
    let client = builder.build().unwrap();
    let take_sent = || std::mem::take(&mut *sent.lock().unwrap());
    let files: Tree = (10..30).map(|day| (format!("log-{day}"), "x".to_owned())).collect();
    let local = tempfile::tempdir().unwrap();
    write_tree(local.path(), &files, 0);

    client.wildcard_local(local.path().join("*")).copy_to(minio.url("/in/")).await.unwrap();
    assert_eq!(take_sent().len(), 20);
    client.wildcard(minio.url("/in/log-2*")).save_to(tempfile::tempdir().unwrap()).await.unwrap();
    let requests = take_sent();
    assert_eq!(requests.len(), 11, "{requests:?}");
    assert!(requests[0].contains("prefix=in%2Flog-2&"), "{requests:?}");

    write_tree(nginx.root(), &files, 0);
    client.wildcard(dav(nginx.url("/*"))).save_to(tempfile::tempdir().unwrap()).await.unwrap();
    assert_eq!(take_sent().len(), 21);
}

#[tokio::test]
async fn odd_keys_fail_alone_and_nothing_is_written_outside_the_target() {
    let server = HttpServer::start(|request| {
        let object = |key| format!("<Contents><Key>{key}</Key><Size>4</Size></Contents>");
        let prefix = |key| format!("<CommonPrefixes><Prefix>{key}</Prefix></CommonPrefixes>");
        let items = match request.target() {
            target if target.contains("prefix=in%2F&") => {
                [object("in/a"), object("in/x"), object("in/../b"), prefix("in/x/"), prefix("in//"), prefix("in/../")]
                    .concat()
            }
            target if target.contains("prefix=in%2Fx%2F&") => object("in/x/y"),
            _ => return Reply::ok("text"),
        };
        Reply::ok(format!("<ListBucketResult>{items}</ListBucketResult>"))
    });
    let client = Client::builder().option(S3Options::new().endpoint(server.url("/"))).build().unwrap();
    let top = tempfile::tempdir().unwrap();
    let error = client.wildcard("s3://lake/in/**").save_to(top.path().join("target")).await.unwrap_err();

    let failures = error.report().failures();
    let lines: Vec<_> = failures.iter().flat_map(|failure| failure.unreadable_lines()).collect();
    assert_eq!(lines, ["in/../b", "in//", "in/../"].map(str::as_bytes));
    // `x` cannot be both a file and a folder on the disk.
    assert_eq!(failures.len(), 2, "{failures:?}");
    let saved = read_tree(top.path());
    assert!(saved.len() == 2 && saved.contains_key("target/a") && saved.keys().all(|path| path.starts_with("target/")));
    assert!(
        server.requests().iter().all(|request| request.path() == "/lake/" || request.path().starts_with("/lake/in/"))
    );
}

#[tokio::test]
async fn file_that_is_listed_twice_is_copied_once_unless_the_entries_differ() {
    for (second_time, failures) in [("2026-01-01", 0), ("2026-01-02", 1)] {
        let object =
            |time| format!("<Contents><Key>a</Key><Size>4</Size><LastModified>{time}</LastModified></Contents>");
        let listing = format!("<ListBucketResult>{}{}</ListBucketResult>", object("2026-01-01"), object(second_time));
        let server = HttpServer::replies([Reply::ok(listing), Reply::ok("text")]);
        let client = Client::builder().option(S3Options::new().endpoint(server.url("/"))).build().unwrap();
        let target = tempfile::tempdir().unwrap();
        let outcome = client.wildcard("s3://lake/*").save_to(&target).await;
        assert_eq!(outcome.map_or_else(|error| error.report().failures().len(), |_| 0), failures);
        assert_eq!(read_tree(target.path()), tree(&[("a", "text")]));
    }
}

#[tokio::test]
async fn object_that_is_compressed_on_the_way_is_not_saved() {
    let object = "<Key>a</Key><Size>900</Size><LastModified>2026-01-01T00:00:00Z</LastModified>";
    let listing = format!("<ListBucketResult><Contents>{object}</Contents></ListBucketResult>");
    let server = HttpServer::replies([Reply::ok(listing), Reply::ok("short").header("Content-Encoding", "gzip")]);
    let client = Client::builder().option(S3Options::new().endpoint(server.url("/"))).build().unwrap();
    let target = tempfile::tempdir().unwrap();
    let error = client.wildcard("s3://lake/*").save_to(&target).await.unwrap_err();
    assert!(error.error().to_string().contains("compressed"), "{error:?}");
    assert_eq!(read_tree(target.path()), Tree::new());
}

#[test]
fn blocking_client_runs_the_same_jobs() {
    let Some(minio) = Minio::start() else { return };
    let client = haulyard::blocking::Client::builder().option(s3_options(&minio)).build().unwrap();
    let local = tempfile::tempdir().unwrap();
    write_tree(local.path(), &tree(&[("sub/a", "one")]), 0);
    client.wildcard_local(local.path().join("**")).copy_to(minio.url("/in/")).unwrap();
    assert_eq!(minio.read("in/sub/a"), b"one");
}
