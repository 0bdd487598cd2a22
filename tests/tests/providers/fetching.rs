//! Providers that make requests of their own through the client that asks them.

use haulyard::auth::{self, Answer, AuthProvider, AuthRequest, Credentials, Outcome};
use haulyard::net::Proxy;
use haulyard::{BoxFuture, Client, ErrorKind, Method, Result};
use haulyard_test_servers::{HttpServer, Reply};

use crate::setup::{Spy, ann, challenge, logins, realms, status};

/// Fetches the password from a URL, and reports there how it fared.
#[derive(Clone)]
struct Vault(String);

impl AuthProvider for Vault {
    fn credentials<'a>(&'a self, ask: &'a AuthRequest) -> BoxFuture<'a, Result<Answer>> {
        Box::pin(async {
            let response = ask.request(Method::GET, &self.0)?.send().await?;
            ann(&response.error_for_status()?.text().await?)
        })
    }

    fn report<'a>(&'a self, ask: &'a AuthRequest, _: &'a Credentials, outcome: Outcome) -> BoxFuture<'a, ()> {
        Box::pin(async move {
            ask.request(Method::POST, &self.0).unwrap().body(format!("{outcome:?}")).send().await.unwrap();
        })
    }
}

#[tokio::test]
async fn a_provider_fetches_and_reports_while_the_only_permit_is_taken() {
    let (server, vault) = (HttpServer::start(realms), HttpServer::start(|_| Reply::ok("a")));
    let client = Client::builder().auth_provider(Vault(vault.url("/"))).header("X-App", "1");
    let client = client.max_transfers(1).build().unwrap();
    let statuses = futures_util::future::join_all((0..4).map(|_| status(&client, server.url("/a/x")))).await;
    assert_eq!(statuses, [200; 4]);
    let requests = vault.requests();
    assert_eq!(requests.iter().map(|request| request.body()).collect::<Vec<_>>(), [&b""[..], b"Accepted"]);
    assert_eq!(requests[0].header("x-app"), Some("1"));
}

#[tokio::test]
async fn a_challenge_to_that_request_goes_only_to_the_other_providers() {
    // The vault is in the very realm whose login is being looked for.
    let server = HttpServer::start(|request| match (request.path(), request.basic_login().as_deref()) {
        ("/vault", Some("ann:key")) => Reply::ok("secret"),
        ("/data", Some("ann:secret")) => Reply::ok("in"),
        _ => challenge("Basic realm=all"),
    });
    let with_vault = || Client::builder().auth_provider(Vault(server.url("/vault")));
    let error = with_vault().build().unwrap().get(server.url("/data")).send().await.unwrap_err();
    assert_eq!((error.kind(), error.url().unwrap().path()), (ErrorKind::Status, "/vault"));
    let client = with_vault().auth_provider(Spy::new(|_| ann("key"))).build().unwrap();
    assert_eq!(status(&client, server.url("/data")).await, 200);
}

#[tokio::test]
async fn that_request_has_the_proxy_login_and_not_the_server_login_of_the_client() {
    let proxy = HttpServer::start(|request| match request.basic_proxy_login().as_deref() {
        Some("ann:gate") if request.target().contains("vault.test") => Reply::ok("a"),
        Some("ann:gate") => realms(request),
        _ => Reply::new(407).header("Proxy-Authenticate", "Basic realm=gate"),
    });
    let for_proxy = Spy::new(|ask| if ask.space().site().is_proxy() { ann("gate") } else { Ok(Answer::Pass) });
    let fetching = auth::from_fn(["http"], |ask| async move {
        let request = ask.request(Method::GET, "http://vault.test/")?.auth(auth::Auth::new().allow_cleartext(true));
        ann(&request.send().await?.text().await?)
    });
    let client = Client::builder().option(Proxy::new(&proxy.url("")).unwrap()).auth(auth::Auth::basic("old", "x"));
    let client = client.auth_provider(for_proxy.clone()).auth_provider(fetching).build().unwrap();
    assert_eq!(status(&client, "http://one.test/a/x".into()).await, 200);
    assert_eq!(logins(&proxy), ["old:x", "old:x", "-", "ann:a"]);
    assert_eq!(for_proxy.asks().iter().filter(|ask| ask.space().site().is_proxy()).count(), 1);
}

#[tokio::test]
async fn a_question_that_outlives_its_client_makes_no_request() {
    let (server, spy) = (HttpServer::start(realms), Spy::knowing());
    assert_eq!(status(&spy.client(), server.url("/a/x")).await, 200);
    assert_eq!(spy.asks()[0].request(Method::GET, server.url("/")).unwrap_err().kind(), ErrorKind::Aborted);
}

#[tokio::test]
async fn that_request_lacks_the_authorization_header_of_the_client() {
    let (server, vault) = (HttpServer::start(realms), HttpServer::start(|_| Reply::ok("a")));
    let client = Client::builder().auth_provider(Vault(vault.url("/"))).header("Authorization", "Key for-the-api");
    let request = client.build().unwrap().get(server.url("/a/x")).auth(Credentials::new("ann", "old"));
    assert_eq!(request.send().await.unwrap().status(), 200);
    assert_eq!(vault.requests()[0].header("authorization"), None);
}
