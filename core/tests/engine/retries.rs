use std::time::{Duration, SystemTime};

use haulyard_core::{Body, Error, ErrorKind, Method, Retry};
use tokio::time::Instant;

use crate::fake::{self, ok, reply, seconds};

#[tokio::test(start_paused = true)]
async fn waits_double_and_the_last_response_reaches_the_caller() {
    let (client, seen) = fake::client(|_| Ok(reply(503, "x", "")));
    let started = Instant::now();
    let response = client.get("http://a/").retry(Retry::times(4).backoff(seconds(1), seconds(5))).send().await.unwrap();
    assert_eq!((response.status().as_u16(), response.stats().retries()), (503, 4));
    assert_eq!((seen.lock().unwrap().len(), started.elapsed()), (5, seconds(1 + 2 + 4 + 5)));
}

#[tokio::test(start_paused = true)]
async fn retry_after_is_obeyed_unless_it_is_too_long() {
    let cases = [
        ("30", Retry::times(1), 30),
        ("Thu, 01 Jan 1970 00:01:00 GMT", Retry::times(1), 60),
        ("soon", Retry::times(1), 1),
        ("99999999999999999999999", Retry::times(1), 0),
        ("30", Retry::times(1).within(seconds(10)), 0),
    ];
    for (value, policy, wait) in cases {
        let (builder, _) = fake::builder(move |_, _| async move { Ok(reply(429, "retry-after", value)) });
        let started = Instant::now();
        builder.clock(|| SystemTime::UNIX_EPOCH).retry(policy).build().unwrap().get("http://a/").send().await.unwrap();
        assert_eq!(started.elapsed(), seconds(wait), "{value}");
    }
}

#[tokio::test(start_paused = true)]
async fn only_what_is_safe_and_can_help_is_repeated() {
    let once = Retry::times(1);
    let cases = [
        (Method::GET, ErrorKind::Receive, once, 2),
        (Method::PUT, ErrorKind::Timeout, once, 2),
        (Method::POST, ErrorKind::Receive, once, 1),
        (Method::POST, ErrorKind::Connect, once, 2),
        (Method::POST, ErrorKind::Receive, once.any_method(true), 2),
        (Method::GET, ErrorKind::Certificate, once, 1),
        (Method::GET, ErrorKind::Certificate, once.any_error(true), 2),
    ];
    for (method, kind, policy, attempts) in cases {
        let (client, seen) = fake::client(move |_| Err(Error::new(kind, "no")));
        let error = client.request(method.clone(), "http://a/").body("x").retry(policy).send().await.unwrap_err();
        assert_eq!((error.kind(), seen.lock().unwrap().len()), (kind, attempts), "{method} {kind:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_post_that_was_redirected_has_already_arrived() {
    let (client, seen) = fake::client(|request| match request.url().host_str() {
        Some("a") => Ok(reply(303, "location", "http://b/")),
        _ => Err(Error::new(ErrorKind::Connect, "refused")),
    });
    client.post("http://a/").retry(Retry::times(3)).send().await.unwrap_err();
    assert_eq!(seen.lock().unwrap().len(), 2);
}

#[tokio::test(start_paused = true)]
async fn a_spent_stream_ends_the_retries() {
    let (client, seen) = fake::client(|_| Ok(reply(503, "x", "")));
    let request = client.put("http://a/").body(Body::reader(&b"data"[..], None)).retry(Retry::times(3));
    assert_eq!(request.send().await.unwrap().status(), 503);
    assert_eq!(seen.lock().unwrap().len(), 1);
}

#[tokio::test(start_paused = true)]
async fn each_attempt_has_the_whole_time_limit() {
    let started = Instant::now();
    let (builder, _) = fake::builder(move |_, _| async move {
        tokio::time::sleep(if started.elapsed().is_zero() { Duration::MAX } else { seconds(9) }).await;
        ok("late")
    });
    let request = builder.build().unwrap().get("http://a/").timeout(seconds(10)).retry(Retry::times(1));
    assert_eq!(request.send().await.unwrap().text().await.unwrap(), "late");
}
