//! What an HTTP/1 server can send: sloppy answers that work, and broken ones that must not pass.

use haulyard::http::{HttpFailure, HttpOptions};
use haulyard::{ErrorKind, Limit, Version};
use haulyard_test_servers::{Certs, HttpServer, Listen, Reply, curl};

use crate::{builder, client, fails, status, text, trusting};

pub(crate) fn sending(bytes: impl AsRef<[u8]>) -> HttpServer {
    let reply = Reply::raw(bytes).close();
    HttpServer::start(move |_| reply.clone())
}

const SLOPPY: [&str; 16] = [
    "HTTP/1.0 200 OK\r\n\r\nhello",
    "HTTP/1.1 200 OK\r\nConnection: close\r\n\r\nhello",
    "HTTP/1.1 200 OK\nContent-Length: 5\n\nhello",
    "HTTP/1.1 200\r\nContent-Length: 5\r\n\r\nhello",
    "HTTP/1.1 200 \r\nContent-Length:5\r\n\r\nhello",
    "HTTP/1.1 200 Très bien\r\nX-Name: é\r\nContent-Length: 5 \r\n\r\nhello",
    "HTTP/1.1 200 OK\r\nX-Folded: a\r\n\tb\r\nContent-Length: 5\r\n\r\nhello",
    "HTTP/1.1 200 OK\r\nX-Spaced : a\r\nBad Name: b\r\nContent-Length: 5\r\n\r\nhello",
    "HTTP/1.1 200 OK\r\nContent-Length: 5\r\nContent-Length: 5\r\n\r\nhello",
    "HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\nhello and more",
    "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\nHTTP/1.1 200 OK\r\n\r\nhello",
    "HTTP/1.1 200 OK\r\nTransfer-Encoding: Chunked\r\n\r\n2;a=b\r\nhe\r\n003 \r\nllo\r\n0\r\nSum: 1\r\n\r\n",
    "HTTP/1.1 200 OK\nTransfer-Encoding: chunked\n\n5\nhello\n0\n\n",
    "HTTP/1.1 200 OK\r\nContent-Length: 2\r\nTransfer-Encoding: chunked\r\n\r\n5\r\nhello\r\n0\r\n\r\n",
    "HTTP/1.0 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n5\r\nhello\r\n0\r\n\r\n",
    "HTTP/1.1 200 OK\r\nTransfer-Encoding: identity\r\nContent-Length: 5\r\n\r\nhello",
];

#[test]
fn sloppy_answers_give_the_body_that_curl_gets() {
    for reply in SLOPPY {
        let server = sending(reply);
        assert_eq!(text(client().get(server.url("/"))), "hello", "{reply:?}");
        let Some(mut curl) = curl() else { continue };
        assert_eq!(curl.args(["-s", &server.url("/")]).output().unwrap().stdout, b"hello", "{reply:?}");
    }
}

#[test]
fn stray_line_ends_and_lines_that_are_no_headers_are_passed_over() {
    let server = sending("\r\n\nHTTP/1.1  200  OK\r\nno colon\r\nContent-Length: 5, 5\r\n\r\nhello");
    assert_eq!(text(client().get(server.url("/"))), "hello");
}

#[test]
fn folded_header_reads_as_one_line() {
    let server = sending("HTTP/1.0 200 OK\r\nX-A: one\r\n  two\n\tthree\r\nX-A:\r\n four\r\nX-B:\r\n\r\n");
    let response = client().get(server.url("/")).send().unwrap();
    assert_eq!(Vec::from_iter(response.headers().get_all("x-a")), ["one two three", "four"]);
    assert_eq!((response.headers()["x-b"].len(), response.version()), (0, Some(Version::HTTP_10)));
}

#[test]
fn location_with_spaces_is_followed() {
    let server = HttpServer::replies([Reply::new(302).header("Location", "/a b?c d"), Reply::ok("there")]);
    assert_eq!(text(client().get(server.url("/"))), "there");
    assert_eq!((server.requests()[1].target(), server.connections()), ("/a%20b?c%20d", 1));
}

#[test]
fn large_headers_and_many_headers_are_read() {
    let long = "x".repeat(400_000);
    let server = HttpServer::replies([(0..4000).fold(Reply::ok("").header("A", &long), |it, _| it.header("B", "1"))]);
    let response = client().get(server.url("/")).send().unwrap();
    assert_eq!((response.headers()["a"].len(), response.headers().get_all("b").iter().count()), (400_000, 4000));
}

#[test]
fn head_204_and_304_have_no_body_whatever_they_declare() {
    let reply = |status| Reply::raw(format!("HTTP/1.1 {status} X\r\nContent-Length: 9\r\n\r\n"));
    let (server, client) = (HttpServer::replies([200, 304, 204, 200].map(reply)), client());
    let response = client.head(server.url("/")).send().unwrap();
    assert_eq!((response.content_length(), response.bytes().unwrap().len()), (Some(9), 0));
    assert_eq!([(); 2].map(|()| status(client.get(server.url("/")))), [304, 204]);
    // A server that declares a body with a 204 may also send one.
    assert_eq!((server.connections(), status(client.head(server.url("/"))), server.connections()), (1, 200, 2));
}

#[test]
fn broken_answers_are_errors_that_say_why() {
    use ErrorKind::{Decode, EmptyReply, Incomplete, Protocol, Receive};
    let ok = |rest: &str| format!("HTTP/1.1 200 OK\r\n{rest}");
    let chunked = |rest: &str| ok(&format!("Transfer-Encoding: chunked\r\n\r\n{rest}"));
    for (reply, kind, words) in [
        (String::new(), EmptyReply, "without answering"),
        ("HTTP/1.1 100 Continue\r\n\r\n".into(), EmptyReply, "without answering"),
        ("220 FTP here\r\n".into(), Protocol, "starts with \"220 FTP here"),
        ("HTTP/1.1 20 OK\r\n\r\n".into(), Protocol, "status line"),
        ("HTTP/1.1 099 OK\r\n\r\n".into(), Protocol, "status line"),
        ("HTTP/7.1 200 OK\r\n\r\n".into(), Protocol, "status line"),
        ("HTTP/1.1 101 Switching\r\n\r\n".into(), Protocol, "no upgrade"),
        (ok("Content-Len"), Receive, "middle of the response's headers"),
        (ok("A: b\0c\r\n\r\n"), Protocol, "NUL"),
        (ok("Content-Length: 9\r\n\r\nabc"), Incomplete, "6 bytes"),
        (ok("Content-Length: -1\r\n\r\n"), Protocol, "invalid Content-Length"),
        (ok("Content-Length: 99999999999999999999\r\n\r\n"), Protocol, "invalid Content-Length"),
        (ok("Content-Length: 1\r\nContent-Length: 2\r\n\r\nab"), Protocol, "two different"),
        (ok("Transfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n"), Decode, "\"gzip\""),
        (chunked("5\r\nhel"), Incomplete, "chunked"),
        (chunked("5\r\nhello\r\n"), Incomplete, "chunked"),
        (chunked("5\r\nhello\r\n0\r\n"), Incomplete, "chunked"),
        (chunked("2\r\nhello\r\n0\r\n\r\n"), Protocol, "longer than"),
        (chunked("\r\nhello"), Protocol, "chunk size"),
        (chunked("0x5\r\nhello"), Protocol, "chunk size"),
        (chunked("10000000000000000\r\n"), Protocol, "chunk size"),
    ] {
        fails(client().get(sending(reply).url("/")), kind, words);
    }
}

#[test]
fn body_that_ends_at_the_close_needs_a_clean_close() {
    let certs = Certs::new();
    let server = HttpServer::start_on(Listen::ipv4().tls(certs.server().config()), |request| {
        let length = if request.path() == "/sized" { "Content-Length: 5\r\n" } else { "" };
        let reply = Reply::raw(format!("HTTP/1.1 200 OK\r\n{length}\r\nhello")).close();
        match request.path() {
            "/clean" => reply,
            _ => reply.then(|stream| {
                stream.cut();
                Ok(())
            }),
        }
    });
    let get = |path| builder().option(trusting(&certs)).build().unwrap().get(server.url(path));
    assert_eq!([text(get("/clean")), text(get("/sized"))], ["hello"; 2]);
    fails(get("/cut"), ErrorKind::Incomplete, "close_notify");
}

#[test]
fn each_limit_holds_exactly_and_is_named() {
    let head = "HTTP/1.1 200 OK\r\nA: 1\r\n 2\r\nB: 3\r\n\r\n";
    let interim = format!("{}{head}", "HTTP/1.1 102 Processing\r\n\r\n".repeat(3));
    let chunked = |rest: &str| format!("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n{rest}");
    for (reply, limit, value) in [
        (head.to_owned(), Limit::HeaderSize, head.len() as u64),
        (head.to_owned(), Limit::HeaderCount, 2),
        (interim, Limit::InterimReplies, 3),
        (chunked("0;extension\r\n\r\n"), Limit::LineLength, 13),
        (chunked(&format!("0\r\n{}\r\n", "A: 1\r\n".repeat(20))), Limit::HeaderSize, 122),
    ] {
        let server = sending(reply);
        assert_eq!(status(client().get(server.url("/")).limit(limit, value)), 200);
        fails(client().get(server.url("/")).limit(limit, value - 1), ErrorKind::Limit(limit), &format!("{limit:?}"));
    }
}

/// 100,000 zeros, gzipped twice.
const SQUEEZED: &[u8] = b"\x1f\x8b\x08\x00\x00\x00\x00\x00\x02\x03\x93\xef\xe6\x60\x00\x01\x26\xe6\xb7\x07\x0d\x19\
    \x81\x8c\x43\x0b\xbe\xfa\xe7\xf2\xf2\x2f\x60\xa0\x31\x68\x08\x67\xae\x9d\x2a\x78\x65\x41\
    \x1b\x23\x03\x00\x93\xb5\xf9\x2f\x84\x00\x00\x00";

#[test]
fn decoding_is_asked_for_and_limited() {
    let server = HttpServer::start(|request| {
        let body = if request.path() == "/cut" { &SQUEEZED[..SQUEEZED.len() - 9] } else { SQUEEZED };
        Reply::ok(body).header("Content-Encoding", "gzip, gzip")
    });
    assert_eq!(client().get(server.url("/")).send().unwrap().bytes().unwrap(), SQUEEZED);
    let client = builder().option(HttpOptions::new().decompress(true)).build().unwrap();
    let response = client.get(server.url("/")).send().unwrap();
    assert!(response.content_length().is_none() && response.bytes().unwrap() == vec![0; 100_000]);
    let asked: Vec<_> = server.requests().iter().map(|it| it.header("accept-encoding").map(str::to_owned)).collect();
    assert_eq!(asked, [None, Some("deflate, gzip, br, zstd".to_owned())]);

    fails(client.get(server.url("/cut")), ErrorKind::Incomplete, "gzip stream is cut");
    for (limit, value) in [(Limit::Encodings, 1), (Limit::DownloadSize, 99_999), (Limit::BodyInMemory, 99_999)] {
        fails(client.get(server.url("/")).limit(limit, value), ErrorKind::Limit(limit), &format!("{limit:?}"));
    }
}

#[test]
fn status_code_may_be_followed_by_anything_but_a_digit() {
    for line in ["404.3 Not Found", "404.13", "404Not Found", "404\tNot Found"] {
        let server = sending(format!("HTTP/1.1 {line}\r\nContent-Length: 2\r\n\r\nno"));
        let response = client().get(server.url("/")).send().unwrap();
        assert_eq!(response.status(), 404, "{line}");
        assert_eq!(response.text().unwrap(), "no");
    }
    fails(client().get(sending("HTTP/1.1 2000 OK\r\n\r\n").url("/")), ErrorKind::Protocol, "status line");
}

#[test]
fn gzip_that_lacks_only_its_trailer_is_read_if_the_body_is_whole() {
    let without_trailer = &crate::ranges::GZIPPED[..16];
    let get = |length: usize| {
        let head = format!("HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\nContent-Length: {length}\r\n\r\n");
        let server = sending([head.as_bytes(), without_trailer].concat());
        let response = client().get(server.url("/")).option(HttpOptions::new().decompress(true)).send().unwrap();
        response.text().map_err(|error| error.kind())
    };
    assert_eq!(get(16).as_deref(), Ok("tide"));
    assert_eq!(get(24), Err(ErrorKind::Incomplete));
}

#[test]
fn trailers_are_known_once_the_body_has_been_read() {
    let server =
        sending("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\nSum: 1\r\njunk\r\nSum:2\n\r\n");
    let mut response = client().get(server.url("/")).send().unwrap();
    assert_eq!(response.trailers(), None);
    response.copy_to(&mut std::io::sink()).unwrap();
    assert_eq!(Vec::from_iter(response.trailers().unwrap().get_all("sum")), ["1", "2"]);
}

#[test]
fn malformed_chunk_has_a_typed_cause() {
    let server = sending("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n");
    let error = fails(client().get(server.url("/")), ErrorKind::Protocol, "chunk size");
    assert_eq!(error.detail(), Some(&HttpFailure::BadChunk));
}
