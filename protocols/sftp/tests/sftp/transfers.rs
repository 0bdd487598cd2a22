//! Downloads and uploads on the real servers.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::time::{Duration, SystemTime};

use haulyard_core::auth::Credentials;
use haulyard_core::{Body, ByteRange, ErrorKind, StatusCode, TimeCondition, blocking};
use haulyard_net::Proxy;
use haulyard_sftp::{HostKeys, SftpOptions, SshOptions};
use haulyard_test_servers::{PASSWORD, Relay, USER, test_bytes};

use crate::stage::{assert_fails, body, client, openssh, servers, trusting};

#[tokio::test]
async fn files_of_every_size_go_up_and_come_back() {
    for server in servers() {
        let client = client(&server);
        for size in [0, 1, 32_768, 32_769, 261_120, 261_121, 5_000_000] {
            let bytes = test_bytes(size as u64, size);
            client.put(server.url("/file")).body(bytes.clone()).send().await.unwrap();
            assert!(server.read("file") == bytes, "{size} bytes up");
            let response = client.get(server.url("/file")).send().await.unwrap();
            assert_eq!(response.content_length(), (size > 0).then_some(size as u64));
            assert_eq!(response.stats().connections(), 0);
            assert!(response.bytes().await.unwrap() == bytes, "{size} bytes down");
        }
    }
}

#[tokio::test]
async fn ranges_and_resumed_downloads_give_just_their_bytes() {
    for server in servers() {
        let client = client(&server);
        let bytes = test_bytes(1, 600_000);
        server.write("file", &bytes);
        let get = || client.get(server.url("/file"));
        for (range, expected) in [
            (ByteRange::Span(5, 9), 5..10),
            (ByteRange::Span(1, 400_000), 1..400_001),
            (ByteRange::Span(599_990, u64::MAX), 599_990..600_000),
            (ByteRange::From(0), 0..600_000),
            (ByteRange::Last(7), 599_993..600_000),
        ] {
            let response = get().range(range).send().await.unwrap();
            assert_eq!(response.status(), StatusCode::PARTIAL_CONTENT);
            assert_eq!(response.content_length(), Some(expected.len() as u64));
            assert!(response.bytes().await.unwrap() == bytes[expected], "{range:?}");
        }
        assert!(body(get().resume_from(100)).await.unwrap() == bytes[100..]);
        assert_eq!(body(get().resume_from(600_000)).await.unwrap(), "");
        assert_fails(body(get().resume_from(600_001)).await, ErrorKind::Range, &["600000 bytes"]);
        assert_fails(body(get().range(600_000..)).await, ErrorKind::Range, &["600000 bytes"]);
    }
}

#[tokio::test]
async fn uploads_append_and_resume() {
    for server in servers() {
        let client = client(&server);
        let put = |text: &'static str| client.put(server.url("/log")).body(text);
        for text in ["one ", "two "] {
            put(text).option(SftpOptions::new().append(true)).send().await.unwrap();
        }
        assert_eq!(server.read("log"), b"one two ");
        put("ONE TWO three ").resume_from(8).send().await.unwrap();
        let resuming = SftpOptions::new().resume_upload(true);
        for _ in 0..2 {
            put("ONE TWO THREE four").option(resuming.clone()).send().await.unwrap();
            assert_eq!(server.read("log"), b"one two three four");
        }
        assert_fails(put("short").option(resuming.clone()).send().await, ErrorKind::Range, &["has 5 bytes"]);
        assert_fails(put("0123456789").resume_from(3).send().await, ErrorKind::Range, &["has 18 bytes"]);
        assert_eq!(server.read("log"), b"one two three four");

        client.put(server.url("/new")).body("whole").option(resuming).send().await.unwrap();
        assert_eq!(server.read("new"), b"whole");
    }
}

#[tokio::test]
async fn upload_creates_folders_and_sets_the_mode_on_request() {
    for server in servers() {
        let client = client(&server);
        let put = |url: String| client.put(url).body(Body::reader(&b"stream"[..], None));
        assert_fails(put(server.url("/a/b/file")).send().await, ErrorKind::NotFound, &["folder is missing"]);
        let options = SftpOptions::new().create_dirs(true).file_mode(0o600);
        put(server.url("/a/b/file")).option(options.clone()).send().await.unwrap();
        put(format!("sftp://{}/~/c/file", server.address())).option(options).send().await.unwrap();
        for path in ["a/b/file", "c/file"] {
            assert_eq!(server.read(path), b"stream");
            assert_eq!(fs::metadata(server.root().join(path)).unwrap().permissions().mode() & 0o777, 0o600);
        }
    }
}

#[tokio::test]
async fn head_and_conditions_go_by_the_files_time() {
    for server in servers() {
        let client = client(&server);
        server.write("file", "old");
        let time = SystemTime::UNIX_EPOCH + Duration::from_secs(1_500_000_000);
        File::open(server.root().join("file")).unwrap().set_modified(time).unwrap();
        let url = server.url("/file");

        let head = client.head(&url).send().await.unwrap();
        assert_eq!((head.content_length(), head.modified()), (Some(3), Some(time)));
        let unchanged = client.get(&url).condition(TimeCondition::ModifiedSince(time)).send().await.unwrap();
        assert_eq!(unchanged.status(), StatusCode::NOT_MODIFIED);
        let earlier = time - Duration::from_secs(1);
        assert_eq!(body(client.get(&url).condition(TimeCondition::ModifiedSince(earlier))).await.unwrap(), "old");
        let put = client.put(&url).body("new").condition(TimeCondition::UnmodifiedSince(earlier));
        assert_eq!(put.send().await.unwrap().status(), StatusCode::PRECONDITION_FAILED);
        assert_eq!(server.read("file"), b"old");
    }
}

#[tokio::test]
async fn refusals_have_their_kind_and_leave_the_session_usable() {
    for server in servers() {
        let client = client(&server);
        server.write("locked/file", "x");
        fs::set_permissions(server.root().join("locked/file"), Permissions::from_mode(0o000)).unwrap();
        fs::set_permissions(server.root().join("locked"), Permissions::from_mode(0o555)).unwrap();
        let get = |path| body(client.get(server.url(path)));

        let error = assert_fails(get("/missing").await, ErrorKind::NotFound, &["cannot open the file"]);
        assert_eq!((error.code(), error.is_retryable()), (Some(2), false));
        assert_fails(get("/locked").await, ErrorKind::NotFound, &["this is a folder"]);
        assert_fails(get("/locked/file").await, ErrorKind::AccessDenied, &["Permission denied"]);
        assert_fails(client.put(server.url("/locked/new")).body("x").send().await, ErrorKind::AccessDenied, &[]);
        assert_fails(client.put(server.url("/locked/")).body("x").send().await, ErrorKind::InvalidUrl, &["name"]);
        assert_fails(client.post(server.url("/a")).send().await, ErrorKind::Unsupported, &["POST"]);
        assert_eq!(client.head(server.url("/locked/")).send().await.unwrap().stats().connections(), 0);
        fs::set_permissions(server.root().join("locked"), Permissions::from_mode(0o755)).unwrap();
    }
}

#[tokio::test]
async fn compression_shrinks_what_crosses_the_network() {
    for server in servers() {
        let relay = Relay::start(server.address());
        let client = trusting(&server).option(SshOptions::new().compression(true)).build().unwrap();
        let url = format!("sftp://{USER}:{PASSWORD}@{}/~/text", relay.address());
        let text = "the same line again\n".repeat(50_000);
        client.put(&url).body(text.clone()).send().await.unwrap();
        assert!(body(client.get(&url)).await.unwrap() == text);
        let crossed: u64 = relay.chunks().iter().map(|chunk| chunk.length).sum();
        assert!(crossed < 200_000, "{crossed} bytes");
    }
}

#[tokio::test]
async fn transfers_outlast_a_new_key_exchange() {
    let builder = haulyard_test_servers::ssh::RealSftp::builder(haulyard_test_servers::ssh::SftpKind::OpenSsh);
    let Some(server) = builder.config("RekeyLimit 512K").start() else { return };
    let client = client(&server);
    let bytes = test_bytes(2, 6_000_000);
    client.put(server.url("/file")).body(bytes.clone()).send().await.unwrap();
    assert!(body(client.get(server.url("/file"))).await.unwrap() == bytes);
}

#[test]
fn blocking_client_keeps_its_session_between_calls() {
    let Some(server) = openssh() else { return };
    let builder = blocking::Client::builder().option(Proxy::none()).auth(Credentials::new(USER, PASSWORD));
    let client = builder.option(HostKeys::known_hosts(server.known_hosts())).build().unwrap();
    let bytes = test_bytes(3, 1_000_000);
    client.put(server.url("/file")).body(bytes.clone()).send().unwrap();
    let response = client.get(server.url("/file")).send().unwrap();
    assert_eq!(response.stats().connections(), 0);
    assert!(response.bytes().unwrap() == bytes);
    client.close().unwrap();
}
