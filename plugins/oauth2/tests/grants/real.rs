//! Both grants against oxide-auth. Its API and its token endpoint share one origin.

use std::sync::{Arc, Mutex};

use futures_util::future::join_all;
use haulyard_core::{Client, ErrorKind};
use haulyard_oauth2::{OAuth2, OAuth2Builder, TokenError};

use crate::authority::{Authority, CLIENT_ID, SECRET};
use crate::{builder, client_with_clock, text};

fn service(authority: &Authority, secret: &str) -> OAuth2Builder {
    let server = &authority.server;
    OAuth2::client_credentials(server.url("/token"), CLIENT_ID, secret).origin(server.url("")).scope("read")
}

fn user(authority: &Authority, refresh_token: &str) -> OAuth2Builder {
    let server = &authority.server;
    OAuth2::refresh_token(server.url("/token"), CLIENT_ID, refresh_token).client_secret(SECRET).origin(server.url(""))
}

/// The one token that the API accepted from eight parallel requests.
async fn token_of_eight(client: &Client, authority: &Authority) -> String {
    let url = authority.server.url("/orders");
    let mut tokens = join_all((0..8).map(|_| text(client, &url))).await;
    tokens.dedup();
    assert!(tokens.len() == 1 && !tokens[0].is_empty(), "{tokens:?}");
    tokens.remove(0)
}

async fn refusal(client: &Client, authority: &Authority) -> String {
    let error = client.get(authority.server.url("/orders")).send().await.unwrap_err();
    assert_eq!((error.kind(), error.url().unwrap().path()), (ErrorKind::LoginDenied, "/token"));
    error.detail::<TokenError>().unwrap().code().to_owned()
}

#[tokio::test]
async fn one_token_serves_all_waiting_transfers_even_one_at_a_time() {
    for (in_body, max_transfers) in [(false, 0), (true, 0), (false, 1)] {
        let authority = Authority::start();
        let oauth2 = service(&authority, SECRET).secret_in_body(in_body);
        let client = builder(oauth2).max_transfers(max_transfers).build().unwrap();
        token_of_eight(&client, &authority).await;
        let requests = authority.server.requests();
        assert_eq!((requests.len(), authority.token_requests()), (9, 1));
        assert_eq!(requests[0].basic_login().is_none(), in_body);
    }
}

#[tokio::test]
async fn token_is_renewed_once_shortly_before_it_expires() {
    let authority = Authority::start();
    let (client, set_clock) = client_with_clock(service(&authority, SECRET));
    let first = token_of_eight(&client, &authority).await;
    set_clock(400);
    assert_eq!(token_of_eight(&client, &authority).await, first);
    set_clock(541);
    assert_ne!(token_of_eight(&client, &authority).await, first);
    // No request was refused and sent again.
    assert_eq!((authority.token_requests(), authority.server.requests().len()), (2, 26));
}

#[tokio::test]
async fn revoked_token_is_renewed_once() {
    let authority = Authority::start();
    let client = builder(service(&authority, SECRET)).max_transfers(1).build().unwrap();
    for expected_requests in 1..=4 {
        authority.revoke(&token_of_eight(&client, &authority).await);
        assert_eq!(authority.token_requests(), expected_requests);
    }
}

#[tokio::test]
async fn each_rotated_refresh_token_is_reported_and_works_in_the_next_run() {
    let authority = Authority::start();
    let first = authority.refresh_token();
    let saved = Arc::new(Mutex::new(Vec::new()));
    let record = saved.clone();
    let oauth2 = user(&authority, &first).on_refresh_token(move |token| {
        record.lock().unwrap().push(token.to_owned());
        Ok(())
    });
    let (client, set_clock) = client_with_clock(oauth2);
    token_of_eight(&client, &authority).await;
    set_clock(100_000);
    token_of_eight(&client, &authority).await;

    let saved = saved.lock().unwrap().clone();
    assert_eq!(saved.len(), 2);
    let next_run = |token| builder(user(&authority, token)).build().unwrap();
    assert_eq!(refusal(&next_run(&first), &authority).await, "invalid_grant");
    token_of_eight(&next_run(&saved[1]), &authority).await;
}

#[tokio::test]
async fn wrong_secret_fails_the_transfer_with_the_reason() {
    let authority = Authority::start();
    let client = builder(service(&authority, "wrong")).build().unwrap();
    assert_eq!(refusal(&client, &authority).await, "invalid_client");
    assert_eq!(authority.server.requests().len(), 1);
}

#[test]
fn blocking_clients_share_the_token_of_one_provider() {
    let authority = Authority::start();
    let oauth2 = service(&authority, SECRET).build().unwrap();
    for _ in 0..2 {
        let client = haulyard_core::blocking::Client::builder().option(haulyard_net::Proxy::none());
        let client = client.auth_provider(oauth2.clone()).build().unwrap();
        assert_eq!(client.get(authority.server.url("/orders")).send().unwrap().status(), 200);
    }
    assert_eq!(authority.token_requests(), 1);
}
