//! What goes on the wire over HTTP/1.

use haulyard::header::{ACCEPT, CONTENT_LENGTH, CONTENT_TYPE, HOST, TRANSFER_ENCODING, USER_AGENT};
use haulyard::http::{Form, HttpOptions, HttpVersion, Part};
use haulyard::{Body, ErrorKind, Method};
use haulyard_test_servers::{HttpServer, Reply, Request};

use crate::{client, fails, speaking, stream, text};

fn echo_head() -> HttpServer {
    HttpServer::start(|request| Reply::ok(request.head()))
}

fn echo_body() -> HttpServer {
    HttpServer::start(|request| Reply::ok(request.body()))
}

fn framing(request: &Request) -> (Option<&str>, Option<&str>) {
    (request.header("content-length"), request.header("transfer-encoding"))
}

#[test]
fn plain_get_has_three_headers_and_no_fragment() {
    let (server, version) = (echo_head(), env!("CARGO_PKG_VERSION"));
    let expected = format!("Host: {}\r\nUser-Agent: haulyard/{version}\r\nAccept: */*\r\n\r\n", server.address());
    assert_eq!(text(client().get(server.url("/a b?c#d"))), format!("GET /a%20b?c HTTP/1.1\r\n{expected}"));
}

#[test]
fn own_headers_replace_the_defaults_and_omitted_ones_go() {
    let server = echo_head();
    let request = client().get(server.url("/")).header("X-A", "1").header("X-A", "").header(ACCEPT, "a/b");
    let request = request.header(HOST, "other").option(HttpOptions::new().omit_header(USER_AGENT));
    assert_eq!(text(request), "GET / HTTP/1.1\r\nHost: other\r\nX-A: 1\r\nX-A:\r\nAccept: a/b\r\n\r\n");

    let bare = [HOST, USER_AGENT, ACCEPT, CONTENT_TYPE].into_iter().fold(HttpOptions::new(), HttpOptions::omit_header);
    let request = client().post(server.url("/")).form([("a", "b")]).option(bare);
    assert_eq!(text(request), "POST / HTTP/1.1\r\nContent-Length: 3\r\n\r\n");
}

#[test]
fn names_go_out_as_they_were_spelled_also_after_a_redirect() {
    let target = echo_head();
    let location = target.url("/");
    let server = HttpServer::start(move |_| Reply::new(302).header("Location", &location));
    let client = haulyard::blocking::Client::builder().header("X-API-KEY", "1").header("ETAG", "2").build().unwrap();
    let request = client.get(server.url("/")).header("SOAPAction", "3").header("x-low", "4").header("Etag", "5");
    let head = text(request.header(CONTENT_TYPE, "a/b").header(String::from("ACCEPT"), "c/d"));
    for line in ["X-API-KEY: 1", "SOAPAction: 3", "x-low: 4", "Etag: 5", "Content-Type: a/b", "ACCEPT: c/d"] {
        assert!(head.lines().any(|sent| sent == line), "{line} is not in {head}");
    }
}

#[test]
fn every_method_delivers_every_kind_of_body() {
    let (server, client, file) = (echo_body(), client(), tempfile::NamedTempFile::new().unwrap());
    std::fs::write(&file, "data").unwrap();
    for method in ["GET", "POST", "PUT", "DELETE", "OPTIONS", "PROPFIND"] {
        let sized = Body::reader(&b"data"[..], Some(4));
        let joined = Body::concat(["d".into(), stream("at"), Body::empty(), "a".into()]);
        for body in ["data".into(), Body::file(&file).unwrap(), sized, stream("data"), joined] {
            let expected = if body.length().is_some() { (Some("4"), None) } else { (None, Some("chunked")) };
            assert_eq!(text(client.request(method.parse().unwrap(), server.url("/")).body(body)), "data");
            let request = server.requests().pop().unwrap();
            assert_eq!((request.method(), framing(&request)), (method, expected));
        }
    }
    assert_eq!(server.connections(), 1);
}

#[test]
fn no_body_has_a_length_only_where_one_is_expected() {
    let (server, client) = (echo_body(), client());
    for (method, body, expected) in [
        (Method::GET, Body::empty(), (None, None)),
        (Method::DELETE, Body::empty(), (None, None)),
        (Method::GET, "".into(), (Some("0"), None)),
        (Method::POST, Body::empty(), (Some("0"), None)),
        (Method::PUT, stream(""), (None, Some("chunked"))),
    ] {
        assert_eq!(text(client.request(method, server.url("/")).body(body)), "");
        assert_eq!(framing(&server.requests().pop().unwrap()), expected);
    }
}

#[test]
fn application_can_choose_the_framing() {
    let (server, client) = (echo_body(), client());
    let post = || client.post(server.url("/"));
    let chunked = (None, Some("chunked"));
    for (request, expected) in [
        (post().body("data").header("Transfer-Encoding", "chunked").header("Content-Length", "4"), chunked),
        (post().body("data").option(HttpOptions::new().omit_header(CONTENT_LENGTH)), chunked),
        (post().body(stream("data")).header("Content-Length", "4"), (Some("4"), None)),
        (post().body("data").option(speaking(HttpVersion::Http10)), (Some("4"), None)),
    ] {
        assert_eq!(text(request), "data");
        assert_eq!(framing(&server.requests().pop().unwrap()), expected);
    }
    assert_eq!(server.requests()[3].version(), "HTTP/1.0");
}

#[test]
fn body_that_cannot_be_framed_is_refused_and_the_server_gets_no_request() {
    use ErrorKind::{InvalidInput, Read};
    let server = echo_body();
    let post = |body: Body| client().post(server.url("/")).body(body);
    fails(post(stream("data")).option(speaking(HttpVersion::Http10)), InvalidInput, "HTTP/1.0");
    fails(post(stream("data")).option(HttpOptions::new().omit_header(TRANSFER_ENCODING)), InvalidInput, "neither");
    fails(post("data".into()).header("Content-Length", "3"), InvalidInput, "says 3, but the body has 4");
    fails(post("data".into()).header("Content-Length", "+4"), InvalidInput, "not a number");
    fails(post("data".into()).header("Transfer-Encoding", "gzip"), InvalidInput, "end in chunked");
    fails(post(stream("data")).header("Content-Length", "5"), Read, "shorter");
    // The first piece has the declared length, and must not pass for the whole.
    fails(post(Body::concat([stream("da"), stream("ta")])).header("Content-Length", "2"), Read, "longer");
    server.wait_until_idle();
    assert_eq!(server.requests().len(), 0);
}

#[test]
fn multipart_form_arrives_as_browsers_send_it_and_again_after_a_redirect() {
    let server = HttpServer::start(|request| match request.path() {
        "/old" => Reply::new(307).header("Location", "/new"),
        _ => Reply::ok(request.body()),
    });
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("tides.txt"), "high").unwrap();
    let form = Form::new().text("a\"\r\nb", "one").part("file", Part::file(folder.path().join("tides.txt")).unwrap());
    let boundary = form.boundary().to_owned();
    let expected = "--B\r\nContent-Disposition: form-data; name=\"a%22%0D%0Ab\"\r\n\r\none\r\n\
        --B\r\nContent-Disposition: form-data; name=\"file\"; filename=\"tides.txt\"\r\n\
        Content-Type: text/plain\r\n\r\nhigh\r\n--B--\r\n";
    assert_eq!(text(client().post(server.url("/old")).body(form)).replace(&boundary, "B"), expected);
    let kind = format!("multipart/form-data; boundary={boundary}");
    assert_eq!(server.requests()[1].header("content-type"), Some(&*kind));
}
