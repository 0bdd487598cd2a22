use haulyard::auth::{self, Answer, Auth, Credentials, Need, ProtectionSpace, Site};
use haulyard::net::Proxy;
use haulyard::{Body, Client, Error, ErrorKind, Limit, Url};
use haulyard_test_servers::{HttpServer, Reply};

use crate::setup::{Spy, ann, challenge, logins, realms, status};

#[tokio::test]
async fn with_nobody_to_ask_the_caller_gets_the_challenge() {
    let server = HttpServer::start(realms);
    let for_ftp = auth::from_fn(["ftp"], |_| async { panic!("asked about a protocol that it does not serve") });
    for client in [Client::new().unwrap(), Client::builder().auth_provider(for_ftp).build().unwrap()] {
        let response = client.get(server.url("/a/x")).send().await.unwrap();
        assert_eq!((response.status().as_u16(), response.text().await.unwrap().as_str()), (401, "who?"));
    }
    assert_eq!(logins(&server), ["-", "-"]);
}

#[tokio::test]
async fn a_provider_is_told_the_chosen_challenge_and_what_failed() {
    let server = HttpServer::start(|request| match request.basic_login().as_deref() {
        Some("ann:right") => Reply::ok(""),
        _ => challenge("Unknown realm=\"other\"").header("WWW-Authenticate", "Basic realm=\"a, b\", hint=\"x\""),
    });
    let spy = Spy::trying(&["wrong", "right"]);
    assert_eq!(status(&spy.client(), server.url("/p?q")).await, 200);
    let [first, second] = &spy.asks()[..] else { panic!("{:?}", spy.asks()) };
    let url = Url::parse(&server.url("/p?q")).unwrap();
    let site = Site::origin("http", "127.0.0.1", url.port().unwrap());
    assert_eq!((first.space(), first.url()), (&ProtectionSpace::new(site, Some("Basic"), Some("a, b")), &url));
    assert_eq!(first.challenge().unwrap().parameter("hint").unwrap(), "x");
    assert_eq!((first.need(), first.is_ahead(), first.challenge_lines().len()), (Need::Password, false, 2));
    assert_eq!((first.failures(), first.last_tried()), (0, None));
    assert_eq!((second.failures(), second.last_tried()), (1, Some(&Credentials::new("ann", "wrong"))));
    assert_eq!(spy.reports(), ["Rejected wrong", "Accepted right"]);
}

#[tokio::test]
async fn providers_are_asked_in_order_until_one_answers_cancels_or_fails() {
    let server = HttpServer::start(realms);
    let cases: [(Spy, Result<u16, ErrorKind>, usize); 5] = [
        (Spy::new(|_| Ok(Answer::Pass)), Ok(200), 1),
        (Spy::new(|_| ann("always wrong")), Ok(200), 1),
        (Spy::new(|_| Ok(Answer::Cancel)), Ok(401), 0),
        (Spy::new(|_| Err(Error::new(ErrorKind::Auth, "the vault is down"))), Err(ErrorKind::Auth), 0),
        (Spy::new(|_| panic!("oops")), Err(ErrorKind::Aborted), 0),
    ];
    for (first, expected, asks_of_second) in cases {
        let second = Spy::knowing();
        let client = Client::builder().auth_provider(first).auth_provider(second.clone()).build().unwrap();
        let outcome = client.get(server.url("/a/x")).send().await;
        assert_eq!(outcome.map(|response| response.status().as_u16()).map_err(|error| error.kind()), expected);
        assert_eq!(second.asks().len(), asks_of_second);
    }
}

#[tokio::test]
async fn a_cancel_ahead_of_the_challenge_ends_the_asking() {
    let (server, spy) = (HttpServer::start(realms), Spy::new(|_| Ok(Answer::Cancel)));
    let response = spy.client().get(server.url("/a/x")).auth(Auth::new().ahead("Basic")).send().await.unwrap();
    assert_eq!((response.status().as_u16(), spy.asks().len()), (401, 1));
}

#[tokio::test]
async fn attempts_are_capped_and_a_later_request_starts_afresh() {
    let server = HttpServer::start(realms);
    let spy = Spy::new(|ask| ann(&format!("guess {}", ask.failures())));
    let client = spy.client();
    let response = client.get(server.url("/a/x")).send().await.unwrap();
    assert_eq!(response.text().await.unwrap(), "who?");
    client.get(server.url("/a/x")).limit(Limit::AuthAttempts, 1).send().await.unwrap();
    assert_eq!(logins(&server), ["-", "ann:guess 0", "ann:guess 1", "ann:guess 2", "-", "ann:guess 0"]);
}

#[tokio::test]
async fn a_403_is_no_reason_to_ask_or_to_save() {
    let server = HttpServer::start(|request| match (request.path(), request.basic_login()) {
        ("/late", None) => challenge("Basic realm=a"),
        _ => Reply::new(403).header("WWW-Authenticate", "Basic realm=a"),
    });
    let spy = Spy::knowing();
    assert_eq!((status(&spy.client(), server.url("/")).await, spy.asks().len()), (403, 0));
    assert_eq!((status(&spy.client(), server.url("/late")).await, spy.reports().len()), (403, 0));
}

#[tokio::test]
async fn the_requests_own_credentials_come_first_and_its_own_header_is_left_alone() {
    let server = HttpServer::start(realms);
    let (spy, url) = (Spy::knowing(), server.url("/a/x"));
    let with = |login: &str| url.replace("//", &format!("//{login}@"));
    assert_eq!(status(&spy.client(), with("p%40t:%61")).await, 200);
    spy.client().get(with("pat:no")).auth(Credentials::new("kim", "a")).send().await.unwrap();
    spy.client().get(&url).header("Authorization", "Basic eDp5").send().await.unwrap();
    assert!(spy.asks().is_empty());
    assert_eq!(status(&spy.client(), with("pat:no")).await, 200);
    assert_eq!(spy.asks()[0].user(), Some("pat"));
    assert_eq!(status(&Client::new().unwrap(), with("pat")).await, 401);
    assert_eq!(logins(&server), ["-", "p@t:a", "-", "kim:a", "x:y", "-", "pat:no", "ann:a", "-", "pat:"]);
}

#[tokio::test]
async fn a_body_is_sent_again_or_the_error_says_that_it_cannot_be() {
    let server = HttpServer::start(realms);
    let put = |body: Body| Spy::knowing().client().put(server.url("/a/x")).body(body).send();
    assert_eq!(put("data".into()).await.unwrap().status(), 200);
    assert!(server.requests().iter().all(|request| request.body() == b"data"));
    let error = put(Body::reader(&b"data"[..], Some(4))).await.unwrap_err();
    assert!(error.kind() == ErrorKind::Replay && error.to_string().contains("after a challenge"), "{error}");
}

#[tokio::test]
async fn one_provider_serves_the_proxy_and_the_origin_apart() {
    let proxy = HttpServer::start(|request| match request.header("proxy-authorization") {
        Some("Basic YW5uOmdhdGU=") => realms(request),
        _ => Reply::new(407).header("Proxy-Authenticate", "Basic realm=gate"),
    });
    let spy = Spy::knowing();
    let builder = Client::builder().auth_provider(spy.clone());
    let client = builder.option(Proxy::new(&proxy.url("")).unwrap()).build().unwrap();
    assert_eq!(status(&client, "http://one.test/a/x".into()).await, 200);
    assert_eq!(status(&client, "http://two.test/open/x".into()).await, 200);
    let asked: Vec<_> = spy.asks().iter().map(|ask| ask.space().to_string()).collect();
    assert_eq!(asked, [format!("proxy {}, realm \"gate\"", proxy.url("")), "http://one.test:80, realm \"a\"".into()]);
    assert_eq!(logins(&proxy), ["-", "-", "ann:a", "-"]);
}

#[test]
fn blocking_code_gives_a_plain_closure_which_may_itself_transfer() {
    let (server, vault) = (HttpServer::start(realms), HttpServer::start(|_| Reply::ok("a")));
    let vault_url = vault.url("/");
    let provider = auth::from_blocking_fn(["http"], move |_| {
        ann(&haulyard::blocking::Client::new()?.get(&vault_url).send()?.text()?)
    });
    let client = haulyard::blocking::Client::builder().auth_provider(provider).auth(Auth::new()).build().unwrap();
    for _ in 0..2 {
        assert_eq!(client.get(server.url("/a/x")).send().unwrap().text().unwrap(), "in");
    }
    assert_eq!(vault.requests().len(), 1);
}
