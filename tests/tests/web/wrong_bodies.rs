//! Answers with a status of 200 that are not the file.

use haulyard::wildcard::Step;
use haulyard::{Client, ErrorKind, Sink};
use haulyard_test_servers::{FtpServer, HttpServer, Reply};

use crate::read_tree;

/// A WebDAV folder that holds `a`, of 40 bytes, and answers each GET with `answer`.
fn folder(answer: fn() -> Reply) -> (HttpServer, String) {
    let server = HttpServer::start(move |request| {
        let entry = |path, facts| {
            let status = "<status>HTTP/1.1 200 OK</status>";
            format!("<response><href>{path}</href><propstat><prop>{facts}</prop>{status}</propstat></response>")
        };
        let time = "<getlastmodified>Wed, 01 Jan 2020 00:00:00 GMT</getlastmodified>";
        let file = entry("/a", format!("<resourcetype/><getcontentlength>40</getcontentlength>{time}"));
        let entries = match (request.method(), request.path()) {
            ("PROPFIND", "/") => entry("/", "<resourcetype><collection/></resourcetype>".to_owned()) + &file,
            ("PROPFIND", "/a") => file,
            ("GET", "/a") => return answer(),
            _ => return Reply::new(404),
        };
        Reply::new(207).body(format!("<multistatus xmlns=\"DAV:\">{entries}</multistatus>"))
    });
    let pattern = server.url("/*").replacen("http", "dav", 1);
    (server, pattern)
}

fn cut_body() -> Reply {
    Reply::raw("HTTP/1.1 200 OK\r\n\r\nonly the start").close()
}

#[tokio::test]
async fn source_stays_unless_all_its_bytes_arrived() {
    for answer in [cut_body, || Reply::ok("Please log in"), || Reply::ok("Blocked. ".repeat(9))] {
        let (source, pattern) = folder(answer);
        let (local, remote) = (tempfile::tempdir().unwrap(), FtpServer::builder().start());
        let job = Client::new().unwrap().wildcard(pattern).remove_source(true);
        let to_sink = job.clone().on_begin(|_, _| Step::FetchTo(Sink::writer(std::io::sink())));
        for outcome in [job.clone().save_to(&local).await, job.copy_to(remote.url("/")).await, to_sink.run().await] {
            assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Incomplete);
        }
        assert!(!local.path().join("a").exists() && read_tree(remote.root()).is_empty());
        assert!(source.requests().iter().all(|request| request.method() != "DELETE"));
    }
}

#[tokio::test]
async fn body_with_no_length_must_have_the_listed_size() {
    let (_source, pattern) = folder(cut_body);
    let local = tempfile::tempdir().unwrap();
    let error = Client::new().unwrap().wildcard(pattern).save_to(&local).await.unwrap_err();
    assert!(error.to_string().contains("only 14 of its 40 bytes"), "{error}");
    assert!(!local.path().join("a").exists());
}
