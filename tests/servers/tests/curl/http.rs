//! The scripted HTTP server, and certificates.

use haulyard_test_servers::{BeforeBody, Certs, HttpServer, Listen, Reply, TlsOptions, TlsVersion, test_bytes};

use crate::{Curl, file_of, text};

#[test]
fn connection_is_kept_until_a_reply_closes_it() {
    let Some(curl) = Curl::new() else { return };
    let last = Reply::raw("HTTP/1.0 200 OK\r\n\r\nfour").close();
    let closing = Reply::ok("three").header("Connection", "close");
    let server = HttpServer::replies([Reply::ok("one"), Reply::ok("two").chunked(2), closing, last]);
    let url = server.url("/a?b");
    assert_eq!(curl.text(&["-u", "ann:x", "-H", "X-oDD:  1", &url, &url, &url, &url]), "onetwothreefour");
    let requests = server.requests();
    assert_eq!(requests.iter().map(|request| request.connection()).collect::<Vec<_>>(), [0, 0, 0, 1]);
    assert_eq!((requests[3].number(), requests[3].path(), requests[3].target()), (3, "/a", "/a?b"));
    assert_eq!(requests[0].basic_login().unwrap(), "ann:x");
    assert!(requests[0].head().ends_with(b"X-oDD:  1\r\n\r\n"));
}

#[test]
fn uploads_arrive_whole_or_are_refused_early() {
    let Some(curl) = Curl::new() else { return };
    let before_body = |request: &haulyard_test_servers::Request| match request.path() {
        "/no" => BeforeBody::Reply(Reply::new(403).body("no")),
        _ => BeforeBody::Continue,
    };
    let server = HttpServer::start_with(Listen::ipv6(), before_body, |request| Reply::ok(request.body()));
    let bytes = test_bytes(1, 300_000);
    let file = file_of(&bytes);
    let curl = curl.with(&["-T", text(&file), "-H", "Expect: 100-continue", "--expect100-timeout", "200"]);
    assert_eq!(curl.bytes(&[&server.url("/a")]), bytes);
    assert_eq!(curl.bytes(&["-H", "Transfer-Encoding: chunked", &server.url("/a")]), bytes);
    assert_eq!(curl.text(&[&server.url("/no")]), "no");
}

#[test]
#[cfg(unix)]
fn unix_socket_serves() {
    let Some(curl) = Curl::new() else { return };
    let server = HttpServer::start_on(Listen::unix(), |_| Reply::ok("local"));
    assert_eq!(curl.text(&["--unix-socket", text(server.socket_path()), "http://localhost/"]), "local");
}

#[test]
fn only_the_good_certificate_is_accepted() {
    let Some(curl) = Curl::new() else { return };
    let certs = Certs::new();
    let cases = [(certs.server(), 0), (certs.expired(), 60), (certs.wrong_name(), 60), (certs.untrusted(), 60)];
    for (identity, code) in cases {
        let server = HttpServer::start_on(Listen::ipv4().tls(identity.config()), |_| Reply::ok("hi"));
        assert_eq!(curl.trusting(&certs).exit_code(&[&server.url("/")]), code);
        assert_eq!(curl.text(&["--insecure", &server.url("/")]), "hi");
    }
}

#[test]
fn handshake_is_reported_with_the_request() {
    let Some(curl) = Curl::new() else { return };
    let certs = Certs::new();
    let options =
        TlsOptions { version: Some(TlsVersion::Tls12), alpn: &["http/1.1"], require_client_certificate: true };
    let listen = Listen::ipv4().tls(certs.server_for(&["a.test"]).config_with(options));
    let server = HttpServer::start_on(listen, |_| Reply::ok(test_bytes(2, 300_000)));
    let curl = curl.trusting(&certs).with(&["--connect-to", "::127.0.0.1:", &server.url_for("a.test", "/")]);
    assert_ne!(curl.exit_code(&[]), 0);
    let ann = certs.client("ann");
    assert_eq!(curl.bytes(&["--cert", text(ann.combined_path())]), test_bytes(2, 300_000));
    let tls = server.requests()[0].tls().unwrap().clone();
    assert_eq!((tls.version, tls.server_name.as_deref()), (TlsVersion::Tls12, Some("a.test")));
    assert_eq!((tls.alpn.as_deref(), tls.client_certificate.as_deref()), (Some("http/1.1"), Some(ann.cert_der())));
}
