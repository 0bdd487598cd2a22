//! Digest's rarer forms, against a scripted server whose arithmetic curl confirms.

use std::collections::BTreeSet;

use futures_util::future::join_all;
use haulyard::auth::{Challenge, Credentials};
use haulyard::net::Proxy;
use haulyard::{Body, ErrorKind, Limit};
use haulyard_test_servers::{HttpServer, Reply, Request, curl};
use md5::{Digest, Md5};
use sha2::{Sha256, Sha512_256};

use crate::{ann, builder, provider, status, text};

/// A parameter of the request's `Authorization`, or empty.
fn sent(request: &Request, name: &str) -> String {
    let login = Challenge::parse(request.header("authorization").unwrap_or_default().as_bytes()).pop();
    login.and_then(|login| login.parameter(name).map(String::from)).unwrap_or_default()
}

/// The `response` that the request should carry, or with no method the `rspauth` that answers it.
fn expected(request: &Request, method: &str) -> String {
    let [algorithm, nonce, count, cnonce, qop] =
        ["algorithm", "nonce", "nc", "cnonce", "qop"].map(|it| sent(request, it));
    let hash = |text: String| match algorithm.trim_end_matches("-sess") {
        "SHA-256" => format!("{:x}", Sha256::digest(text)),
        "SHA-512-256" => format!("{:x}", Sha512_256::digest(text)),
        _ => format!("{:x}", Md5::digest(text)),
    };
    let mut key = hash("ann:r:secret".to_owned());
    if algorithm.ends_with("-sess") {
        key = hash(format!("{key}:{nonce}:{cnonce}"));
    }
    let mut subject = format!("{method}:{}", request.target());
    if qop == "auth-int" {
        subject += &format!(":{}", hash(String::from_utf8_lossy(request.body()).into_owned()));
    }
    let middle = if qop.is_empty() { nonce } else { format!("{nonce}:{count}:{cnonce}:{qop}") };
    hash(format!("{key}:{middle}:{}", hash(subject)))
}

fn is_right(request: &Request) -> bool {
    sent(request, "response") == expected(request, request.method())
}

fn challenge(parameters: &str) -> Reply {
    Reply::new(401).header("WWW-Authenticate", format!("Digest realm=\"r\", {parameters}"))
}

fn server(parameters: &str) -> HttpServer {
    let parameters = format!("nonce=\"n\", {parameters}");
    HttpServer::start(move |request| if is_right(request) { Reply::ok("in") } else { challenge(&parameters) })
}

/// Each request's nonce and count, such as `n2`, or empty.
fn uses(server: &HttpServer) -> Vec<String> {
    server.requests().iter().map(|it| sent(it, "nonce") + sent(it, "nc").trim_start_matches('0')).collect()
}

#[test]
fn every_algorithm_works_with_every_qop() {
    let mut forms = vec![String::from("opaque=\"o\""), "algorithm=SHA-256".into()];
    for algorithm in ["MD5", "MD5-sess", "SHA-256", "SHA-256-sess", "SHA-512-256", "SHA-512-256-sess"] {
        forms.extend(["auth", "auth-int"].map(|qop| format!("qop=\"{qop}\", algorithm={algorithm}")));
    }
    for form in forms {
        let (server, client) = (server(&form), builder().auth(ann()).build().unwrap());
        assert_eq!(text(client.get(server.url("/a?b"))), "in");
        assert_eq!(text(client.post(server.url("/c")).body("payload")), "in");
        assert_eq!(server.requests().len(), 3, "{form}");
        // curl before 8.7 computes SHA-256 for SHA-512-256.
        if let Some(mut curl) = curl().filter(|_| !form.contains("512")) {
            let output = curl.args(["-s", "--digest", "-u", "ann:secret", &server.url("/a?b")]).output().unwrap();
            assert_eq!(output.stdout, b"in", "{form}");
        }
    }
}

#[test]
fn first_challenge_that_can_be_answered_wins_over_basic() {
    let server = HttpServer::start(|request| match is_right(request) {
        true => Reply::ok(sent(request, "algorithm") + " " + &sent(request, "opaque")),
        false => challenge("nonce=a, algorithm=SHA-3, Basic realm=r")
            .header("WWW-Authenticate", r#"Digest realm=r, nonce=b, algorithm=SHA-256, opaque="\"o\"""#)
            .header("WWW-Authenticate", "Digest realm=r, nonce=c, algorithm=MD5"),
    });
    assert_eq!(text(builder().auth(ann()).build().unwrap().get(server.url("/"))), "SHA-256 \"o\"");
}

#[test]
fn auth_int_refuses_a_stream() {
    let (server, client) = (server("qop=auth-int"), builder().auth(ann()).build().unwrap());
    text(client.get(server.url("/")));
    let error = client.put(server.url("/")).body(Body::reader(&b"a"[..], Some(1))).send().unwrap_err();
    assert_eq!((error.kind(), server.requests().len()), (ErrorKind::Replay, 2));
}

#[tokio::test]
async fn transfers_that_get_one_nonce_never_repeat_a_count() {
    let server = server("qop=auth");
    let client = haulyard::Client::builder().option(Proxy::none()).auth(ann()).build().unwrap();
    for _ in 0..2 {
        join_all((0..50).map(async |_| client.get(server.url("/")).send().await.unwrap().text().await.unwrap())).await;
    }
    let counts: Vec<_> = uses(&server).into_iter().filter(|used| !used.is_empty()).collect();
    assert_eq!(counts.len(), 100);
    assert_eq!(BTreeSet::from_iter(counts), (1..=100).map(|count| format!("n{count:x}")).collect());
}

#[test]
fn stale_nonce_is_replaced_without_asking_again() {
    let server = HttpServer::start(|request| match &*sent(request, "nonce") {
        "" => challenge("nonce=a, qop=auth"),
        "b" if is_right(request) => Reply::ok("in"),
        _ => challenge("nonce=b, qop=auth, stale=TRUE"),
    });
    let (provider, questions) = provider();
    let client = builder().auth_provider(provider).build().unwrap();
    assert_eq!([(); 2].map(|()| status(client.get(server.url("/")))), [200, 200]);
    assert_eq!(uses(&server), ["", "a1", "b1", "b2"]);
    assert_eq!(questions.items().len(), 1);
}

#[test]
fn nonce_that_is_always_stale_meets_the_limit() {
    let server = HttpServer::start(|request| challenge(&format!("nonce=n{}, stale=true", request.number())));
    let error = builder().auth(ann()).build().unwrap().get(server.url("/")).send().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit(Limit::AuthRounds));
}

#[test]
fn refused_guess_answers_the_fresh_challenge_once() {
    let fresh = |nonce| challenge(&format!("nonce={nonce}, qop=auth"));
    let server = HttpServer::replies([fresh("a"), Reply::ok(""), fresh("b"), Reply::ok(""), fresh("c"), fresh("d")]);
    let client = builder().auth(ann()).build().unwrap();
    assert_eq!([(); 3].map(|()| status(client.get(server.url("/")))), [200, 200, 401]);
    assert_eq!(uses(&server), ["", "a1", "a2", "b1", "b2", "c1"]);
}

#[test]
fn next_nonce_is_used_and_counted_afresh() {
    let next = |nonce| Reply::ok("").header("Authentication-Info", format!("nextnonce=\"{nonce}\""));
    let server = HttpServer::replies([challenge("nonce=a, qop=auth"), next("b"), next("b"), next("c")]);
    let client = builder().auth(ann()).build().unwrap();
    assert_eq!([(); 3].map(|()| status(client.get(server.url("/")))), [200; 3]);
    assert_eq!(uses(&server), ["", "a1", "b1", "b2"]);
    assert!(server.requests()[1..].iter().all(is_right));
}

#[test]
fn wrong_proof_of_the_server_fails_the_transfer() {
    let server = HttpServer::start(|request| {
        let info = match request.path() {
            _ if !is_right(request) => return challenge("nonce=n, qop=auth"),
            "/right" => format!("rspauth=\"{}\"", expected(request, "")),
            "/cached" => "rspauth=\"00\", cnonce=\"of another request\"".to_owned(),
            _ => format!("rspauth=\"00\", cnonce=\"{}\", nc={}", sent(request, "cnonce"), sent(request, "nc")),
        };
        Reply::ok("in").header("Authentication-Info", info)
    });
    let client = builder().auth(ann()).build().unwrap();
    assert_eq!(["/right", "/cached"].map(|path| text(client.get(server.url(path)))), ["in", "in"]);
    assert_eq!(client.get(server.url("/wrong")).send().unwrap_err().kind(), ErrorKind::Auth);
}

#[test]
fn login_goes_ahead_only_within_its_domain_and_origin() {
    let other = server("qop=auth");
    let server = server(&format!("qop=auth, domain=\"/b/ {}\"", other.url("/c/")));
    let client = builder().auth_provider(provider().0).build().unwrap();
    for url in [server.url("/a/1"), server.url("/b/1"), server.url("/c/1"), other.url("/c/1")] {
        text(client.get(url));
    }
    assert_eq!(uses(&server), ["", "n1", "n2", "", "n3"]);
    assert_eq!(uses(&other), ["", "n1"]);
}

#[test]
fn session_does_not_serve_another_password() {
    let (server, client) = (server("qop=auth"), builder().build().unwrap());
    assert_eq!(status(client.get(server.url("/")).auth(ann())), 200);
    assert_eq!(status(client.get(server.url("/")).auth(Credentials::new("ann", "wrong"))), 401);
    assert_eq!(status(client.get(server.url("/"))), 401);
}
