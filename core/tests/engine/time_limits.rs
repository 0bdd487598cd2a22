use std::future::pending;
use std::time::Duration;

use haulyard_core::protocol::unfold;
use haulyard_core::{Body, ErrorKind, RequestBuilder};
use tokio::time::{Instant, sleep};

use crate::fake::{self, drip, ok, seconds};

/// The size of the body or the error's text, and the seconds taken.
async fn run(request: RequestBuilder) -> (Result<usize, String>, u64) {
    let started = Instant::now();
    let outcome = async { request.send().await?.bytes().await }.await;
    let outcome = outcome.map(|body| body.len()).map_err(|error| {
        assert_eq!(error.kind(), ErrorKind::Timeout);
        format!("{error:#}").replace("http://a/: ", "")
    });
    (outcome, started.elapsed().as_secs_f64().round() as u64)
}

fn dripping(count: u32, size: usize, gap: u64) -> RequestBuilder {
    fake::client(move |_| drip(count, size, seconds(gap), None)).0.get("http://a/")
}

#[tokio::test(start_paused = true)]
async fn a_dead_peer_cannot_hang_a_transfer_by_default() {
    let silent = fake::builder(|_, _| pending()).0.build().unwrap();
    assert_eq!(run(silent.get("http://a/")).await, (Err("the transfer stalled for 300 s".into()), 300));
    assert_eq!(run(dripping(1, 1, 9999)).await, (Err("the transfer stalled for 300 s".into()), 300));
    let (unreachable, _) = fake::builder(|_, cx| async move {
        let _connecting = cx.connecting();
        pending().await
    });
    let request = unreachable.stall_timeout(seconds(1)).build().unwrap().get("http://a/");
    assert_eq!(run(request).await, (Err("connecting took more than 60 s".into()), 60));
}

#[tokio::test(start_paused = true)]
async fn the_total_limit_covers_the_body() {
    assert_eq!(run(dripping(99, 1, 1).timeout(seconds(5))).await, (Err("the transfer took more than 5 s".into()), 5));
    assert_eq!(run(dripping(4, 1, 1).timeout(seconds(5))).await, (Ok(4), 4));
    assert_eq!(run(dripping(4, 1, 1).timeout(Duration::MAX).stall_timeout(Duration::MAX)).await, (Ok(4), 4));
}

#[tokio::test(start_paused = true)]
async fn steady_bytes_are_no_stall_unless_they_are_too_few() {
    let steady = || dripping(20, 100, 1).stall_timeout(seconds(3));
    assert_eq!(run(steady()).await, (Ok(2000), 20));
    assert_eq!(run(steady().min_speed(50)).await, (Ok(2000), 20));
    let slow = "the transfer was slower than 200 bytes a second for 3 s";
    assert_eq!(run(steady().min_speed(200)).await, (Err(slow.into()), 3));
}

#[tokio::test(start_paused = true)]
async fn a_slow_reader_is_not_the_servers_stall() {
    let mut response = dripping(3, 1, 1).stall_timeout(seconds(2)).send().await.unwrap();
    for _ in 0..3 {
        sleep(seconds(100)).await;
        assert!(response.chunk().await.unwrap().is_some());
    }
}

#[tokio::test(start_paused = true)]
async fn a_slow_source_of_the_upload_is_not_the_servers_stall() {
    let slow = unfold(2, |left| async move {
        sleep(seconds(50)).await;
        Ok((left > 0).then(|| ("x".into(), left - 1)))
    });
    let request = fake::client(|_| ok("")).0.put("http://a/").body(Body::chunks(slow, None));
    assert_eq!(run(request.stall_timeout(seconds(2))).await, (Ok(0), 150));
}

#[tokio::test(start_paused = true)]
async fn time_set_aside_counts_against_no_limit() {
    let (builder, _) = fake::builder(|_, cx| async move {
        let connecting = cx.connecting();
        sleep(seconds(1)).await;
        cx.aside(sleep(seconds(1000))).await;
        drop(connecting);
        drip(99, 1, seconds(1), None)
    });
    let client = builder.timeout(seconds(5)).connect_timeout(seconds(2)).stall_timeout(seconds(2)).build().unwrap();
    assert_eq!(run(client.get("http://a/")).await, (Err("the transfer took more than 5 s".into()), 1005));
}

#[tokio::test(start_paused = true)]
async fn the_rate_limit_holds_in_both_directions_and_is_no_stall() {
    let download = dripping(2, 5000, 0).rate_limit(1000).stall_timeout(Duration::from_millis(50));
    assert_eq!(run(download).await, (Ok(10_000), 10));
    let upload = fake::client(|_| ok("")).0.put("http://a/").body(vec![0; 30]).rate_limit(3);
    assert_eq!(run(upload.stall_timeout(Duration::from_millis(50))).await, (Ok(0), 10));
}
