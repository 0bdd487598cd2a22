//! The options that change what goes on the wire, or how an answer is read.

use haulyard::http::{Form, HttpFailure, HttpOptions, HttpVersion, Part};
use haulyard::net::Proxy;
use haulyard::{ErrorKind, Method, Version};
use haulyard_test_servers::{HttpServer, Reply};

use crate::ranges::GZIPPED;
use crate::responses::sending;
use crate::{builder, client, fails, text};

fn get(server: &HttpServer, options: HttpOptions) -> haulyard::RequestBuilder<haulyard::blocking::Client> {
    client().get(server.url("/")).option(options)
}

fn echoing_target() -> HttpServer {
    HttpServer::start(|request| match request.path() {
        "/moved" => Reply::new(302).header("Location", "/f?name='b'"),
        _ => Reply::ok(request.target()),
    })
}

#[test]
fn query_goes_out_as_it_was_typed() {
    let server = echoing_target();
    for (typed, by_default, as_is) in [
        ("/f?name='a'&sig=1#top", "/f?name='a'&sig=1", "/f?name='a'&sig=1"),
        ("/a/../b/./{c}?'", "/b/%7Bc%7D?'", "/a/../b/./{c}?'"),
        ("/a/%2e%2e/b", "/b", "/a/%2e%2e/b"),
        ("/a b?\"\u{e9} '", "/a%20b?%22%C3%A9%20'", "/a%20b?\"%C3%A9%20'"),
        ("/moved", "/f?name='b'", "/f?name='b'"),
    ] {
        assert_eq!(text(client().get(server.url(typed))), by_default);
        assert_eq!(text(client().get(server.url(typed)).option(HttpOptions::new().path_as_is(true))), as_is);
    }
    let proxied = builder().option(Proxy::new(&server.url("")).unwrap()).build().unwrap();
    assert_eq!(text(proxied.get("http://a.test:81/f?'a'")), "http://a.test:81/f?'a'");
    assert_eq!(text(proxied.get("http://build.42:81/f")), "http://build.42:81/f");
    assert_eq!(server.requests().last().unwrap().header("host"), Some("build.42:81"));
}

#[cfg(unix)]
#[test]
fn typed_target_reaches_nginx_over_http2() {
    let echo = "location /b { return 200 $request_uri; }";
    let Some(nginx) = haulyard_test_servers::Nginx::builder().config(echo).start() else { return };
    let options = HttpOptions::new().version(HttpVersion::Http2PriorKnowledge);
    let get = |options| text(client().get(nginx.h2c_url("/a/../b?'x'<")).option(options));
    assert_eq!(get(options.clone()), "/b?'x'%3C");
    assert_eq!(get(options.path_as_is(true)), "/a/../b?'x'%3C");
}

#[test]
fn request_target_replaces_the_path() {
    let server = echoing_target();
    let options = |target| HttpOptions::new().request_target(target);
    assert_eq!(text(client().request(Method::OPTIONS, server.url("/a")).option(options("*"))), "*");
    for target in ["", "/ HTTP/1.1\r\nX: y"] {
        fails(get(&server, options(target)), ErrorKind::InvalidInput, "request target");
    }
}

#[test]
fn raw_body_keeps_its_chunks_and_its_compression() {
    let body = [b"18;x=y\r\n", GZIPPED, b"\r\n0\r\nSum: 1\r\n\r\n"].concat();
    let head = b"HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\nTransfer-Encoding: chunked\r\n\r\n";
    let reply = Reply::raw([&head[..], &body].concat());
    let server = HttpServer::start(move |_| reply.clone());
    let client = builder().option(HttpOptions::new().decompress(true).raw(true)).build().unwrap();
    for _ in 0..2 {
        assert_eq!(client.get(server.url("/")).send().unwrap().bytes().unwrap(), body);
    }
    assert_eq!(server.connections(), 1);
    let cut = sending([&head[..], &body[..30]].concat());
    fails(client.get(cut.url("/")), ErrorKind::Incomplete, "chunked");
}

#[test]
fn compressed_transfer_is_asked_for_and_decoded() {
    let options = HttpOptions::new().transfer_compression(true);
    let chunked = [b"HTTP/1.1 200 OK\r\nTransfer-Encoding: gzip, chunked\r\n\r\n18\r\n", GZIPPED, b"\r\n0\r\n\r\n"];
    let part = b"HTTP/1.1 206 Part\r\nContent-Range: bytes 2-5/6\r\nTransfer-Encoding: gzip\r\n\r\n";
    for reply in [chunked.concat(), [part, GZIPPED].concat()] {
        let server = sending(reply);
        assert_eq!(text(get(&server, options.clone()).header("Connection", "close")), "tide");
        let request = server.requests().remove(0);
        assert_eq!(request.header("te"), Some("gzip"));
        assert_eq!(request.header("connection"), Some("close, TE"));
    }
    let stored = HttpServer::replies([Reply::ok(GZIPPED).header("Content-Encoding", "gzip")]);
    assert_eq!(get(&stored, options).send().unwrap().bytes().unwrap(), GZIPPED);
}

#[test]
fn http09_needs_to_be_allowed() {
    let allowing = HttpOptions::new().allow_http09(true);
    for body in ["just text\n", "\r\nHTTP", "HT", "HTTP is old"] {
        let response = get(&sending(body), allowing.clone()).send().unwrap();
        assert_eq!(response.version(), Some(Version::HTTP_09));
        assert_eq!(response.text().unwrap(), body);
    }
    assert_eq!(text(get(&sending("HTTP/1.1 200 OK\r\n\r\nnew"), allowing.clone())), "new");
    fails(get(&sending(""), allowing), ErrorKind::EmptyReply, "without answering");

    let error = fails(get(&sending("just text\n"), HttpOptions::new()), ErrorKind::Protocol, "not HTTP/1");
    assert_eq!(error.detail(), Some(&HttpFailure::NotHttp));
}

#[test]
fn ignored_content_length_leaves_the_end_to_the_close() {
    for length in ["2", "99", "-1"] {
        let server = sending(format!("HTTP/1.1 200 OK\r\nContent-Length: {length}\r\n\r\nhello"));
        assert_eq!(text(get(&server, HttpOptions::new().ignore_content_length(true))), "hello");
    }
}

#[test]
fn form_names_can_be_escaped_with_backslashes() {
    let server = HttpServer::start(|request| Reply::ok(request.body()));
    let files = Part::mixed([Part::new("1").file_name("c\"d")]);
    let form = Form::new().part("a\"\\\n", files);
    let escaped = text(client().post(server.url("/")).body(form.clone().backslash_escapes(true)));
    assert!(escaped.contains(r#"name="a\"\\%0A""#) && escaped.contains(r#"filename="c\"d""#), "{escaped}");
    let plain = text(client().post(server.url("/")).body(form));
    assert!(plain.contains(r#"name="a%22\%0A""#) && plain.contains(r#"filename="c%22d""#), "{plain}");
}
