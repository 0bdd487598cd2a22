//! What servers in the field do, and what a right client does then.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::SystemTime;

use futures_util::future::try_join_all;
use haulyard_core::{Body, ErrorKind, TimeCondition};
use haulyard_sftp::SftpOptions;
use haulyard_test_servers::ssh::{RealSftp, SftpKind};
use haulyard_test_servers::test_bytes;

use crate::fake::{Answer, Fake, Op};
use crate::stage::{assert_fails, body, client};

#[tokio::test]
async fn gap_after_a_short_read_is_asked_for_again() {
    for most in [10_000, 32_767] {
        let server = Fake::start(move |disk, request| {
            let mut request = request.clone();
            request.length = request.length.min(most);
            Some(disk.answer(&request))
        })
        .await;
        let bytes = test_bytes(1, 1_500_000);
        server.write("/file", &bytes);
        assert!(body(server.client().get(server.url("/file"))).await.unwrap() == bytes);
        let lengths: Vec<_> = server.requests().iter().map(|request| request.length).collect();
        assert_eq!(lengths.iter().max(), Some(&32_768));
        assert!(lengths.iter().filter(|length| **length == most).count() > 5, "later reads keep to what it gives");
    }
}

#[tokio::test]
async fn reply_longer_than_asked_or_empty_is_refused() {
    for length in [0, 6] {
        let server =
            Fake::start(move |_, request| (request.op == Op::Read).then(|| Answer::Data(vec![0; length]))).await;
        server.write("/file", "12345");
        assert_fails(body(server.client().get(server.url("/file"))).await, ErrorKind::Protocol, &["read of 5 bytes"]);
    }
}

#[tokio::test]
async fn file_ends_at_eof_and_never_at_its_listed_size() {
    for size in [0, 1, 32_768, 99_999] {
        let server = Fake::start(move |disk, request| match (request.op, disk.answer(request)) {
            (Op::Stat, _) => Some(Answer::File(size)),
            (Op::Readdir, Answer::Names(_)) => Some(Answer::Names(vec![("file".into(), size)])),
            (_, answer) => Some(answer),
        })
        .await;
        let bytes = test_bytes(2, 100_000);
        server.write("/file", &bytes);
        let client = server.client();
        assert!(body(client.get(server.url("/file"))).await.unwrap() == bytes, "{size}");
        let local = tempfile::tempdir().unwrap();
        client.wildcard(server.url("/*")).save_to(local.path()).await.unwrap();
        assert!(std::fs::read(local.path().join("file")).unwrap() == bytes, "{size}");
    }
}

#[tokio::test]
async fn file_that_shrinks_while_it_is_read_is_incomplete() {
    let server = Fake::start(|_, request| (request.op == Op::Stat).then_some(Answer::File(9))).await;
    server.write("/file", "12345");
    assert_fails(body(server.client().get(server.url("/file"))).await, ErrorKind::Incomplete, &["5 of 9 bytes"]);
}

#[tokio::test]
async fn mailbox_file_is_opened_once_and_not_asked_about_afterwards() {
    let server = Fake::start(|disk, request| {
        if request.op == Op::Close {
            disk.files.remove(&request.path);
        }
        None
    })
    .await;
    let client = server.client();
    server.write("/file", "content");
    let unchanged = client.get(server.url("/file")).condition(TimeCondition::ModifiedSince(SystemTime::now()));
    assert_eq!(body(unchanged).await.unwrap(), "");
    assert_eq!(body(client.get(server.url("/file"))).await.unwrap(), "content");
    client.close().await.unwrap();
    assert_eq!(server.ops(), [Op::Stat, Op::Stat, Op::Open, Op::Read, Op::Read, Op::Close]);
}

#[tokio::test]
async fn file_that_cannot_be_described_is_still_read() {
    let server = Fake::start(|_, request| (request.op == Op::Stat).then_some(Answer::DENIED)).await;
    let bytes = test_bytes(3, 300_000);
    server.write("/file", &bytes);
    assert!(body(server.client().get(server.url("/file"))).await.unwrap() == bytes);
}

#[tokio::test]
async fn requests_and_open_files_can_be_bounded_to_one() {
    let server = Fake::start(|disk, request| {
        assert!(request.op != Op::Open || disk.open_files(request.connection) == 0);
        None
    })
    .await;
    let client = server.builder().option(SftpOptions::new().max_requests(1).max_open_files(1)).build().unwrap();
    let bytes = test_bytes(4, 100_000);
    client.put(server.url("/file")).body(bytes.clone()).send().await.unwrap();
    assert!(body(client.get(server.url("/file"))).await.unwrap() == bytes);
    assert!(server.flights().iter().all(|flight| flight.len() == 1), "{:?}", server.flights());
    try_join_all((0..4).map(|_| body(client.get(server.url("/file"))))).await.unwrap();
    assert_eq!(server.state().connections, 1);
}

#[tokio::test]
async fn limit_on_open_files_is_learned_and_kept() {
    for limit in [1, 3] {
        let refusals = std::sync::Arc::new(AtomicUsize::new(0));
        let counter = refusals.clone();
        let server = Fake::start(move |disk, request| {
            let is_refused = request.op == Op::Open && disk.open_files(request.connection) >= limit;
            counter.fetch_add(is_refused.into(), Ordering::SeqCst);
            is_refused.then_some(Answer::DENIED)
        })
        .await;
        server.write("/file", "content");
        let client = server.client();
        let wave = || try_join_all((0..10).map(|_| body(client.get(server.url("/file")))));
        assert_eq!(wave().await.unwrap(), ["content"; 10]);
        assert!(refusals.swap(0, Ordering::SeqCst) > 0);
        assert_eq!(wave().await.unwrap(), ["content"; 10]);
        assert_eq!(refusals.load(Ordering::SeqCst), 0);
    }
}

#[tokio::test]
async fn forbidden_file_beside_a_long_download_fails_and_lowers_no_limit() {
    let server = Fake::start(|_, request| (request.path == b"/secret").then_some(Answer::DENIED)).await;
    server.write("/file", "content");
    let client = server.client();
    let unread = client.get(server.url("/file")).send().await.unwrap();
    assert_fails(body(client.get(server.url("/secret"))).await, ErrorKind::AccessDenied, &[]);
    let connections = server.state().connections;
    let _open = try_join_all((0..10).map(|_| client.get(server.url("/file")).send())).await.unwrap();
    assert_eq!(server.state().connections, connections);
    assert_eq!(unread.bytes().await.unwrap(), "content");
}

#[tokio::test]
async fn copy_within_a_server_that_allows_one_open_file_takes_a_second_connection() {
    let server = Fake::start(|disk, request| {
        (request.op == Op::Open && disk.open_files(request.connection) > 0).then_some(Answer::FAILURE)
    })
    .await;
    let client = server.client();
    server.write("/from", "content");
    for _ in 0..2 {
        let source = client.get(server.url("/from")).send().await.unwrap();
        client.put(server.url("/to")).body(Body::chunks(source, None)).send().await.unwrap();
        assert_eq!(server.read("/to").unwrap(), b"content");
    }
    assert_eq!(server.state().connections, 2);
}

#[tokio::test]
async fn folder_may_come_in_one_large_reply() {
    let server = Fake::plain().await;
    (0..3000).for_each(|number| server.write(&format!("/in/{number:0>80}"), ""));
    assert_eq!(server.client().get(server.url("/in")).list().await.unwrap().entries().len(), 3000);
}

#[tokio::test]
async fn old_file_is_put_back_if_the_rename_fails_after_all() {
    let server =
        Fake::start(|_, request| (request.op == Op::Rename && request.path == b"/new").then_some(Answer::FAILURE));
    let server = server.await;
    server.write("/new", "new");
    server.write("/old", "old");
    assert_fails(server.client().rename(server.url("/new"), server.url("/old")).await, ErrorKind::Command, &[]);
    assert_eq!(server.read("/old").unwrap(), b"old");
    assert_eq!(server.state().disk.files.len(), 2);
}

#[tokio::test]
async fn upload_awaits_the_status_of_every_write_and_of_the_close() {
    for (failing, message) in [(Op::Write, "cannot write"), (Op::Close, "cannot finish")] {
        let has_failed = AtomicBool::new(false);
        let server = Fake::start(move |_, request| {
            let is_due = request.op == failing && (failing == Op::Close || request.offset > 0);
            (is_due && !has_failed.swap(true, Ordering::SeqCst)).then_some(Answer::FAILURE)
        })
        .await;
        let bytes = test_bytes(5, 100_000);
        let put = server.client().put(server.url("/file")).body(bytes.clone());
        assert_fails(put.send().await, ErrorKind::Upload, &[message]);
        assert!(bytes.starts_with(&server.read("/file").unwrap()), "what is left has no hole");
    }
}

#[tokio::test]
async fn upload_in_place_that_fails_at_the_close_does_not_keep_its_sources_time() {
    let server = Fake::start(|_, request| (request.op == Op::Close).then_some(Answer::FAILURE)).await;
    let local = tempfile::tempdir().unwrap();
    std::fs::write(local.path().join("file"), "content").unwrap();
    let job = server.client().wildcard_local(local.path().join("*")).temp_name("");
    assert_eq!(job.copy_to(server.url("/")).await.unwrap_err().kind(), ErrorKind::Upload);
    assert_eq!(server.requests().iter().rev().find_map(|request| request.modified), Some(0));
}

#[tokio::test]
async fn upload_opens_for_writing_only_writes_in_order_and_needs_no_extension() {
    let server = Fake::start(|disk, request| {
        let is_refused = match request.op {
            Op::Open => request.flags & 1 != 0,
            Op::Write => request.offset != disk.files[&request.path].len() as u64,
            op => !matches!(op, Op::Close | Op::Stat),
        };
        assert!(!is_refused, "{:?}", request.op);
        None
    })
    .await;
    let client = server.client();
    let bytes = test_bytes(6, 2_500_000);
    client.put(server.url("/file")).body(bytes.clone()).send().await.unwrap();
    client.put(server.url("/file")).body("end").option(SftpOptions::new().append(true)).send().await.unwrap();
    assert!(server.read("/file").unwrap() == [&bytes[..], b"end"].concat());
}

#[tokio::test]
async fn paths_pass_through_and_the_home_is_relative() {
    let server = Fake::plain().await;
    let client = server.client();
    for path in ["/C:/dir/file", "/~/dir/file", "/~", "/dir/"] {
        let _ = client.stat(server.url(path)).await;
    }
    let paths: Vec<_> = server.requests().into_iter().map(|request| String::from_utf8(request.path).unwrap()).collect();
    assert_eq!(paths, ["/C:/dir/file", "dir/file", ".", "/dir"]);
}

#[tokio::test]
async fn text_from_a_login_script_is_shown_with_its_cause() {
    let builder = RealSftp::builder(SftpKind::OpenSsh).config("ForceCommand echo Welcome aboard; cat");
    let Some(server) = builder.start() else { return };
    let error =
        assert_fails(client(&server).stat(server.url("/")).await, ErrorKind::Protocol, &["Welcome aboard", ".bashrc"]);
    assert!(!error.is_retryable());
}
