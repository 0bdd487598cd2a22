//! Uploads and file operations on servers that misbehave.

use std::io::Cursor;

use haulyard_core::{Body, ErrorKind};
use haulyard_test_servers::{HttpServer, Reply};

use crate::{client, dav, file, folder, multistatus};

/// Behaves like a server behind PHP-FPM: a chunked PUT succeeds and stores nothing.
fn server_that_loses_chunked_bodies() -> HttpServer {
    HttpServer::start(|request| match (request.method(), request.path()) {
        ("PUT", _) => Reply::new(201),
        (_, "/") => multistatus(&[folder("/")]),
        (_, path) => multistatus(&[file(path, 0)]),
    })
}

#[tokio::test]
async fn short_stream_is_sent_with_its_length() {
    let server = server_that_loses_chunked_bodies();
    client().put(dav(server.url("/a"))).body(Body::reader(Cursor::new("hello"), None)).send().await.unwrap();
    let [request] = &server.requests()[..] else { panic!("one request is enough") };
    assert_eq!((request.header("content-length"), request.body()), (Some("5"), b"hello".as_slice()));
}

#[tokio::test]
async fn chunked_upload_that_stored_nothing_fails() {
    let server = server_that_loses_chunked_bodies();
    let body = Body::reader(Cursor::new(vec![1; 2 << 20]), None);
    let error = client().put(dav(server.url("/a"))).body(body).send().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Upload);
    assert!(error.to_string().contains("stored 0 of 2097152 bytes"), "{error}");
}

#[tokio::test]
async fn upload_that_is_redirected_to_a_login_page_fails() {
    let server = HttpServer::start(|request| match request.path() {
        "/login" => Reply::ok("<html>Sign in</html>"),
        _ => Reply::new(303).header("Location", "/login"),
    });
    let error = client().put(dav(server.url("/a"))).body("hello").send().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Upload);
    assert!(client().create_dir(dav(server.url("/new"))).await.is_err());
    assert!(client().rename(dav(server.url("/a")), dav(server.url("/b"))).await.is_err());
}

#[tokio::test]
async fn delete_that_answers_207_has_failed() {
    let server = HttpServer::replies([multistatus(&[file("/a", 1)]), multistatus(&[])]);
    assert_eq!(client().remove(dav(server.url("/a"))).await.unwrap_err().code(), Some(207));
}

#[tokio::test]
async fn delete_that_answers_404_is_done_only_if_the_file_is_gone() {
    let present = || multistatus(&[file("/a", 1)]);
    let server = HttpServer::replies([present(), Reply::new(404), Reply::new(404)]);
    client().remove(dav(server.url("/a"))).await.unwrap();
    let server = HttpServer::replies([present(), Reply::new(404), present()]);
    assert_eq!(client().remove(dav(server.url("/a"))).await.unwrap_err().code(), Some(404));
}

#[tokio::test]
async fn move_behind_a_proxy_falls_back_to_a_path() {
    let server = HttpServer::replies([Reply::new(502), Reply::new(201)]);
    client().rename(dav(server.url("/a")), dav(server.url("/b%20c"))).await.unwrap();
    let requests = server.requests();
    assert_eq!(requests[0].header("destination"), Some(server.url("/b%20c").as_str()));
    assert_eq!(requests[1].header("destination"), Some("/b%20c"));
}
