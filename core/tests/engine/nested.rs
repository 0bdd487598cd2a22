//! A plugin's own requests, through `Context::send`.

use std::sync::{Arc, Mutex};

use haulyard_core::protocol::{Context, Protocol};
use haulyard_core::{BoxFuture, ClientBuilder, ErrorKind, HeaderValue, Limit, Method, Next, Request, Response, Result};

use crate::fake::{self, drip, ok, read, reply, seconds};

/// Serves `wrap://host/path` from `http://host/path`. The query says how.
struct Wrap;

impl Protocol for Wrap {
    fn transfer<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Response>> {
        Box::pin(async move {
            let inner = |method| request.derive(method, format!("http://a{}", request.url().path()));
            match request.url().query() {
                Some("loop") => cx.send(request.derive(Method::GET, request.url()).build()?).await,
                Some("read") => ok(cx.send(inner(Method::GET).build()?).await?.bytes().await?),
                Some("detach") => cx.send_detached(inner(Method::DELETE).build()?).await,
                Some("parts") => {
                    for part in read(cx.upload(request.body())).await?.chunks(2) {
                        cx.send(inner(Method::PUT).body(part.to_vec()).build()?).await?;
                    }
                    ok("")
                }
                _ => cx.send(inner(Method::GET).header("x-both", "plugin").build()?).await,
            }
        })
    }
}

fn builder() -> (ClientBuilder, fake::Seen) {
    let (builder, seen) = fake::builder(|request, _| async move {
        match request.url().path() {
            "/away" => Ok(reply(302, "location", "http://b/")),
            "/slow" => drip(10, 1, seconds(2), None),
            _ => ok("body"),
        }
    });
    (builder.protocol(["wrap"], Wrap).max_transfers(1), seen)
}

#[tokio::test]
async fn it_shares_the_permit_and_its_body_is_counted_once() {
    let client = builder().0.allow_protocols(["wrap"]).build().unwrap();
    for url in ["wrap://a/f", "wrap://a/f?read", "wrap://a/f?detach"] {
        let mut response = client.get(url).send().await.unwrap();
        while response.chunk().await.unwrap().is_some() {}
        assert_eq!((response.url().as_str(), response.stats().progress().downloaded()), (url, 4));
    }
}

#[tokio::test]
async fn it_inherits_headers_and_keeps_secrets_from_a_redirects_target() {
    let (builder, seen) = builder();
    let request = builder.build().unwrap().get("wrap://a/away");
    request.header("cookie", "a=1").header("x-both", "app").header("content-type", "a/b").send().await.unwrap();
    let seen = seen.lock().unwrap();
    let [first, second] = [seen[0].0.headers(), seen[1].0.headers()];
    assert_eq!(first.get_all("x-both").iter().collect::<Vec<_>>(), ["plugin"]);
    assert!(first.contains_key("cookie") && !first.contains_key("content-type"));
    assert!(second.contains_key("x-both") && !second.contains_key("cookie"));
}

#[tokio::test]
async fn parts_of_an_upload_do_not_restart_its_progress() {
    let reports = Arc::new(Mutex::new(Vec::new()));
    let log = reports.clone();
    let (builder, seen) = builder();
    let client = builder.on_progress(move |progress| {
        log.lock().unwrap().push((progress.uploaded(), progress.upload_size()));
        std::ops::ControlFlow::Continue(())
    });
    client.build().unwrap().put("wrap://a/f?parts").body("123456").send().await.unwrap();
    assert_eq!(seen.lock().unwrap().len(), 3);
    assert_eq!(*reports.lock().unwrap(), [(6, Some(6))]);
}

#[tokio::test(start_paused = true)]
async fn the_transfers_limits_hold_while_the_plugin_reads() {
    let client = builder().0.build().unwrap();
    let slow = || client.get("wrap://a/slow?read");
    slow().stall_timeout(seconds(3)).send().await.unwrap();
    for (request, expected) in [
        (slow().stall_timeout(seconds(1)), ErrorKind::Timeout),
        (slow().timeout(seconds(9)), ErrorKind::Timeout),
        (slow().limit(Limit::BodyInMemory, 5), ErrorKind::Limit(Limit::BodyInMemory)),
        (client.get("wrap://a/f?loop"), ErrorKind::InvalidInput),
    ] {
        assert_eq!(request.send().await.unwrap_err().kind(), expected);
    }
}

#[tokio::test]
async fn a_middlewares_header_does_not_follow_its_redirect_to_another_origin() {
    async fn add_key(mut request: Request, next: Next) -> Result<Response> {
        if request.url().host_str() == Some("a") {
            request.headers_mut().insert("x-key", HeaderValue::from_static("secret"));
        }
        next.run(request).await
    }
    let (builder, seen) = builder();
    let client = builder.middleware(add_key).build().unwrap();
    client.get("wrap://a/away").header("x-public", "1").send().await.unwrap();
    let seen = seen.lock().unwrap();
    assert_eq!(seen[0].0.headers()["x-key"], "secret");
    assert_eq!(seen[1].0.url().as_str(), "http://b/");
    assert!(!seen[1].0.headers().contains_key("x-key"));
    assert_eq!(seen[1].0.headers()["x-public"], "1");
}
