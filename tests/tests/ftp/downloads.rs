//! Whole files, parts, times and text.

use std::time::{Duration, SystemTime};

use haulyard::ftp::{FtpOptions, FtpStep};
use haulyard::{ByteRange, ErrorKind, Method, StatusCode, TimeCondition};
use haulyard_test_servers::{FtpBuilder, test_bytes};

use crate::setup::{TEXT, assert_text, client, failure, fetch, said, serving, with};

#[test]
fn size_is_known_before_the_body_and_the_last_reply_after_it() {
    let server = serving().start();
    let mut response = client().get(server.url("/a")).send().unwrap();
    assert_eq!((response.status(), response.content_length()), (StatusCode::OK, Some(10)));
    assert_eq!(response.copy_to(&mut Vec::new()).unwrap(), 10);
    assert_eq!(response.stats().reply_code(), Some(226));
}

#[test]
fn refusal_tells_a_missing_file_from_a_forbidden_one_and_a_passing_fault() {
    for (reply, kind, is_retryable) in [
        ("550 Failed to open file.", ErrorKind::NotFound, false),
        ("550 a: Permission denied", ErrorKind::AccessDenied, false),
        ("550 denied.log: No such file or directory", ErrorKind::NotFound, false),
        ("450 The file is locked", ErrorKind::Command, true),
    ] {
        let server = serving().answer("RETR", reply).start();
        let error = failure(fetch(client().get(server.url("/a"))), kind, reply);
        assert_eq!((FtpStep::of(&error), error.is_retryable()), (Some(FtpStep::Download), is_retryable));
    }
}

#[test]
fn words_in_a_name_do_not_change_the_kind_of_refusal() {
    let server = serving().answer("RETR", "550 Cannot open forbidden.txt").start();
    failure(fetch(client().get(server.url("/forbidden.txt"))), ErrorKind::NotFound, "550");
}

#[test]
fn refused_size_and_time_do_not_hide_a_readable_file() {
    let server = serving().answer("MDTM", "550 Permission denied").answer("SIZE", "550 Not in ASCII mode").start();
    let client = with(FtpOptions::new().ask_time(true));
    assert_text(client.get(server.url("/a")));
    assert_text(client.get(server.url("/a")).condition(TimeCondition::ModifiedSince(SystemTime::now())));
    assert_eq!(fetch(client.get(server.url("/a")).resume_from(7)).unwrap(), b"789");
}

#[test]
fn each_form_of_range_gives_its_part_on_one_connection() {
    let (server, client) = (serving().start(), client());
    for (range, part) in [
        (ByteRange::From(7), "789"),
        (ByteRange::Span(0, 0), "0"),
        (ByteRange::Span(2, 4), "234"),
        (ByteRange::Span(8, 99), "89"),
        (ByteRange::Last(2), "89"),
        (ByteRange::Last(99), "0123456789"),
    ] {
        let response = client.get(server.url("/a")).range(range).send().unwrap();
        assert_eq!(response.status(), StatusCode::PARTIAL_CONTENT);
        assert_eq!(response.content_length(), Some(part.len() as u64));
        assert_eq!(response.text().unwrap(), part);
    }
    assert_eq!(server.connections(), 1);
}

#[test]
fn resuming_a_whole_file_fetches_nothing_and_a_longer_one_fails() {
    let (server, client) = (serving().start(), client());
    assert_eq!(fetch(client.get(server.url("/a")).resume_from(10)).unwrap(), b"");
    failure(fetch(client.get(server.url("/a")).resume_from(11)), ErrorKind::Range, "beyond the file's 10 bytes");
    assert!(server.arguments("RETR").is_empty());
}

#[test]
fn range_that_the_server_cannot_serve_is_an_error_and_not_the_whole_file() {
    let server = serving().without("REST").without("SIZE").start();
    let error = failure(fetch(client().get(server.url("/a")).range(3..)), ErrorKind::Range, "offset");
    assert_eq!(FtpStep::of(&error), Some(FtpStep::Restart));
    failure(fetch(client().get(server.url("/a")).range(ByteRange::Last(3))), ErrorKind::Range, "size");
}

#[test]
fn server_that_accepts_an_offset_and_ignores_it_is_caught() {
    let server = serving().answer("REST", "350 Noted").start();
    failure(fetch(client().get(server.url("/a")).resume_from(4)), ErrorKind::Range, "ignored the offset");
}

#[test]
fn offsets_pass_four_gibibytes() {
    let server = serving().answer("SIZE", "213 5000000003").on("RETR", |session, _| session.send_data("end")).start();
    assert_eq!(fetch(client().get(server.url("/a")).range(ByteRange::Last(3))).unwrap(), b"end");
    assert_eq!(server.arguments("REST"), ["5000000000"]);
}

#[test]
fn offset_of_a_refused_download_does_not_reach_the_next() {
    let server = serving().on("RETR", |session, command| match command.argument() {
        "none" => session.reply("550 No such file"),
        _ => session.run_default(command),
    });
    let (server, client) = (server.start(), client());
    failure(fetch(client.get(server.url("/none")).resume_from(4)), ErrorKind::NotFound, "550");
    assert_text(client.get(server.url("/a")));
}

fn dated() -> (FtpBuilder, SystemTime) {
    (serving().answer("MDTM", "213 20200913122640.25"), SystemTime::UNIX_EPOCH + Duration::from_secs(1_600_000_000))
}

#[test]
fn head_gives_size_and_time_without_a_data_connection() {
    let (server, time) = (dated().0.start(), dated().1);
    let head = client().head(server.url("/a")).send().unwrap();
    assert_eq!((head.content_length(), head.modified()), (Some(10), Some(time)));
    assert_eq!(head.headers()["last-modified"], "Sun, 13 Sep 2020 12:26:40 GMT");
    assert_eq!(said(&server), "MDTM a, TYPE I, SIZE a, REST 0");
    assert_eq!(with(FtpOptions::new().ask_time(true)).get(server.url("/a")).send().unwrap().modified(), Some(time));
}

#[test]
fn time_condition_decides_whether_a_file_moves() {
    let (server, time) = (dated().0.start(), dated().1);
    let earlier = time - Duration::from_secs(1);
    for (condition, status) in [
        (TimeCondition::ModifiedSince(time), 304),
        (TimeCondition::ModifiedSince(earlier), 200),
        (TimeCondition::UnmodifiedSince(time), 200),
        (TimeCondition::UnmodifiedSince(earlier), 412),
    ] {
        let response = client().get(server.url("/a")).condition(condition).send().unwrap();
        assert_eq!(response.status(), status);
        assert_eq!(response.bytes().unwrap(), if status == 200 { TEXT } else { b"" });
    }
    let upload = client().put(server.url("/a")).body("new").condition(TimeCondition::UnmodifiedSince(earlier));
    assert_eq!((upload.send().unwrap().status().as_u16(), server.read("a")), (412, TEXT.to_vec()));
}

#[test]
#[cfg(not(windows))]
fn text_mode_converts_line_ends_and_binary_mode_does_not() {
    let (server, client) = (serving().file("t", "a\r\nb\n").start(), with(FtpOptions::new().ascii(true)));
    assert_eq!(fetch(client.get(server.url("/t"))).unwrap(), b"a\nb\n");
    assert_eq!(fetch(client.get(server.url("/t;type=i"))).unwrap(), b"a\r\nb\n");
    assert_eq!(server.arguments("TYPE"), ["A", "I"]);
    failure(fetch(client.get(server.url("/t")).resume_from(1)), ErrorKind::Range, "ASCII");
}

#[test]
fn what_ftp_cannot_do_is_refused_before_connecting() {
    let (server, client) = (serving().start(), client());
    failure(client.request(Method::POST, server.url("/a")).send(), ErrorKind::Unsupported, "no POST");
    failure(client.get(server.url("/a")).body("x").send(), ErrorKind::Unsupported, "use PUT");
    failure(client.get(server.url("/")).range(1..).send(), ErrorKind::Unsupported, "range");
    failure(client.put(server.url("/")).body("x").send(), ErrorKind::InvalidUrl, "add a name");
    assert_eq!(server.connections(), 0);
}

#[tokio::test]
async fn large_file_streams_in_bounded_pieces_on_a_spawned_task() {
    let bytes = test_bytes(1, 5 << 20);
    let server = serving().file("big", &bytes).start();
    let request = haulyard::Client::new().unwrap().get(server.url("/big"));
    let (mut response, mut received) = (tokio::spawn(request.send()).await.unwrap().unwrap(), Vec::new());
    while let Some(chunk) = response.chunk().await.unwrap() {
        assert!(chunk.len() <= 1 << 20);
        received.extend_from_slice(&chunk);
    }
    assert!(received == bytes);
}
