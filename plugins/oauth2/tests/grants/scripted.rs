//! What a correct authorization server does not show: odd replies, outages, and the bytes on the wire.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};

use haulyard_core::ErrorKind;
use haulyard_core::auth::Auth;
use haulyard_net::Proxy;
use haulyard_oauth2::{OAuth2, OAuth2Builder};
use haulyard_test_servers::{HttpServer, Reply, Request};

use crate::{builder, client_with_clock, text};

/// Issues `t1` and `r1`, then `t2` and `r2`, and so on.
fn issuer() -> HttpServer {
    let count = Mutex::new(0);
    HttpServer::start(move |_| {
        let mut count = count.lock().unwrap();
        *count += 1;
        token(*count)
    })
}

fn token(number: u32) -> Reply {
    Reply::ok(format!(r#"{{"access_token":"t{number}","refresh_token":"r{number}","expires_in":600}}"#))
}

fn echo(request: &Request) -> Reply {
    Reply::ok(request.header("authorization").unwrap_or("none"))
}

fn service(issuer: &HttpServer, api: &HttpServer) -> OAuth2Builder {
    OAuth2::client_credentials(issuer.url("/"), "id", "secret").origin(api.url(""))
}

fn user(issuer: &HttpServer, api: &HttpServer) -> OAuth2Builder {
    OAuth2::refresh_token(issuer.url("/"), "id", "r0").origin(api.url(""))
}

fn bodies(server: &HttpServer) -> Vec<String> {
    server.requests().iter().map(|request| String::from_utf8_lossy(request.body()).into_owned()).collect()
}

#[tokio::test]
async fn token_request_follows_the_rfc() {
    let (issuer, api) = (issuer(), HttpServer::start(echo));
    let oauth2 = OAuth2::client_credentials(issuer.url("/"), "a:b", "p w+é").origin(api.url(""));
    let oauth2 = oauth2.scope("read").scope("write").parameter("audience", "https://api");
    let client = builder(oauth2).header("Content-Type", "application/json").build().unwrap();
    assert_eq!(text(&client, &api.url("/")).await, "Bearer t1");

    let public = builder(user(&issuer, &api)).build().unwrap();
    assert_eq!(text(&public, &api.url("/")).await, "Bearer t2");

    let expected = [
        "grant_type=client_credentials&scope=read+write&audience=https%3A%2F%2Fapi",
        "grant_type=refresh_token&refresh_token=r0&client_id=id",
    ];
    assert_eq!(bodies(&issuer), expected);
    let requests = issuer.requests();
    assert_eq!(requests[0].basic_login().unwrap(), "a%3Ab:p+w%2B%C3%A9");
    assert_eq!(requests[0].header_values("content-type"), ["application/x-www-form-urlencoded"]);
    assert_eq!(requests[1].header("authorization"), None);
}

#[tokio::test]
async fn bare_401_renews_the_token_and_sends_the_body_again() {
    let issuer = issuer();
    let api = HttpServer::start(|request| match request.header("authorization") {
        Some("Bearer t1") => Reply::new(401),
        _ => echo(request),
    });
    let client = builder(service(&issuer, &api)).build().unwrap();
    let response = client.post(api.url("/")).body("order").send().await.unwrap();
    assert_eq!(response.text().await.unwrap(), "Bearer t2");
    assert_eq!(text(&client, &api.url("/")).await, "Bearer t2");
    assert_eq!(bodies(&api), ["order", "order", ""]);
}

#[tokio::test]
async fn api_that_refuses_every_token_costs_one_renewal_for_each_request() {
    let challenge = |value| Reply::new(401).header("WWW-Authenticate", value);
    for refusal in [Reply::new(401), challenge("Bearer realm=api"), challenge("OAuth realm=api")] {
        let (issuer, api) = (issuer(), HttpServer::start(move |_| refusal.clone().body("no")));
        let client = builder(service(&issuer, &api)).build().unwrap();
        for sent in [2, 4, 6] {
            assert_eq!(text(&client, &api.url("/")).await, "no");
            assert_eq!((issuer.requests().len(), api.requests().len()), (sent, sent));
        }
    }
}

#[tokio::test]
async fn token_goes_to_no_other_origin_and_yields_to_a_login_on_the_request() {
    let other = HttpServer::start(|_| Reply::new(401).header("WWW-Authenticate", "Bearer"));
    let target = other.url("/");
    let api = HttpServer::start(move |request| match request.path() {
        "/away" => Reply::new(307).header("Location", &target),
        _ => echo(request),
    });
    let client = builder(service(&issuer(), &api)).build().unwrap();
    let own = client.get(api.url("/")).auth(Auth::basic("x", "y")).send().await.unwrap();
    assert_eq!(own.text().await.unwrap(), "Basic eDp5");

    let issuer = issuer();
    let client = builder(service(&issuer, &api)).build().unwrap();
    assert_eq!(client.get(api.url("/away")).send().await.unwrap().status(), 401);
    assert!(other.requests().iter().all(|request| request.header("authorization").is_none()));
}

#[tokio::test]
async fn secrets_do_not_follow_a_redirect_of_the_token_endpoint() {
    let (elsewhere, api) = (issuer(), HttpServer::start(echo));
    let moved = HttpServer::replies([Reply::new(307).header("Location", elsewhere.url("/"))]);
    let error = builder(user(&moved, &api)).build().unwrap().get(api.url("/")).send().await.unwrap_err();
    assert_eq!((error.kind(), error.code(), elsewhere.requests().len()), (ErrorKind::Auth, Some(307), 0));
}

#[tokio::test]
async fn secrets_for_this_machine_pass_a_proxy_only_if_that_is_allowed() {
    let (proxy, issuer, api) = (issuer(), issuer(), HttpServer::start(echo));
    let fetch = async |oauth2| {
        let client = builder(oauth2).option(Proxy::new(&proxy.url("")).unwrap()).build().unwrap();
        client.get(api.url("/")).option(Proxy::none()).send().await
    };
    let error = fetch(service(&issuer, &api)).await.unwrap_err();
    assert!(error.kind() == ErrorKind::Auth && error.to_string().contains("needs TLS"), "{error}");
    assert!(proxy.requests().is_empty());

    fetch(service(&issuer, &api).allow_cleartext(true)).await.unwrap();
    assert_eq!(bodies(&proxy), ["grant_type=client_credentials"]);
}

#[tokio::test]
async fn old_token_bridges_an_outage_until_it_expires() {
    let issuer = HttpServer::replies([token(1), Reply::new(503), Reply::new(503), token(2)]);
    let api = HttpServer::start(echo);
    let (client, set_clock) = client_with_clock(service(&issuer, &api));
    for seconds in [0, 550, 551] {
        set_clock(seconds);
        assert_eq!(text(&client, &api.url("/")).await, "Bearer t1");
    }
    set_clock(600);
    let error = client.get(api.url("/")).send().await.unwrap_err();
    assert_eq!((error.code(), error.is_retryable()), (Some(503), true));
    assert_eq!(text(&client, &api.url("/")).await, "Bearer t2");
}

#[tokio::test]
async fn refresh_token_that_could_not_be_saved_is_offered_again() {
    let (issuer, api) = (issuer(), HttpServer::start(echo));
    let (offered, is_full) = (Arc::new(Mutex::new(Vec::new())), AtomicBool::new(true));
    let record = offered.clone();
    let oauth2 = user(&issuer, &api).on_refresh_token(move |token| {
        record.lock().unwrap().push(token.to_owned());
        if is_full.swap(false, Ordering::Relaxed) { Err(std::io::ErrorKind::StorageFull.into()) } else { Ok(()) }
    });
    let client = builder(oauth2).build().unwrap();
    assert_eq!(client.get(api.url("/")).send().await.unwrap_err().kind(), ErrorKind::Storage);
    assert_eq!(text(&client, &api.url("/")).await, "Bearer t1");
    assert_eq!(*offered.lock().unwrap(), ["r1", "r1"]);
}

#[tokio::test]
async fn cancelled_transfer_does_not_lose_the_new_refresh_token() {
    let (arrived, mut arrivals) = tokio::sync::mpsc::unbounded_channel();
    let (release, released) = mpsc::channel::<()>();
    let released = Mutex::new(released);
    let issuer = HttpServer::start(move |_| {
        arrived.send(()).unwrap();
        released.lock().unwrap().recv().unwrap();
        token(1)
    });
    let api = HttpServer::start(echo);
    let (save, mut saved) = tokio::sync::mpsc::unbounded_channel();
    let oauth2 =
        user(&issuer, &api).on_refresh_token(move |token| save.send(token.to_owned()).map_err(std::io::Error::other));
    let client = builder(oauth2).build().unwrap();
    tokio::select! {
        result = client.get(api.url("/")).send() => panic!("{result:?}"),
        _ = arrivals.recv() => release.send(()).unwrap(),
    }
    assert_eq!(saved.recv().await.unwrap(), "r1");
    assert_eq!(text(&client, &api.url("/")).await, "Bearer t1");
}

#[test]
fn mistakes_in_the_settings_are_named() {
    let with_url = |url| OAuth2::client_credentials(url, "id", "hush");
    let good = || with_url("https://login.test/token");
    for (oauth2, words) in [
        (good(), "name one with `origin`"),
        (good().origin("https://api.test/v1"), "leave out the path"),
        (good().origin("ftp://api.test"), "only with http and https"),
        (good().origin("https://api.test").parameter("scope", "a"), "setting of its own"),
        (with_url("http://login.test/token").origin("https://api.test"), "use https"),
        (with_url("https://id:hush@login.test/").origin("https://api.test"), "a user or a password"),
    ] {
        assert!(!format!("{oauth2:?}").contains("hush"));
        let error = oauth2.build().unwrap_err().to_string();
        assert!(error.contains(words) && !error.contains("hush"), "{error}");
    }
    let allowed = with_url("http://login.test/token").origin("https://api.test").allow_cleartext(true).build();
    assert!(!format!("{:?}", allowed.unwrap()).contains("hush"));
}
