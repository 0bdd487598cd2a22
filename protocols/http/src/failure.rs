//! Why a message got no response, and how far it got.

use std::io;

use haulyard_core::{Error, ErrorKind};
use haulyard_net::connect::tls_error;

/// Tells some of HTTP's errors from others of their [`ErrorKind`]. Get it from [`Error::detail`].
///
/// ```
/// use haulyard_http::HttpFailure;
///
/// fn is_wrong_port(error: &haulyard_core::Error) -> bool {
///     error.detail() == Some(&HttpFailure::NotHttp)
/// }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum HttpFailure {
    /// The answer does not start with a status line.
    NotHttp,
    /// The framing of a chunked body is malformed.
    BadChunk,
    /// One side reset the request's HTTP/2 stream.
    Http2Stream,
    /// One side ended the HTTP/2 connection with GOAWAY.
    Http2Connection,
}

pub(crate) struct Failure {
    pub(crate) error: Error,
    pub(crate) delivery: Delivery,
}

/// What is known about the delivery of a failed message. It decides whether it can be sent again.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Delivery {
    /// Sending it again would not help, or the server has begun to answer.
    Final,
    /// The connection ended before any answer. The server may have acted on it.
    Unanswered,
    /// None of it left this machine.
    Unsent,
    /// An HTTP/2 server promises that it did not act on it.
    Refused,
    /// An HTTP/2 server wants it over HTTP/1.1.
    NeedsHttp1,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self { error, delivery: Delivery::Final }
    }
}

pub(crate) fn read_error(cause: io::Error) -> Error {
    tls_error(&cause).unwrap_or_else(|| Error::new(ErrorKind::Receive, "the connection broke").with_source(cause))
}

pub(crate) fn write_error(cause: io::Error) -> Error {
    let broken =
        |cause| Error::new(ErrorKind::Send, "the connection broke while the request was being sent").with_source(cause);
    tls_error(&cause).unwrap_or_else(|| broken(cause))
}

pub(crate) fn upload_cut(cause: Error) -> Error {
    Error::new(ErrorKind::Send, "the server reported success, but did not take the whole body").with_source(cause)
}

pub(crate) fn empty_reply() -> Error {
    Error::new(ErrorKind::EmptyReply, "the server closed the connection without answering")
}

pub(crate) fn malformed(what: &str) -> Error {
    Error::new(ErrorKind::Protocol, format!("the response has {what}"))
}
