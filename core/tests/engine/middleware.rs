//! Middleware wraps each attempt.

use std::sync::{Arc, Mutex};

use haulyard_core::{Body, ErrorKind, HeaderValue, Method, Next, Request, Response, Result, Retry, TimeLimit};

use crate::fake::{self, ok, reply, seconds};

async fn add_token(mut request: Request, next: Next) -> Result<Response> {
    if request.url().host_str() == Some("a") {
        request.headers_mut().insert("authorization", HeaderValue::from_static("Bearer secret"));
    }
    next.run(request).await
}

#[tokio::test]
async fn what_it_adds_does_not_follow_a_redirect() {
    let (builder, seen) = fake::builder(|request, _| async move {
        if request.url().host_str() == Some("a") { Ok(reply(302, "location", "http://b/")) } else { ok("") }
    });
    builder.middleware(add_token).build().unwrap().get("http://a/").send().await.unwrap();
    let seen = seen.lock().unwrap();
    assert!(seen[0].0.headers()["authorization"].is_sensitive());
    assert!(!seen[1].0.headers().contains_key("authorization"));
}

#[tokio::test(start_paused = true)]
async fn the_first_is_outermost_and_each_retry_passes_through_all() {
    let log = Arc::new(Mutex::new(Vec::new()));
    let logger = |name: &'static str| {
        let log = log.clone();
        move |request: Request, next: Next| {
            let log = log.clone();
            async move {
                log.lock().unwrap().push(name.to_owned());
                let response = next.run(request).await?;
                log.lock().unwrap().push(format!("{name} {} {}", response.status().as_u16(), response.url()));
                Ok(response)
            }
        }
    };
    let (builder, _) = fake::builder(|_, _| async { Ok(reply(503, "server", "x")) });
    let client = builder.middleware(logger("1")).middleware(logger("2")).retry(Retry::times(1)).build().unwrap();
    client.get("http://a/").send().await.unwrap();
    assert_eq!(*log.lock().unwrap(), ["1", "2", "2 503 http://a/", "1 503 http://a/"].repeat(2));
}

#[tokio::test]
async fn it_can_answer_or_change_the_query_and_body() {
    let (builder, seen) = fake::builder(|_, _| async { ok("server") });
    let client = builder.middleware(|mut request: Request, next: Next| async move {
        if request.method() == Method::GET {
            return ok("memory");
        }
        request.set_query(Some("v=2"));
        request.set_body("changed");
        next.run(request).await
    });
    let client = client.build().unwrap();
    assert_eq!(client.get("http://a/").send().await.unwrap().text().await.unwrap(), "memory");
    client.post("http://a/?v='1'").body("original").send().await.unwrap();
    let [(request, body)] = &seen.lock().unwrap()[..] else { panic!("one request") };
    assert_eq!((request.url().as_str(), request.raw_target(), &body[..]), ("http://a/?v=2", None, &b"changed"[..]));
}

#[tokio::test]
async fn it_cannot_send_a_spent_stream_again() {
    let (builder, seen) = fake::builder(|_, _| async { ok("") });
    let client = builder.middleware(|request: Request, next: Next| async move {
        next.run(request.clone()).await?;
        next.run(request).await
    });
    let sent = client.build().unwrap().put("http://a/").body(Body::reader(&b"once"[..], None)).send().await;
    assert_eq!(sent.unwrap_err().kind(), ErrorKind::Replay);
    assert_eq!(seen.lock().unwrap().len(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_time_limit_or_a_panic_in_it_fails_the_transfer() {
    let (builder, _) = fake::builder(|_, _| async { ok("") });
    let client = builder.middleware(|request: Request, _: Next| async move {
        assert_eq!(request.url().path(), "/wait");
        std::future::pending().await
    });
    let client = client.timeout(seconds(1)).build().unwrap();
    assert_eq!(client.get("http://a/wait").send().await.unwrap_err().detail(), Some(&TimeLimit::Total));
    assert_eq!(client.get("http://a/panic").send().await.unwrap_err().kind(), ErrorKind::Aborted);
}
