//! Turns any `http_body::Body` into a request's body.

use std::error::Error as StdError;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, Bytes};
use haulyard_core::protocol::Chunks;
use haulyard_core::{Body, Error, ErrorKind, Method, Result};

const MAX_BUFFERED: u64 = 1 << 20;

pub(crate) async fn convert<B>(body: B, method: &Method) -> Result<Body>
where
    B: http_body::Body + Send + 'static,
    B::Error: Into<Box<dyn StdError + Send + Sync>>,
{
    // Every `http::Request` has a body, and a GET must not announce an empty one.
    if body.is_end_stream() && !matches!(*method, Method::POST | Method::PUT | Method::PATCH) {
        return Ok(Body::empty());
    }
    let length = body.size_hint().exact();
    let streamed = Body::chunks(Frames(Box::pin(body)), length);
    if length.is_none_or(|length| length > MAX_BUFFERED) {
        return Ok(streamed);
    }
    // `open` holds the body to its length.
    let mut chunks = streamed.open();
    let mut whole = Vec::new();
    while let Some(chunk) = chunks.next_chunk().await? {
        whole.extend_from_slice(&chunk);
    }
    Ok(whole.into())
}

struct Frames<B>(Pin<Box<B>>);

impl<B> Chunks for Frames<B>
where
    B: http_body::Body + Send + 'static,
    B::Error: Into<Box<dyn StdError + Send + Sync>>,
{
    fn poll_chunk(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<Option<Bytes>>> {
        let Some(frame) = ready!(self.0.as_mut().poll_frame(cx)) else { return Poll::Ready(Ok(None)) };
        let frame =
            frame.map_err(|cause| Error::new(ErrorKind::Read, "cannot read the request's body").with_source(cause))?;
        let mut data =
            frame.into_data().map_err(|_| Error::new(ErrorKind::Unsupported, "a request cannot have trailers"))?;
        Poll::Ready(Ok(Some(data.copy_to_bytes(data.remaining()))))
    }
}
