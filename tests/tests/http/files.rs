//! `stat` and `remove` on plain HTTP.

use haulyard::{EntryKind, ErrorKind};
use haulyard_test_servers::{HttpServer, Reply};

use crate::client;

#[cfg(unix)]
#[test]
fn file_on_nginx_is_described_and_removed_and_a_folder_is_not_removed() {
    let Some(nginx) = haulyard_test_servers::Nginx::builder().gzip().start() else { return };
    nginx.write("folder/a b.txt", "tide ".repeat(1000));
    let client = crate::builder().option(haulyard::http::HttpOptions::new().decompress(true)).build().unwrap();
    let url = nginx.url("/folder/a%20b.txt");

    let entry = client.stat(&url).unwrap();
    let head = crate::client().head(&url).send().unwrap();
    assert_eq!((&*entry.name(), entry.kind(), entry.size()), ("a b.txt", EntryKind::File, Some(5000)));
    assert_eq!(entry.etag(), head.headers()["etag"].to_str().ok());
    assert!(entry.has_exact_time() && entry.modified() == head.modified());

    assert_eq!(client.stat(nginx.url("/folder")).unwrap().kind(), EntryKind::Dir);
    for folder in ["/folder", "/folder/"] {
        assert_eq!(client.remove(nginx.url(folder)).unwrap_err().kind(), ErrorKind::InvalidInput);
    }
    client.remove(&url).unwrap();
    assert_eq!(client.stat(&url).unwrap_err().kind(), ErrorKind::NotFound);
    assert_eq!(client.remove(&url).unwrap_err().kind(), ErrorKind::NotFound);
}

#[test]
fn refusals_have_the_kinds_that_other_protocols_give() {
    for (status, kind) in [
        (401, ErrorKind::LoginDenied),
        (403, ErrorKind::AccessDenied),
        (405, ErrorKind::Unsupported),
        (410, ErrorKind::NotFound),
        (503, ErrorKind::Status),
    ] {
        let server = HttpServer::start(move |_| Reply::new(status));
        for error in [client().stat(server.url("/a")).unwrap_err(), client().remove(server.url("/a")).unwrap_err()] {
            assert_eq!((error.kind(), error.code(), error.is_retryable()), (kind, Some(status), status == 503));
        }
    }
}

#[test]
fn stat_follows_redirects_and_falls_back_to_get() {
    let server = HttpServer::start(|request| match (request.method(), request.target()) {
        (_, "/old?'a'") => Reply::new(302).header("Location", "/new"),
        ("HEAD", _) => Reply::new(405),
        _ => Reply::ok("data"),
    });
    let entry = client().stat(server.url("/old?'a'")).unwrap();
    assert_eq!((&*entry.name(), entry.size(), entry.has_exact_time()), ("old", Some(4), false));
    assert_eq!(server.requests().len(), 4);
}

#[test]
fn redirected_delete_is_no_success() {
    let server = HttpServer::start(|request| match request.path() {
        "/login" => Reply::ok("please log in"),
        _ => Reply::new(302).header("Location", "/login"),
    });
    assert_eq!(client().remove(server.url("/a")).unwrap_err().code(), Some(302));
    assert_eq!(server.requests().iter().filter(|request| request.method() == "DELETE").count(), 1);
}
