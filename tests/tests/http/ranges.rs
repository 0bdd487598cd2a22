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
