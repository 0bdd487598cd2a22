//! The service under tower's and tower-http's own layers, against a server on loopback.

use std::convert::Infallible;
use std::future::{Ready, poll_fn, ready};
use std::pin::{Pin, pin};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use haulyard_core::{Client, ErrorKind, HeaderMap, HeaderValue, header};
use haulyard_http as _;
use haulyard_test_servers::{HttpServer, Reply, TcpServer};
use haulyard_tower::ClientService;
use http::{Request, Response};
use http_body::{Body, Frame};
use tower::{ServiceBuilder, ServiceExt};
use tower_http::set_header::SetRequestHeaderLayer;
use tower_http::trace::TraceLayer;

fn service() -> ClientService {
    ClientService::new(Client::builder().option(haulyard_net::Proxy::none()).build().unwrap())
}

async fn collect<B: Body<Data = Bytes>>(body: B) -> Result<(Vec<u8>, Option<HeaderMap>), B::Error> {
    let mut body = pin!(body);
    let (mut bytes, mut trailers) = (Vec::new(), None);
    while let Some(frame) = poll_fn(|cx| body.as_mut().poll_frame(cx)).await {
        match frame?.into_data() {
            Ok(data) => bytes.extend(data),
            Err(frame) => trailers = frame.into_trailers().ok(),
        }
    }
    Ok((bytes, trailers))
}

#[derive(Clone)]
struct RetryServerErrors;

impl<B, E> tower::retry::Policy<Request<String>, Response<B>, E> for RetryServerErrors {
    type Future = Ready<()>;

    fn retry(&mut self, _: &mut Request<String>, result: &mut Result<Response<B>, E>) -> Option<Ready<()>> {
        result.as_ref().is_ok_and(|response| response.status().is_server_error()).then(|| ready(()))
    }

    fn clone_request(&mut self, request: &Request<String>) -> Option<Request<String>> {
        Some(request.clone())
    }
}

#[tokio::test]
async fn a_stack_of_layers_sets_a_header_retries_and_traces() {
    let count = AtomicUsize::new(0);
    let server = HttpServer::start(move |request| match (request.path(), count.fetch_add(1, Ordering::SeqCst)) {
        (_, 0) => Reply::new(503),
        ("/old", _) => Reply::new(307).header("Location", "/new"),
        _ => Reply::ok([request.header("User-Agent").unwrap().as_bytes(), b" ", request.body()].concat()),
    });
    let statuses = Arc::new(Mutex::new(Vec::new()));
    let log = statuses.clone();
    let trace = TraceLayer::new_for_http()
        .on_response(move |response: &Response<_>, _, _: &_| log.lock().unwrap().push(response.status().as_u16()));
    let stack = ServiceBuilder::new()
        .concurrency_limit(1)
        .layer(SetRequestHeaderLayer::overriding(header::USER_AGENT, HeaderValue::from_static("layer")))
        .retry(RetryServerErrors)
        .layer(trace)
        .service(service());

    let response = stack.oneshot(Request::post(server.url("/old")).body("sent".to_owned()).unwrap()).await.unwrap();
    assert_eq!(response.body().size_hint().exact(), Some(10));
    assert_eq!(collect(response.into_body()).await.unwrap().0, b"layer sent");
    assert_eq!(*statuses.lock().unwrap(), [503, 200]);
}

#[tokio::test]
async fn the_timeout_layer_cancels_the_transfer() {
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let stack = ServiceBuilder::new().timeout(Duration::from_millis(1)).service(service());
    let request = Request::get(format!("http://{}/", silent.local_addr().unwrap())).body(String::new()).unwrap();
    assert!(stack.oneshot(request).await.unwrap_err().is::<tower::timeout::error::Elapsed>());
}

/// A body of unknown size.
struct Frames(Vec<Frame<Bytes>>);

impl Body for Frames {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        Poll::Ready((!self.0.is_empty()).then(|| Ok(self.0.remove(0))))
    }
}

#[tokio::test]
async fn a_body_of_unknown_size_streams_and_an_empty_get_has_none() {
    let server = HttpServer::start(|request| {
        let framing = request.header("Transfer-Encoding").or(request.header("Content-Length")).unwrap_or("none");
        Reply::ok([framing.as_bytes(), b" ", request.body()].concat())
    });
    let put = |frames| Request::put(server.url("/")).body(Frames(frames)).unwrap();
    let streamed = service().oneshot(put(vec![Frame::data("a".into()), Frame::data("b".into())])).await.unwrap();
    assert_eq!(streamed.into_body().into_inner().text().await.unwrap(), "chunked ab");
    let empty = service().oneshot(Request::get(server.url("/")).body(String::new()).unwrap()).await.unwrap();
    assert_eq!(collect(empty.into_body()).await.unwrap().0, b"none ");
    let error = service().oneshot(put(vec![Frame::trailers(HeaderMap::new())])).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Unsupported);
}

#[tokio::test]
async fn trailers_arrive_and_a_cut_body_is_an_error() {
    let answer = |rest: &'static str| async move {
        let server = TcpServer::start(move |stream| {
            while stream.line()?.len() > 2 {}
            stream.send(format!("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n{rest}"))
        });
        let request = Request::get(format!("http://{}/", server.address())).body(String::new()).unwrap();
        collect(service().oneshot(request).await?.into_body()).await
    };
    let (bytes, trailers) = answer("0\r\nX-Sum: 1\r\n\r\n").await.unwrap();
    assert_eq!((&bytes[..], trailers.unwrap()["x-sum"].as_bytes()), (&b"a"[..], &b"1"[..]));
    assert_eq!(answer("").await.unwrap_err().kind(), ErrorKind::Incomplete);
}
