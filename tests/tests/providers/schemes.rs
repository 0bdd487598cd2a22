use haulyard::auth::{Answer, Auth, AuthRequest, AuthScheme, Challenge, Credentials, Exchange, Message, Round};
use haulyard::net::Proxy;
use haulyard::{BoxFuture, Client, ErrorKind, Limit, Result};
use haulyard_test_servers::{HttpServer, Reply};

use crate::setup::{Spy, ann, challenge, logins, realms, status};

/// Stronger than any other. It cannot start in the realm `never`, and is never satisfied.
struct Endless;

impl AuthScheme for Endless {
    fn strength(&self) -> u8 {
        99
    }

    fn start<'a>(
        &'a self,
        ask: &'a AuthRequest,
        _: &'a Credentials,
    ) -> BoxFuture<'a, Result<Option<Box<dyn Exchange>>>> {
        Box::pin(async { Ok((ask.space().realm() != Some("never")).then(|| Box::new(Self) as _)) })
    }
}

impl Exchange for Endless {
    fn sign<'a>(&'a mut self, message: &'a mut Message<'_>) -> BoxFuture<'a, Result<()>> {
        Box::pin(async { message.authorize("Endless") })
    }

    fn challenged(&mut self, _: &Challenge) -> Result<Round> {
        Ok(Round::Continue)
    }
}

/// Answers any login with the header that carried it.
fn offering(challenges: &'static str) -> HttpServer {
    HttpServer::start(move |request| request.header("authorization").map_or_else(|| challenge(challenges), Reply::ok))
}

async fn sent(client: &Client, server: &HttpServer, auth: impl Into<Auth>) -> Result<String> {
    client.get(server.url("/")).auth(auth).send().await?.text().await
}

#[tokio::test]
async fn the_strongest_allowed_scheme_that_can_start_is_used() {
    let all = "Basic realm=b, Digest realm=d, nonce=n, qop=auth, Bearer, Endless realm=never";
    let password = || Credentials::new("ann", "x");
    let cases = [
        (all, Auth::from(password()), "Digest "),
        (all, Auth::from(password().with_token("t")), "Bearer t"),
        (all, Auth::from(password()).schemes(["BASIC"]), "Basic "),
        (all, Auth::from(password()).schemes(["NTLM"]), "who?"),
        ("Basic realm=b, Endless realm=e", Auth::from(password()), "Endless"),
        ("Digest realm=d, nonce=n, algorithm=ROT13, Basic realm=b", Auth::from(password()), "Basic "),
    ];
    for (challenges, auth, expected) in cases {
        let client = Client::builder().auth_scheme("Endless", Endless).build().unwrap();
        let header = sent(&client, &offering(challenges), auth).await.unwrap();
        assert!(header.starts_with(expected), "{header} in place of {expected}");
    }
}

#[tokio::test]
async fn a_scheme_that_is_not_linked_is_named() {
    let error = sent(&Client::new().unwrap(), &offering("Basic"), Auth::new().schemes(["Basix"])).await.unwrap_err();
    assert!(error.to_string().contains("unknown auth scheme \"basix\"; linked: "), "{error}");
}

#[tokio::test]
async fn several_realms_are_offered_in_turn_and_the_known_one_needs_no_question() {
    let server = offering("Basic realm=one, Basic realm=two, Basic");
    let spy = Spy::new(|ask| if ask.space().realm().is_none() { ann("x") } else { Ok(Answer::Pass) });
    let client = spy.client();
    assert_eq!((status(&client, server.url("/a/")).await, status(&client, server.url("/b/")).await), (200, 200));
    let realms: Vec<_> = spy.asks().iter().map(|ask| ask.space().realm().map(str::to_owned)).collect();
    assert_eq!(realms, [Some("one".into()), Some("two".into()), None]);
}

#[tokio::test]
async fn a_refused_password_is_not_tried_with_a_weaker_scheme() {
    let server = HttpServer::start(|_| challenge("Basic realm=r, Digest realm=r, nonce=n, qop=auth"));
    assert_eq!(sent(&Client::new().unwrap(), &server, Credentials::new("ann", "x")).await.unwrap(), "who?");
    assert_eq!(logins(&server), ["-", "-"]);
}

#[tokio::test]
async fn endless_rounds_end_at_the_limit() {
    let server = HttpServer::start(|_| challenge("Endless"));
    let client = Client::builder().auth_scheme("Endless", Endless).limit(Limit::AuthRounds, 4).build().unwrap();
    let error = sent(&client, &server, Credentials::new("ann", "x")).await.unwrap_err();
    assert_eq!((error.kind(), server.requests().len()), (ErrorKind::Limit(Limit::AuthRounds), 5));
}

#[tokio::test]
async fn a_login_goes_ahead_when_the_application_says_so() {
    let server = HttpServer::start(realms);
    for password in ["a", "wrong"] {
        Client::new().unwrap().get(server.url("/a/x")).auth(Auth::basic("ann", password)).send().await.unwrap();
    }
    assert_eq!(logins(&server), ["ann:a", "ann:wrong"]);
}

#[tokio::test]
async fn basic_refuses_what_it_cannot_carry_and_composes_on_request() {
    let client = Client::new().unwrap();
    for (user, password, words) in [("a:b", "x", "colon"), ("a\r\n", "x", "control"), ("a", "x\0", "control")] {
        let error = sent(&client, &offering("Basic"), Credentials::new(user, password)).await.unwrap_err();
        assert!(error.kind() == ErrorKind::Auth && error.to_string().contains(words), "{error}");
    }
    for (challenge, expected) in [("Basic charset=utf-8", "ann:\u{e9}"), ("Basic", "ann:e\u{301}")] {
        let server = offering(challenge);
        sent(&client, &server, Credentials::new("ann", "e\u{301}")).await.unwrap();
        assert_eq!(logins(&server), ["-", expected]);
    }
}

#[tokio::test]
async fn a_token_never_crosses_a_network_in_the_clear() {
    let proxy = offering("Bearer");
    let client = Client::builder().option(Proxy::new(&proxy.url("")).unwrap()).build().unwrap();
    let error = client.get("http://far.test/").auth(Auth::bearer("t")).send().await.unwrap_err();
    assert!(error.kind() == ErrorKind::Auth && error.to_string().contains("use https"), "{error}");
    let response = client.get("http://far.test/").auth(Credentials::from_token("t")).send().await.unwrap();
    assert_eq!((response.status().as_u16(), proxy.requests().len()), (401, 1));
    let error = sent(&Client::new().unwrap(), &proxy, Auth::bearer("t\r\nX: y")).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Auth);
}

#[tokio::test]
async fn refusals_are_counted_by_realm() {
    let server = HttpServer::start(|_| challenge("Basic realm=one, Basic realm=two"));
    let spy = Spy::new(|ask| if ask.failures() == 0 { ann(ask.space().realm().unwrap()) } else { Ok(Answer::Pass) });
    assert_eq!(status(&spy.client(), server.url("/")).await, 401);
    let describe = |ask: &AuthRequest| {
        let last = ask.last_tried().and_then(Credentials::password);
        format!("{} {} {}", ask.space().realm().unwrap(), ask.failures(), last.unwrap_or("-"))
    };
    assert_eq!(spy.asks().iter().map(describe).collect::<Vec<_>>(), ["one 0 -", "one 1 one", "two 0 -", "two 1 two"]);
}

#[tokio::test]
async fn every_realm_is_offered_after_a_login_that_went_ahead() {
    let server = HttpServer::start(|request| match request.basic_login().as_deref() {
        Some("ann:two") => Reply::ok("in"),
        _ => challenge("Basic realm=one, Basic realm=two"),
    });
    let spy = Spy::new(|ask| if ask.space().realm() == Some("two") { ann("two") } else { Ok(Answer::Pass) });
    assert_eq!(sent(&spy.client(), &server, Auth::basic("ann", "old")).await.unwrap(), "in");
}

#[tokio::test]
async fn a_login_on_the_request_replaces_the_header_of_the_client() {
    let server = offering("Basic");
    let client = Client::builder().header("Authorization", "Bearer client").build().unwrap();
    assert_eq!(sent(&client, &server, Auth::bearer("request")).await.unwrap(), "Bearer request");
    assert_eq!(sent(&client, &server, Credentials::new("x", "y")).await.unwrap(), "Basic eDp5");
    let text = async |url: String| client.get(url).send().await.unwrap().text().await.unwrap();
    assert_eq!(text(server.url("/").replace("//", "//x:y@")).await, "Basic eDp5");
    assert_eq!(text(server.url("/")).await, "Bearer client");
}

#[tokio::test]
async fn a_token_goes_in_the_clear_when_the_application_allows_it() {
    let proxy = offering("Bearer");
    let client = Client::builder().option(Proxy::new(&proxy.url("")).unwrap()).build().unwrap();
    for auth in [Auth::bearer("t"), Credentials::from_token("t").into()] {
        let response = client.get("http://far.test/").auth(auth.allow_cleartext(true)).send().await.unwrap();
        assert_eq!(response.text().await.unwrap(), "Bearer t");
    }
}

#[tokio::test]
async fn a_token_for_this_machine_is_not_sent_through_a_proxy() {
    // The server is both the origin and the proxy, so that one client can reach it both ways.
    let server = offering("Bearer");
    let proxy = Proxy::new(&server.url("")).unwrap();
    let client = Spy::new(|_| Ok(Answer::Use(Credentials::from_token("t")))).client();
    let proxied = || client.get(server.url("/")).option(proxy.clone());
    assert_eq!(proxied().send().await.unwrap().status(), 401);
    assert_eq!(sent(&client, &server, Auth::new()).await.unwrap(), "Bearer t");
    // Now the token is in the cache.
    assert_eq!(proxied().send().await.unwrap().status(), 401);
    assert_eq!(proxied().auth(Auth::bearer("t")).send().await.unwrap_err().kind(), ErrorKind::Auth);
}
