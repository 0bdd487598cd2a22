use haulyard_core::Client;
use tokio::time::{Instant, sleep};

use crate::fake::{self, drip, reply, seconds};

/// The second at which each transfer ended. Each takes ten.
async fn ends(client: &Client, urls: &[&str]) -> Vec<u64> {
    let started = Instant::now();
    let one = async |url: &&str| {
        client.get(*url).timeout(seconds(11)).send().await.unwrap().bytes().await.unwrap();
        started.elapsed().as_secs()
    };
    futures_util::future::join_all(urls.iter().map(one)).await
}

fn capped(all: usize, per_host: usize) -> Client {
    let (builder, _) = fake::builder(|request, cx| async move {
        match request.url().path() {
            "/moved" => return Ok(reply(302, "location", "/")),
            "/prompt" => cx.aside(sleep(seconds(100))).await,
            _ => {}
        }
        drip(1, 1, seconds(10), None)
    });
    builder.max_transfers(all).max_transfers_per_host(per_host).build().unwrap()
}

#[tokio::test(start_paused = true)]
async fn transfers_wait_their_turn_without_using_up_their_time() {
    let urls = ["http://a/", "http://a/", "http://a/", "http://b/", "http://a:81/"];
    assert_eq!(ends(&capped(0, 0), &urls).await, [10, 10, 10, 10, 10]);
    assert_eq!(ends(&capped(2, 0), &urls).await, [10, 10, 20, 20, 30]);
    assert_eq!(ends(&capped(0, 1), &urls).await, [10, 20, 30, 10, 10]);
    assert_eq!(ends(&capped(3, 2), &urls).await, [10, 10, 20, 10, 20]);
}

#[tokio::test(start_paused = true)]
async fn neither_a_redirect_nor_a_prompt_holds_the_only_turn() {
    assert_eq!(ends(&capped(1, 1), &["http://a/moved"]).await, [10]);
    assert_eq!(ends(&capped(1, 1), &["http://a/prompt", "http://a/"]).await, [110, 10]);
}

#[tokio::test(start_paused = true)]
async fn a_response_gives_up_its_turn_when_read_or_dropped() {
    let client = capped(1, 1);
    let mut kept = client.get("http://a/").send().await.unwrap();
    while kept.chunk().await.unwrap().is_some() {}
    drop(client.get("http://a/").send().await.unwrap());
    assert_eq!(ends(&client, &["http://a/"]).await, [10]);
}
