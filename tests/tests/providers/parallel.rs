use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use futures_util::future::join_all;
use haulyard::Client;
use haulyard::auth::{self, Answer, Auth, Credentials};
use haulyard_test_servers::{HttpServer, Reply};
use tokio::sync::{Notify, Semaphore};

use crate::setup::{Spy, ann, challenge, realms, status};

async fn hundred(client: &Client, server: &HttpServer) -> Vec<u16> {
    join_all((0..100).map(|index| status(client, server.url(&format!("/{}/a/{index}", index % 10))))).await
}

#[tokio::test(flavor = "multi_thread")]
async fn a_hundred_transfers_on_several_threads_ask_once() {
    let (server, spy) = (HttpServer::start(realms), Spy::knowing());
    let client = spy.client();
    let tasks = (0..100).map(|index| {
        let (client, url) = (client.clone(), server.url(&format!("/{index}/a/x")));
        tokio::spawn(async move { status(&client, url).await })
    });
    assert!(join_all(tasks).await.into_iter().all(|status| status.unwrap() == 200));
    assert_eq!((spy.asks().len(), spy.reports().len()), (1, 1));
}

#[tokio::test]
async fn a_hundred_transfers_share_a_typo_and_its_correction() {
    let (server, spy) = (HttpServer::start(realms), Spy::trying(&["typo", "a"]));
    assert_eq!(hundred(&spy.client(), &server).await, [200; 100]);
    assert_eq!((spy.asks().len(), spy.reports().join(", ")), (2, "Rejected typo, Accepted a".into()));
}

#[tokio::test]
async fn a_hundred_transfers_share_a_cancel_and_a_later_one_asks_again() {
    let (server, spy) = (HttpServer::start(realms), Spy::new(|_| Ok(Answer::Cancel)));
    let client = spy.client();
    assert_eq!((hundred(&client, &server).await, spy.asks().len()), (vec![401; 100], 1));
    assert_eq!((status(&client, server.url("/a/x")).await, spy.asks().len()), (401, 2));
}

#[tokio::test]
async fn a_hundred_transfers_share_the_cap_on_attempts() {
    let (server, spy) = (HttpServer::start(realms), Spy::new(|ask| ann(&format!("guess {}", ask.failures()))));
    assert_eq!((hundred(&spy.client(), &server).await, spy.asks().len()), (vec![401; 100], 3));
}

#[tokio::test]
async fn an_expired_token_is_refreshed_once_for_all() {
    for options in [Auth::new(), Auth::new().ahead("Bearer")] {
        let valid = Arc::new(AtomicUsize::new(0));
        let server = HttpServer::start({
            let valid = valid.clone();
            move |request| match request.header("authorization") {
                Some(token) if token == format!("Bearer t{}", valid.load(Ordering::SeqCst)) => Reply::ok(""),
                Some(_) => challenge("Bearer realm=\"api\", error=\"invalid_token\", scope=\"read\""),
                None => challenge("Bearer realm=\"api\""),
            }
        });
        let spy = Spy::new(|ask| Ok(Answer::Use(Credentials::from_token(format!("t{}", ask.failures())))));
        let client = Client::builder().auth_provider(spy.clone()).auth(options).build().unwrap();
        assert_eq!(hundred(&client, &server).await, [200; 100]);
        valid.store(1, Ordering::SeqCst);
        assert_eq!(hundred(&client, &server).await, [200; 100]);
        let before = server.requests().len();
        assert_eq!((hundred(&client, &server).await, server.requests().len() - before), (vec![200; 100], 100));
        let [_, refresh] = &spy.asks()[..] else { panic!("{:?}", spy.asks()) };
        assert_eq!(refresh.challenge().unwrap().parameter("error").unwrap(), "invalid_token");
    }
}

/// A provider that says when it is asked, and answers once for each permit.
fn slow_provider() -> (impl auth::AuthProvider, Arc<Notify>, Arc<Semaphore>) {
    let (asked, permits) = (Arc::new(Notify::new()), Arc::new(Semaphore::new(0)));
    let handles = (asked.clone(), permits.clone());
    let provider = auth::from_fn(["http"], move |_| {
        let (asked, permits) = handles.clone();
        async move {
            asked.notify_one();
            permits.acquire().await.unwrap().forget();
            ann("a")
        }
    });
    (provider, asked, permits)
}

#[tokio::test]
async fn a_slow_provider_holds_up_no_other_transfer_and_uses_up_no_time() {
    let (server, (provider, asked, permits)) = (HttpServer::start(realms), slow_provider());
    let hour = Duration::from_secs(3600);
    let client = Client::builder().auth_provider(provider).max_transfers(1).timeout(hour).build().unwrap();
    let meanwhile = async {
        asked.notified().await;
        assert_eq!(status(&client, server.url("/open/x")).await, 200);
        tokio::time::pause();
        tokio::time::advance(10 * hour).await;
        tokio::time::resume();
        permits.add_permits(1);
    };
    assert_eq!(tokio::join!(status(&client, server.url("/a/x")), meanwhile).0, 200);
}

#[tokio::test]
async fn when_the_transfer_that_asked_is_dropped_another_asks() {
    let (server, (provider, asked, permits)) = (HttpServer::start(realms), slow_provider());
    let client = Client::builder().auth_provider(provider).build().unwrap();
    tokio::select! {
        _ = status(&client, server.url("/a/x")) => unreachable!(),
        () = asked.notified() => {}
    }
    permits.add_permits(1);
    assert_eq!(status(&client, server.url("/a/x")).await, 200);
}
