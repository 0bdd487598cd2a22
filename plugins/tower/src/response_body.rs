//! A response's body as an `http_body::Body`.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use haulyard_core::protocol::Chunks;
use haulyard_core::{Error, Response, Result, StatusCode};
use http_body::{Frame, SizeHint};

/// The body of a response from a [`ClientService`](crate::ClientService): its bytes, and then any trailers.
#[derive(Debug)]
pub struct ResponseBody {
    response: Response,
    remaining: Option<u64>,
    has_ended: bool,
}

impl ResponseBody {
    /// `has_body` is false after HEAD, whose length is that of a body which is not sent.
    pub(crate) fn new(response: Response, has_body: bool) -> Self {
        let has_body = has_body && response.status() != StatusCode::NOT_MODIFIED;
        let remaining = if has_body { response.content_length() } else { Some(0) };
        Self { response, remaining, has_ended: false }
    }

    /// The response, for `text`, `json`, `save_to` or its statistics. Its body goes on where this one stopped.
    pub fn into_inner(self) -> Response {
        self.response
    }
}

impl http_body::Body for ResponseBody {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>>>> {
        if self.has_ended {
            return Poll::Ready(None);
        }
        let Some(chunk) = ready!(Pin::new(&mut self.response).poll_chunk(cx))? else {
            self.has_ended = true;
            return Poll::Ready(self.response.trailers().cloned().map(Frame::trailers).map(Ok));
        };
        self.remaining = self.remaining.and_then(|remaining| remaining.checked_sub(chunk.len() as u64));
        Poll::Ready(Some(Ok(Frame::data(chunk))))
    }

    fn is_end_stream(&self) -> bool {
        self.has_ended
    }

    fn size_hint(&self) -> SizeHint {
        self.remaining.map(SizeHint::with_exact).unwrap_or_default()
    }
}
