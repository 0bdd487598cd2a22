//! A protocol whose answers a test scripts.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use haulyard_core::protocol::{Chunks, Context, Protocol, unfold};
use haulyard_core::{BoxFuture, Bytes, Client, ClientBuilder, Error, HeaderMap, Request, Response, Result, StatusCode};

/// A request as it arrived, and its body.
pub(crate) type Seen = Arc<Mutex<Vec<(Request, Vec<u8>)>>>;

pub(crate) struct Fake<F> {
    answer: F,
    seen: Seen,
}

impl<F, Fut> Protocol for Fake<F>
where
    F: Fn(Request, Context) -> Fut + Send + Sync + 'static,
    Fut: Future<Output = Result<Response>> + Send,
{
    fn transfer<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Response>> {
        Box::pin(async {
            let body = read(cx.upload(request.body())).await?;
            self.seen.lock().unwrap().push((request.clone(), body));
            (self.answer)(request.clone(), cx.clone()).await
        })
    }
}

pub(crate) fn protocol<F, Fut>(answer: F) -> (Fake<F>, Seen)
where
    F: Fn(Request, Context) -> Fut + Send + Sync + 'static,
    Fut: Future<Output = Result<Response>> + Send,
{
    let seen = Seen::default();
    (Fake { answer, seen: seen.clone() }, seen)
}

pub(crate) fn builder<F, Fut>(answer: F) -> (ClientBuilder, Seen)
where
    F: Fn(Request, Context) -> Fut + Send + Sync + 'static,
    Fut: Future<Output = Result<Response>> + Send,
{
    let (fake, seen) = protocol(answer);
    (Client::builder().protocol(["http", "https", "ftp", "ftps", "file"], fake), seen)
}

pub(crate) fn client(answer: impl Fn(&Request) -> Result<Response> + Send + Sync + 'static) -> (Client, Seen) {
    let (builder, seen) = builder(move |request, _| std::future::ready(answer(&request)));
    (builder.build().unwrap(), seen)
}

pub(crate) fn ok(body: impl Into<Bytes>) -> Result<Response> {
    Ok(Response::new(StatusCode::OK).with_body(body.into()))
}

pub(crate) fn reply(status: u16, name: &'static str, value: impl AsRef<[u8]>) -> Response {
    let mut headers = HeaderMap::new();
    headers.insert(name, value.as_ref().try_into().unwrap());
    Response::new(StatusCode::from_u16(status).unwrap()).with_headers(headers)
}

/// `count` chunks of `size` bytes, each after `gap`, and then the end or `failure`.
pub(crate) fn drip(count: u32, size: usize, gap: Duration, failure: Option<Error>) -> Result<Response> {
    Ok(Response::new(StatusCode::OK).with_body(unfold((count, failure), move |(left, failure)| async move {
        if left == 0 {
            return failure.map_or(Ok(None), Err);
        }
        if !gap.is_zero() {
            tokio::time::sleep(gap).await;
        }
        Ok(Some((vec![b'x'; size].into(), (left - 1, failure))))
    })))
}

pub(crate) async fn read(mut chunks: impl Chunks + Unpin) -> Result<Vec<u8>> {
    let mut all = Vec::new();
    while let Some(chunk) = chunks.next_chunk().await? {
        all.extend_from_slice(&chunk);
    }
    Ok(all)
}

pub(crate) const fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}
