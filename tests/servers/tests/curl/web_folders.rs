//! The servers of index pages, WebDAV and S3.

use haulyard_test_servers::{Apache, FileServer, Minio, Nginx, rclone, recent_curl};

use crate::Curl;

#[track_caller]
fn assert_contains(bytes: &[u8], wanted: &str) {
    let text = String::from_utf8_lossy(bytes);
    assert!(text.contains(wanted), "{wanted} is not in {text}");
}

#[test]
fn conda_forge_gives_the_versions_asked_for() {
    let (Some(mut curl), Some(mut rclone)) = (recent_curl(), rclone()) else { return };
    assert_contains(&curl.arg("--version").output().unwrap().stdout, "curl 8.23.");
    assert_contains(&rclone.arg("version").output().unwrap().stdout, "rclone v1.73.");
}

#[test]
fn minio_stores_objects_and_refuses_strangers() {
    let (Some(minio), Some(curl)) = (Minio::start(), Curl::new()) else { return };
    minio.write("in/a b+.txt", "hello");
    assert_eq!(minio.read("in/a b+.txt"), b"hello");
    assert!(!minio.exists("in/other"));
    let status = curl.with(&["--no-fail", "-o", "/dev/null", "-w", "%{http_code}"]);
    assert_eq!(status.bytes(&[&format!("{}/lake/", minio.endpoint())]), b"403");
}

#[test]
fn each_server_of_index_pages_links_to_its_files() {
    let Some(curl) = Curl::new() else { return };
    for server in [FileServer::caddy(), FileServer::python()].into_iter().flatten() {
        server.write("pub/a.txt", "hello");
        assert_contains(&curl.bytes(&[&server.url("/pub/")]), "a.txt\"");
    }
    if let Some(server) = Apache::builder().index_pages().start() {
        server.write("pub/a.txt", "hello");
        assert_contains(&curl.bytes(&[&server.url("/pub/")]), "href=\"a.txt\"");
    }
    if let Some(server) = Nginx::builder().index_pages().start() {
        server.write("pub/a.txt", "hello");
        assert_contains(&curl.bytes(&[&server.url("/pub/")]), "href=\"a.txt\"");
    }
}

#[test]
fn each_webdav_server_lists_what_was_uploaded() {
    let Some(curl) = Curl::new() else { return };
    let check = |folder: String| {
        curl.bytes(&["-X", "MKCOL", &folder]);
        curl.bytes(&["-X", "PUT", "-d", "hello", &format!("{folder}a.txt")]);
        assert_contains(&curl.bytes(&["-X", "PROPFIND", "-H", "Depth: 1", &folder]), "/new/a.txt</D:href>");
    };
    if let Some(server) = Apache::builder().webdav().start() {
        check(server.url("/new/"));
    }
    if let Some(server) = Nginx::builder().webdav().start() {
        check(server.url("/new/"));
    }
    if let Some(server) = FileServer::rclone_webdav() {
        check(server.url("/new/"));
    }
}
