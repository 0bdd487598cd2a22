//! Server-sent events: a response whose body is a `text/event-stream`.

mod parser;
#[cfg(any(test, fuzzing))]
pub(crate) mod property;
#[cfg(test)]
mod tests;

use std::fmt;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use futures_util::Stream;
use haulyard_core::protocol::Chunks;
use haulyard_core::{Error, ErrorKind, Response, Result};
use http::StatusCode;
use http::header::CONTENT_TYPE;

use self::parser::Parser;

/// Reads the server-sent events of a response, as they arrive.
///
/// With an async response it has `next_event` and is a `Stream`. With a blocking response it is an
/// [`Iterator`].
///
/// ```
/// use haulyard_http::EventStream;
/// # use haulyard_core::{Bytes, Response, StatusCode};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> haulyard_core::Result<()> {
/// # let response = Response::new(StatusCode::OK).with_body(Bytes::from("event: tide\ndata: high\n\n"));
/// let mut events = EventStream::new(response);
/// while let Some(event) = events.next_event().await? {
///     println!("{}: {}", event.name(), event.data());
/// #   assert_eq!(event.data(), "high");
/// }
/// # Ok(()) }
/// ```
///
/// The request's time limits go on applying. Dropping the stream cancels the transfer. It does not
/// reconnect: to go on after the end or an error, wait for [`retry`](Self::retry) and send the request
/// again with [`last_event_id`](Self::last_event_id) in the header `Last-Event-ID`.
///
/// # Errors
///
/// - [`ErrorKind::Status`] if the status is not a success.
/// - [`ErrorKind::Decode`] if the response has another type than `text/event-stream`.
/// - [`ErrorKind::Limit`] if an event is larger than [`max_event_size`](Self::max_event_size).
/// - [`ErrorKind::Incomplete`] if the body ends in the middle of an event.
/// - Any error of reading the body.
///
/// After an error the stream has ended.
pub struct EventStream<R = Response> {
    /// `None` after the end or an error.
    response: Option<R>,
    is_head_checked: bool,
    input: Bytes,
    parser: Parser,
    max_event_size: usize,
}

impl<R> EventStream<R> {
    /// Takes an async or a blocking response whose body has not been read.
    pub fn new(response: R) -> Self {
        Self {
            response: Some(response),
            is_head_checked: false,
            input: Bytes::new(),
            parser: Parser::default(),
            max_event_size: 16 << 20,
        }
    }

    /// Sets the most bytes that one event may have. Default: 16 MiB.
    #[must_use]
    pub fn max_event_size(mut self, size: usize) -> Self {
        self.max_event_size = size;
        self
    }

    /// The last ID that the server has set in a complete event.
    pub fn last_event_id(&self) -> Option<&str> {
        Some(self.parser.last_id.as_str()).filter(|id| !id.is_empty())
    }

    /// How long the server wants a client to wait before it reconnects, if it has said.
    pub fn retry(&self) -> Option<Duration> {
        self.parser.retry
    }

    /// Returns the next event. `head` and `poll_chunk` reach into either kind of response.
    fn poll_event(
        &mut self,
        head: impl Fn(&R) -> &Response,
        mut poll_chunk: impl FnMut(&mut R) -> Poll<Result<Option<Bytes>>>,
    ) -> Poll<Option<Result<ServerEvent>>> {
        let Some(response) = &mut self.response else { return Poll::Ready(None) };
        let mut failure = None;
        if !self.is_head_checked {
            self.is_head_checked = true;
            failure = check_head(head(response)).err();
        }
        while failure.is_none() {
            match self.parser.next_event(&mut self.input, self.max_event_size) {
                Ok(Some(event)) => return Poll::Ready(Some(Ok(event))),
                Err(error) => failure = Some(error),
                Ok(None) => match ready!(poll_chunk(response)) {
                    Ok(Some(chunk)) => self.input = chunk,
                    Ok(None) if self.parser.is_within_event() => {
                        failure = Some(Error::new(ErrorKind::Incomplete, "the body ended in the middle of an event"));
                    }
                    Ok(None) => break,
                    Err(error) => failure = Some(error),
                },
            }
        }
        let failure = failure.map(|error| error.with_url(head(response).url()));
        self.response = None;
        Poll::Ready(failure.map(Err))
    }
}

impl EventStream<Response> {
    /// Returns the next event, or `None` at the end. Cancel-safe.
    pub async fn next_event(&mut self) -> Result<Option<ServerEvent>> {
        poll_fn(|task| Pin::new(&mut *self).poll_next(task)).await.transpose()
    }
}

impl Stream for EventStream<Response> {
    type Item = Result<ServerEvent>;

    fn poll_next(self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.get_mut().poll_event(|response| response, |response| Pin::new(response).poll_chunk(task))
    }
}

#[cfg(feature = "blocking")]
impl Iterator for EventStream<haulyard_core::blocking::Response> {
    type Item = Result<ServerEvent>;

    fn next(&mut self) -> Option<Self::Item> {
        match self.poll_event(|response| response, |response| Poll::Ready(response.chunk())) {
            Poll::Ready(item) => item,
            Poll::Pending => unreachable!("a blocking read is always ready"),
        }
    }
}

impl<R> fmt::Debug for EventStream<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EventStream").finish_non_exhaustive()
    }
}

fn check_head(response: &Response) -> Result<()> {
    let status = response.error_for_status_ref()?.status();
    if !status.is_success() {
        return Err(Error::new(ErrorKind::Status, format!("the server answered {status}")).with_code(status.as_u16()));
    }
    // 204 is how a server says that there will be no more events.
    let Some(value) = response.headers().get(CONTENT_TYPE).filter(|_| status != StatusCode::NO_CONTENT) else {
        return Ok(());
    };
    let value = String::from_utf8_lossy(value.as_bytes());
    let media_type = value.split(';').next().unwrap_or_default().trim();
    if !media_type.eq_ignore_ascii_case("text/event-stream") {
        return Err(Error::new(ErrorKind::Decode, format!("the body is {media_type}, not text/event-stream")));
    }
    Ok(())
}

/// One event of an [`EventStream`]. Bytes that are not UTF-8 become U+FFFD.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ServerEvent {
    name: String,
    data: String,
    id: String,
}

impl ServerEvent {
    /// The type of the event, which is `message` unless the server named one.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The data, with LF between its lines.
    pub fn data(&self) -> &str {
        &self.data
    }

    /// The last ID that the server has set, in this event or an earlier one.
    pub fn id(&self) -> Option<&str> {
        Some(self.id.as_str()).filter(|id| !id.is_empty())
    }
}
