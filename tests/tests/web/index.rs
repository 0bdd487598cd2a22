//! Downloads from index pages.

use std::collections::HashSet;
use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use haulyard::auth::Auth;
use haulyard::net::Tls;
use haulyard::wildcard::Step;
use haulyard::{Client, ErrorKind, Limit};
use haulyard_test_servers::{Apache, FileServer, HttpServer, Nginx, Reply, test_bytes};

use crate::{Tree, counts, read_tree, time, tree, write_tree};

fn client() -> Client {
    Client::new().unwrap()
}

async fn check_updates(root: &Path, url: &str) {
    let mut wanted = tree(&[("a b.nc", "one"), ("01/x:y+#.nc", "two"), ("01/deep é/empty.nc", "")]);
    write_tree(&root.join("pub/2026"), &wanted, 10);
    write_tree(&root.join("pub"), &tree(&[("2026/README", "no"), ("outside.nc", "no")]), 10);
    let target = tempfile::tempdir().unwrap();
    let job = client().wildcard(format!("{url}pub/2026/**/*.nc")).update(true);

    assert_eq!(counts(job.clone().save_to(&target).await.unwrap()), [3, 0, 0]);
    assert_eq!(read_tree(target.path()), wanted);
    assert_eq!(fs::metadata(target.path().join("a b.nc")).unwrap().modified().unwrap(), time(10));
    assert_eq!(counts(job.clone().save_to(&target).await.unwrap()), [0, 3, 0]);

    // The size stays, and the time moves by less than a page shows.
    write_tree(&root.join("pub/2026"), &tree(&[("a b.nc", "new")]), 12);
    fs::remove_file(root.join("pub/2026/01/x:y+#.nc")).unwrap();
    assert_eq!(counts(job.clone().delete_extraneous(true).save_to(&target).await.unwrap()), [1, 1, 1]);
    wanted.insert("a b.nc".into(), "new".into());
    wanted.remove("01/x:y+#.nc");
    assert_eq!(read_tree(target.path()), wanted);

    let recent = tempfile::tempdir().unwrap();
    job.newer_than(time(11)).verify(true).save_to(&recent).await.unwrap();
    assert_eq!(read_tree(recent.path()), tree(&[("a b.nc", "new")]));
}

#[tokio::test]
async fn apache_is_mirrored() {
    let Some(server) = Apache::builder().index_pages().start() else { return };
    check_updates(server.root(), &server.url("/")).await;
}

#[tokio::test]
async fn nginx_is_mirrored() {
    let Some(server) = Nginx::builder().index_pages().start() else { return };
    check_updates(server.root(), &server.url("/")).await;
}

#[tokio::test]
async fn caddy_is_mirrored() {
    let Some(server) = FileServer::caddy() else { return };
    check_updates(server.root(), &server.url("/")).await;
}

#[tokio::test]
async fn python_is_mirrored() {
    let Some(server) = FileServer::python() else { return };
    check_updates(server.root(), &server.url("/")).await;
}

#[tokio::test]
async fn each_file_costs_one_request_and_http2_shares_a_connection() {
    let Some(server) = Nginx::builder().index_pages().start() else { return };
    let files: Tree = (0..60).map(|number| (format!("file{number}"), "x".to_owned())).collect();
    write_tree(server.root(), &files, 0);
    let client = Client::builder().option(Tls::new().ca_file(server.certs().ca_path())).build().unwrap();
    let target = tempfile::tempdir().unwrap();

    let (running, most) = (Arc::new(AtomicUsize::new(0)), Arc::new(AtomicUsize::new(0)));
    let (begun, seen, ended) = (running.clone(), most.clone(), running);
    let job = client.wildcard(server.tls_url("/*")).update(true);
    let counted = job.clone().on_begin(move |_, _| {
        seen.fetch_max(begun.fetch_add(1, Ordering::Relaxed) + 1, Ordering::Relaxed);
        Step::Fetch
    });
    counted.on_end(move |_, _| _ = ended.fetch_sub(1, Ordering::Relaxed)).save_to(&target).await.unwrap();
    job.save_to(&target).await.unwrap();

    assert!(most.load(Ordering::Relaxed) > 16);
    let requests = server.wait_for_requests(122);
    assert_eq!(requests.len(), 122);
    assert_eq!(requests.iter().filter(|request| request.status == 304).count(), 60);
    assert_eq!(requests.iter().map(|request| request.client_port).collect::<HashSet<_>>().len(), 1);
}

#[tokio::test]
async fn run_stays_in_its_folder_and_on_its_origin() {
    let other = HttpServer::start(|_| Reply::ok("<a href=b.txt>b</a>"));
    let outside = other.url("/pub/away/");
    let server = HttpServer::start(move |request| match request.path() {
        "/pub/" => {
            Reply::ok(format!("<a href={outside}></a><a href=away/></a><a href=up/></a><a href=v1></a><a href=../>"))
        }
        "/pub/away/" => Reply::new(302).header("Location", &outside),
        "/pub/up/" => Reply::new(302).header("Location", "/secret/"),
        "/pub/v1" => Reply::new(301).header("Location", "/pub/v1/"),
        "/pub/v1/" => Reply::new(302).header("Location", "index.html"),
        "/pub/v1/index.html" => Reply::ok("<a href=a.txt>a</a>"),
        _ => Reply::ok("text"),
    });
    let target = tempfile::tempdir().unwrap();
    let error = client().wildcard(server.url("/pub/**")).save_to(&target).await.unwrap_err();
    assert_eq!(error.report().failures().len(), 2);
    assert_eq!(read_tree(target.path()), tree(&[("v1/a.txt", "text")]));
    assert!(other.requests().is_empty());
    assert!(server.requests().iter().all(|request| request.path().starts_with("/pub/")));
}

#[tokio::test]
async fn login_does_not_follow_a_folder_to_another_origin() {
    let mirror = HttpServer::start(|request| match request.path() {
        "/copy/" => Reply::ok("<a href=a.txt>a</a><a href=README>r</a><a href=sub>s</a>"),
        "/copy/sub" => Reply::new(301).header("Location", "/copy/sub/"),
        "/copy/sub/" => Reply::ok("<a href=b.txt>b</a>"),
        _ => Reply::ok("text"),
    });
    let base = mirror.url("/copy/");
    let server =
        HttpServer::start(move |request| Reply::new(302).header("Location", request.path().replace("/pub/", &base)));
    let target = tempfile::tempdir().unwrap();
    client().wildcard(server.url("/pub/**")).auth(Auth::basic("ann", "secret")).save_to(&target).await.unwrap();
    assert_eq!(read_tree(target.path()), tree(&[("a.txt", "text"), ("README", "text"), ("sub/b.txt", "text")]));
    assert!(mirror.requests().iter().all(|request| request.header("authorization").is_none()));
}

#[tokio::test]
async fn page_of_a_folder_that_looks_like_a_file_is_not_saved() {
    let server = HttpServer::start(|request| match request.path() {
        "/" => Reply::ok("<a href=conf.d>c</a><a href=a.txt>a</a>"),
        "/conf.d" => Reply::new(301).header("Location", "/conf.d/"),
        "/conf.d/" => Reply::ok("<a href=b.txt>b</a>"),
        _ => Reply::ok("text"),
    });
    let target = tempfile::tempdir().unwrap();
    client().wildcard(server.url("/*")).save_to(&target).await.unwrap();
    assert_eq!(read_tree(target.path()), tree(&[("a.txt", "text")]));
}

#[tokio::test]
async fn endless_folders_meet_the_depth_limit() {
    let server = HttpServer::start(|request| Reply::ok(format!("<a href={}/>deeper</a>", request.number())));
    let error = client().wildcard(server.url("/**/*.nc")).save_to(tempfile::tempdir().unwrap()).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit(Limit::Depth));
}

#[tokio::test]
async fn cut_download_resumes_only_while_its_validator_holds() {
    for changes in [false, true] {
        let is_first = AtomicBool::new(true);
        let old = test_bytes(1, 400_000);
        // Only the start differs, so nothing but the validator can show the change.
        let new = [if changes { b"new" } else { &old[..3] }, &old[3..]].concat();
        let (etag, expected) = (if changes { "\"2\"" } else { "\"1\"" }, new.clone());
        let server = HttpServer::start(move |request| {
            if request.path() == "/" {
                return Reply::ok("<a href=a.bin>a</a>");
            }
            if is_first.swap(false, Ordering::Relaxed) {
                let head = b"HTTP/1.1 200 OK\r\nETag: \"1\"\r\nContent-Length: 400000\r\n\r\n";
                return Reply::raw([head, &old[..300_000]].concat()).close();
            }
            let range = request.header("range").and_then(|range| range.strip_prefix("bytes=")?.strip_suffix('-'));
            let reply = match range.map(|start| start.parse::<usize>().unwrap()) {
                Some(start) => {
                    Reply::new(206).header("Content-Range", format!("bytes {start}-399999/400000")).body(&new[start..])
                }
                None => Reply::ok(&new),
            };
            reply.header("ETag", etag)
        });
        let target = tempfile::tempdir().unwrap();
        let job = client().wildcard(server.url("/*"));
        assert_eq!(job.clone().save_to(&target).await.unwrap_err().kind(), ErrorKind::Incomplete);
        assert!(!target.path().join("a.bin").exists());

        job.save_to(&target).await.unwrap();
        assert!(fs::read(target.path().join("a.bin")).unwrap() == expected);
        assert_eq!(server.requests().last().unwrap().header("range").is_some(), !changes);
        assert_eq!(fs::read_dir(&target).unwrap().count(), 1);
    }
}

#[tokio::test]
async fn delete_whose_answer_is_lost_is_not_reported_as_a_missing_file() {
    let server = HttpServer::replies([Reply::ok(""), Reply::raw("").close(), Reply::new(404), Reply::new(404)]);
    client().remove(server.url("/a")).await.unwrap();
    let server = HttpServer::replies([Reply::new(404), Reply::new(404)]);
    assert_eq!(client().remove(server.url("/a")).await.unwrap_err().kind(), ErrorKind::NotFound);
}

#[tokio::test]
async fn job_that_would_change_a_web_site_is_refused_before_any_request() {
    let server = HttpServer::replies([]);
    let job = client().wildcard(server.url("/pub/*")).move_source_to("../done");
    assert_eq!(job.save_to(tempfile::tempdir().unwrap()).await.unwrap_err().kind(), ErrorKind::Unsupported);
}

#[tokio::test]
async fn mirror_keeps_a_file_that_the_page_leaves_out_and_the_site_still_serves() {
    let server = HttpServer::start(|request| match request.path() {
        "/" => Reply::ok("<a href=a>a</a>").header("Content-Type", "text/html"),
        "/a" | "/unlinked" => Reply::ok("new"),
        _ => Reply::new(404),
    });
    let target = tempfile::tempdir().unwrap();
    write_tree(target.path(), &tree(&[("gone", "old"), ("unlinked", "old")]), 0);
    client().wildcard(server.url("/*")).delete_extraneous(true).save_to(&target).await.unwrap();
    assert_eq!(read_tree(target.path()), tree(&[("a", "new"), ("unlinked", "old")]));
}
