//! Ranges, resuming and time conditions, with servers that get them wrong.

use std::time::{Duration, SystemTime};

use haulyard::TimeCondition::{ModifiedSince, UnmodifiedSince};
use haulyard::http::HttpOptions;
use haulyard::{ByteRange, ErrorKind};
use haulyard_test_servers::{HttpServer, Reply};

use crate::{client, fails, status, stream, text};

fn part(status: u16, range: &str, body: &str) -> Reply {
    Reply::new(status).header("Content-Range", range).body(body)
}

#[test]
fn range_is_asked_for_without_compression() {
    let server = HttpServer::start(|request| Reply::ok(request.header("range").unwrap()));
    let get = || client().get(server.url("/")).option(HttpOptions::new().decompress(true));
    let asked = [get().range(2..), get().range(2..5), get().range(ByteRange::Last(3))].map(text);
    assert_eq!(asked, ["bytes=2-", "bytes=2-4", "bytes=-3"]);
    assert!(server.requests().iter().all(|request| request.header("accept-encoding").is_none()));
}

#[test]
fn wrong_part_is_an_error() {
    let server = HttpServer::replies([part(206, "bytes 0-2/10", "012")]);
    fails(client().get(server.url("/")).range(2..5), ErrorKind::Range, "from byte 0, not from 2");
}

#[test]
fn resumed_download_yields_exactly_the_rest() {
    for (reply, rest) in [
        (part(206, "bytes 4-5/6", "45"), "45"),
        (part(206, "bytes 4-5/*", "45"), "45"),
        (part(206, "bytes=4-5/6", "45"), "45"),
        (part(200, "4-5/6", "45"), "45"),
        (part(416, "bytes */4", "an error page"), ""),
        (Reply::ok("0123"), ""),
    ] {
        let server = HttpServer::replies([reply]);
        assert_eq!(text(client().get(server.url("/")).resume_from(4)), rest);
        assert_eq!(server.requests()[0].header("range"), Some("bytes=4-"));
    }
    assert_eq!(status(client().get(HttpServer::replies([Reply::new(404)]).url("/")).resume_from(4)), 404);
}

#[test]
fn resumed_download_fails_rather_than_yield_anything_else() {
    for (reply, words) in [
        (Reply::ok("012345"), "sent the whole file"),
        (part(206, "bytes 3-5/6", "345"), "from byte 3"),
        (part(206, "bytes 4-4/6", "4"), "ends at byte 4 of 6"),
        (part(206, "bytes 4-5/6", "012345"), "disagree"),
        (part(206, "nonsense", "45"), "which part"),
        (part(416, "bytes */3", ""), "has 3 bytes"),
        (Reply::new(416), "probably smaller"),
    ] {
        let server = HttpServer::start(move |_| reply.clone());
        fails(client().get(server.url("/")).resume_from(4), ErrorKind::Range, words);
    }
}

#[test]
fn file_that_changed_is_not_whole_just_because_its_size_fits() {
    let server = HttpServer::replies([Reply::ok("new!")]);
    fails(client().get(server.url("/")).resume_from(4).header("If-Range", "\"old\""), ErrorKind::Range, "If-Range");
}

#[test]
fn resumed_upload_sends_the_rest_and_says_so() {
    let server = HttpServer::start(|request| Reply::ok(request.body()));
    let put = || client().put(server.url("/")).resume_from(4);
    assert_eq!(text(put().body("012345")), "45");
    let request = server.requests().remove(0);
    assert_eq!((request.header("content-range"), request.header("range")), (Some("bytes 4-5/6"), None));
    fails(put().body("012"), ErrorKind::Range, "only 3 bytes");
    fails(put().body(stream("012345")), ErrorKind::Range, "unknown size");
}

#[test]
fn time_condition_holds_even_if_the_server_ignores_it() {
    let date = "Sun, 09 Sep 2001 01:46:40 GMT";
    let server = HttpServer::start(move |_| Reply::ok("data").header("Last-Modified", date));
    let at = |seconds| SystemTime::UNIX_EPOCH + Duration::from_secs(seconds);
    for (condition, expected) in [
        (ModifiedSince(at(1_000_000_000)), (304, "")),
        (ModifiedSince(at(999_999_999)), (200, "data")),
        (UnmodifiedSince(at(1_000_000_000)), (200, "data")),
        (UnmodifiedSince(at(999_999_999)), (412, "")),
        (ModifiedSince(at(1 << 39)), (304, "")),
        (ModifiedSince(at(0) - Duration::from_secs(1)), (200, "data")),
    ] {
        let response = client().get(server.url("/")).condition(condition).send().unwrap();
        assert_eq!((response.status().as_u16(), &*response.text().unwrap()), expected, "{condition:?}");
    }
    let requests = server.requests();
    assert_eq!([requests[0].header("if-modified-since"), requests[2].header("if-unmodified-since")], [Some(date); 2]);
    let tagged = client().get(server.url("/")).condition(ModifiedSince(at(1 << 31))).header("If-None-Match", "\"old\"");
    assert_eq!(text(tagged), "data");
}

#[test]
fn time_condition_reads_dates_as_servers_write_them() {
    let time = SystemTime::UNIX_EPOCH + Duration::from_secs(1_000_000_000);
    for date in [
        "Sun, 9 Sep 2001 01:46:40 GMT",
        "Sun, 09 Sep 2001 01:46:40 +0000",
        "Sun, 09 Sep 2001 01:46:40 UTC",
        "Wed, 09 Sep 2001 01:46:40 GMT",
        "Sun, 09 Sep 2001 03:46:40 +0200",
    ] {
        let server = HttpServer::start(move |_| Reply::ok("data").header("Last-Modified", date));
        let response = client().get(server.url("/")).condition(ModifiedSince(time)).send().unwrap();
        assert_eq!(response.status(), 304, "{date}");
        assert_eq!(response.modified(), Some(time), "{date}");
    }
}

/// "tide", gzipped.
pub(crate) const GZIPPED: &[u8] = b"\x1f\x8b\x08\0\0\0\0\0\x02\x03\x2b\xc9\x4c\x49\x05\0\x0c\x23\x56\xbe\x04\0\0\0";

#[test]
fn part_of_an_encoded_file_is_not_passed_off_as_decoded() {
    let encoded =
        |status, range: &str, body: &[u8]| part(status, range, "").body(body).header("Content-Encoding", "gzip");
    let decoding = |server: &HttpServer| client().get(server.url("/")).option(HttpOptions::new().decompress(true));
    for reply in [
        encoded(206, "bytes 4-23/24", &GZIPPED[4..]),
        encoded(200, "bytes 4-23/24", &GZIPPED[4..]),
        encoded(416, "bytes */4", b""),
        Reply::ok("0123").header("Content-Encoding", "gzip"),
    ] {
        let error = decoding(&HttpServer::replies([reply])).resume_from(4).send().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Range, "{error}");
    }

    let server = HttpServer::start(move |_| encoded(206, "bytes 4-23/24", &GZIPPED[4..]));
    fails(decoding(&server).range(4..), ErrorKind::Range, "compressed");
    let undecoded = client().get(server.url("/")).resume_from(4).send().unwrap();
    assert_eq!(undecoded.bytes().unwrap(), GZIPPED[4..]);

    let stored = decoding(&server).header("Accept-Encoding", "identity").resume_from(4).send().unwrap();
    assert_eq!(stored.bytes().unwrap(), GZIPPED[4..]);

    let whole = HttpServer::replies([encoded(206, "bytes 0-23/24", GZIPPED)]);
    assert_eq!(text(decoding(&whole).range(0..)), "tide");
}

#[test]
fn body_must_have_the_length_of_its_content_range() {
    let head = "HTTP/1.1 206 Partial\r\nContent-Range: bytes 5-9/10\r\n";
    for (rest, outcome) in [
        ("\r\n56789", Ok(5)),
        ("\r\n567", Err(ErrorKind::Incomplete)),
        ("\r\n", Err(ErrorKind::Incomplete)),
        ("Transfer-Encoding: chunked\r\n\r\n3\r\n567\r\n0\r\n\r\n", Err(ErrorKind::Incomplete)),
        ("\r\n56789 and more", Err(ErrorKind::Range)),
        ("Content-Length: 7\r\n\r\n56789..", Err(ErrorKind::Range)),
    ] {
        let server = HttpServer::start(move |_| Reply::raw(format!("{head}{rest}")).close());
        let get = || client().get(server.url("/"));
        for request in [get().resume_from(5), get().range(5..), get().header("Range", "bytes=5-")] {
            let body = request.send().and_then(|response| response.bytes());
            assert_eq!(body.map(|body| body.len()).map_err(|error| error.kind()), outcome, "{rest:?}");
        }
    }
    let server = HttpServer::replies([part(206, "bytes 5-9/10", "567")]);
    fails(client().get(server.url("/")).range(5..), ErrorKind::Incomplete, "disagree");
}
