//! NTLM against gss-ntlmssp in Apache, and against scripted servers for what that never does.

use std::collections::BTreeSet;

use base64::prelude::{BASE64_STANDARD, Engine};
use futures_util::future::join_all;
use haulyard::auth::{Auth, Credentials};
use haulyard::net::Proxy;
use haulyard::{Body, ErrorKind};
use haulyard_test_servers::{Apache, Certs, HttpServer, Listen, PASSWORD, Reply, Request, USER, test_bytes};
use md5::{Digest, Md5};
use sha2::Sha256;

use crate::{ann, builder, provider, status, statuses, text, trusting};

fn apache() -> Option<Apache> {
    Apache::builder().ntlm().start().inspect(|apache| apache.write("ntlm/a", "in"))
}

#[test]
fn user_logs_in_with_or_without_a_domain() {
    let Some(apache) = apache() else { return };
    let domain = Apache::NTLM_DOMAIN;
    for user in [USER.to_owned(), format!("{domain}\\{USER}"), format!("{domain}/{USER}")] {
        let client = builder().auth(Credentials::new(user, PASSWORD)).option(trusting(apache.certs())).build().unwrap();
        assert_eq!([apache.url("/ntlm/a"), apache.tls_url("/ntlm/a")].map(|url| text(client.get(url))), ["in"; 2]);
    }
}

#[test]
fn connection_logs_in_once() {
    let Some(apache) = apache() else { return };
    let client = builder().auth(Auth::from(ann()).ahead("NTLM")).build().unwrap();
    assert_eq!([(); 3].map(|()| text(client.get(apache.url("/ntlm/a")))), ["in"; 3]);
    let log = apache.wait_for_requests(4);
    assert_eq!(statuses(&log), [200, 200, 200, 401]);
    assert_eq!(log.iter().map(|entry| entry.client_port).collect::<BTreeSet<_>>().len(), 1);
}

#[test]
fn connection_that_is_logged_in_serves_no_other_identity() {
    let Some(apache) = apache() else { return };
    let client = builder().build().unwrap();
    let get = || client.get(apache.url("/ntlm/a"));
    for other in [Auth::new(), Credentials::new(USER, "wrong").into(), Credentials::new("bob", PASSWORD).into()] {
        assert_eq!(status(get().auth(ann())), 200);
        assert_eq!(status(get().auth(other)), 401);
    }
}

#[tokio::test]
async fn handshakes_in_parallel_keep_to_their_connections() {
    let Some(apache) = apache() else { return };
    let (provider, questions) = provider();
    let client = haulyard::Client::builder().option(Proxy::none()).auth_provider(provider);
    let client = client.auth(Auth::new().schemes(["NTLM"])).build().unwrap();
    for _ in 0..2 {
        let fetch = async |_| client.get(apache.url("/ntlm/a")).send().await.unwrap().text().await.unwrap();
        assert_eq!(join_all((0..30).map(fetch)).await, ["in"; 30]);
    }
    assert_eq!(questions.items(), ["origin ntlm -"]);
}

#[test]
fn upload_arrives_whole() {
    let Some(apache) = apache() else { return };
    for size in [100, 3_000_000] {
        let (client, bytes) = (builder().auth(ann()).build().unwrap(), test_bytes(1, size));
        assert_eq!(status(client.put(apache.url("/ntlm/up")).body(bytes.clone())), 201);
        assert!(apache.read("ntlm/up") == bytes);
    }
    let client = builder().auth(Auth::from(ann()).ahead("NTLM")).build().unwrap();
    assert_eq!(status(client.put(apache.url("/ntlm/up")).body(Body::reader(&b"stream"[..], Some(6)))), 201);
    assert_eq!(apache.read("ntlm/up"), b"stream");
}

fn token(request: &Request) -> Vec<u8> {
    let token = request.header("authorization").and_then(|login| login.strip_prefix("NTLM "));
    BASE64_STANDARD.decode(token.unwrap_or_default()).unwrap()
}

/// Which of NTLM's messages the request carries, or 0.
fn step(request: &Request) -> u8 {
    token(request).get(8).copied().unwrap_or(0)
}

/// Takes any answer to its challenge.
fn credulous(request: &Request) -> Reply {
    let challenge = BASE64_STANDARD.encode([&b"NTLMSSP\0\x02\0\0\0"[..], &[0; 8], &[1, 2, 0, 0], &[7; 8]].concat());
    match step(request) {
        0 => Reply::new(401).header("WWW-Authenticate", "NTLM"),
        1 => Reply::new(401).header("WWW-Authenticate", format!("NTLM {challenge}")).body("one more step"),
        _ => Reply::ok(request.body()),
    }
}

#[test]
fn login_over_tls_is_bound_to_the_certificate() {
    let certs = Certs::new();
    let identity = certs.server();
    let server = HttpServer::start_on(Listen::ipv4().tls(identity.config()), credulous);
    text(builder().auth(ann()).option(trusting(&certs)).build().unwrap().get(server.url("/")));
    let bindings = [&[0; 16][..], &[53, 0, 0, 0], b"tls-server-end-point:", &Sha256::digest(identity.cert_der())];
    let attribute = [&[10, 0, 16, 0][..], &Md5::digest(bindings.concat())].concat();
    assert!(token(&server.requests()[2]).windows(20).any(|window| window == attribute));
}

#[test]
fn handshake_starts_again_if_its_connection_closes() {
    let server = HttpServer::start(|request| match request.number() {
        1 => credulous(request).header("Connection", "close").close(),
        _ => credulous(request),
    });
    assert_eq!(text(builder().auth(ann()).build().unwrap().post(server.url("/")).body("data")), "data");
    let seen: Vec<_> = server.requests().iter().map(|it| (it.connection(), step(it), it.body().len())).collect();
    assert_eq!(seen, [(0, 0, 4), (0, 1, 0), (1, 1, 0), (1, 3, 4)]);
}

#[test]
fn server_that_wants_no_login_still_gets_the_body() {
    let server = HttpServer::start(|request| Reply::ok(request.body()));
    let client = builder().auth(Auth::from(ann()).ahead("NTLM")).build().unwrap();
    assert_eq!(text(client.post(server.url("/")).body("data")), "data");
}

#[test]
fn malformed_challenge_is_an_error() {
    let server = HttpServer::start(|_| Reply::new(401).header("WWW-Authenticate", "NTLM TlRMTVNTUAAC"));
    let error = builder().auth(ann()).build().unwrap().get(server.url("/")).send().unwrap_err();
    assert!(error.kind() == ErrorKind::Auth && error.to_string().ends_with("challenge is malformed"), "{error}");
}
