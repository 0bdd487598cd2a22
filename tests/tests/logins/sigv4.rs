//! SigV4 on the wire, beside the installed curl.

use std::time::{Duration, SystemTime};

use haulyard::auth::Credentials;
use haulyard::net::{Proxy, Routing};
use haulyard::sigv4::{self, SigV4};
use haulyard::{Body, Method};
use haulyard_test_servers::{HttpProxy, HttpServer, Reply, Request, curl};

use crate::{builder, echo_basic, status, text};

fn echo_signature(request: &Request) -> Reply {
    Reply::ok(request.header("authorization").unwrap_or_default())
}

fn keys() -> Credentials {
    Credentials::new("id", "key")
}

fn s3() -> SigV4 {
    SigV4::new().region("here").service("s3")
}

/// The cases avoid what curl 7.88 gets wrong: unsorted queries, escapes in paths, and S3's own rules.
#[test]
fn signature_is_the_one_that_curl_makes() {
    let server = HttpServer::start(echo_signature);
    let (host, port) = ("api.north-1.example.test", server.port());
    for (spec, prefix, target, body) in [
        ("aws:amz:east-2:es", "amz", "/", None),
        ("aws:amz", "amz", "/a/b?c=1&d=2", None),
        ("aws:amz:east-2", "amz", "/a", Some("{\"a\": 1}")),
        ("osc", "osc", "/a/", Some("")),
        ("Goog:XYZ:r:s", "xyz", "/a", None),
    ] {
        let Some(mut curl) = curl() else { return };
        let url = server.url_for(host, target);
        curl.args(["-s", "-u", "id:key", "--aws-sigv4", spec, "--resolve", &format!("{host}:{port}:127.0.0.1"), &url]);
        curl.args(["-H", "Content-Type: text/plain", "-H", "X-Note: a   b"])
            .args(body.iter().flat_map(|it| ["-d", it]));
        let expected = String::from_utf8(curl.output().unwrap().stdout).unwrap();
        assert!(expected.contains("Signature="), "{spec}");

        let date = format!("x-{prefix}-date");
        let client = builder().option(Routing::new().resolve(host, port, [server.address().ip()])).build().unwrap();
        let request = (client.request(if body.is_some() { Method::POST } else { Method::GET }, &url))
            .auth(sigv4::auth(keys()))
            .option(spec.parse::<SigV4>().unwrap())
            .header(&date, server.requests().last().unwrap().header(&date).unwrap())
            .header("Content-Type", "text/plain")
            .header("X-Note", "a   b");
        assert_eq!(text(request.body(body.map_or_else(Body::empty, Body::from))), expected, "{spec}");
    }
}

#[test]
fn time_token_and_hash_are_sent_and_signed_the_same_through_a_proxy() {
    let (server, proxy) = (HttpServer::start(echo_signature), HttpProxy::start());
    let client = builder().clock(|| SystemTime::UNIX_EPOCH + Duration::from_secs(86_461));
    let client = client.auth(sigv4::auth(keys().with_token("session"))).option(s3()).build().unwrap();
    let put = || client.put(server.url("/a b?c")).body("abc");
    let direct = text(put());
    assert!(direct.contains("/19700102/here/s3/aws4_request, "), "{direct}");
    assert!(direct.contains("=host;x-amz-content-sha256;x-amz-date;x-amz-security-token, "), "{direct}");
    let request = server.requests().remove(0);
    let sent = ["date", "security-token", "content-sha256"].map(|it| request.header(&format!("x-amz-{it}")).unwrap());
    assert_eq!(
        sent,
        ["19700102T000101Z", "session", "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"]
    );
    assert_eq!(text(put().option(Proxy::new(&proxy.url()).unwrap())), direct);
}

#[test]
fn keys_go_neither_to_a_challenge_nor_to_another_origin() {
    let other = HttpServer::start(echo_signature);
    let location = other.url("/");
    let server = HttpServer::start(move |request| match request.path() {
        "/moved" => Reply::new(307).header("Location", &location),
        _ => echo_basic(request),
    });
    let client = builder().auth(sigv4::auth(keys().with_token("session"))).option(s3()).build().unwrap();
    assert_eq!((status(client.get(server.url("/"))), server.requests().len()), (401, 1));
    assert_eq!(text(client.get(server.url("/moved"))), "");
    assert_eq!(other.requests()[0].header("x-amz-security-token"), None);
}
