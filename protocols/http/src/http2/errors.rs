//! Turns the failure of a stream into an error, and says whether the request can be sent again.

use std::io;

use h2::Reason;
use haulyard_core::{Error, ErrorKind, Limit, Request};

use super::StreamPermit;
use crate::failure::{self, Delivery, Failure, HttpFailure};

pub(super) fn before_head(cause: h2::Error, permit: &StreamPermit, request: &Request) -> Failure {
    if let Some(refusal) = permit.tls_failure().filter(|error| error.kind() != ErrorKind::Receive) {
        return refusal.into();
    }
    let failed = |kind, message: &'static str, cause| with_cause(Error::new(kind, message), cause);
    let (error, delivery) = match cause.reason() {
        _ if cause.is_io() => (
            cause.into_io().filter(is_io_failure).map_or_else(failure::empty_reply, failure::read_error),
            Delivery::Unanswered,
        ),
        Some(Reason::HTTP_1_1_REQUIRED) if cause.is_remote() => {
            (Error::new(ErrorKind::Protocol, "the server wants HTTP/1.1"), Delivery::NeedsHttp1)
        }
        // A stream fails with the server's GOAWAY only if that names it as one that was not processed.
        Some(reason) if cause.is_remote() && (cause.is_go_away() || reason == Reason::REFUSED_STREAM) => {
            (failed(ErrorKind::Busy, "the server did not take the request", cause), Delivery::Refused)
        }
        _ if cause.is_remote() => (failed(ErrorKind::Receive, "the server reset the stream", cause), Delivery::Final),
        _ if is_oversize(&cause) => (Limit::HeaderSize.exceeded(request.limit(Limit::HeaderSize)), Delivery::Final),
        _ if cause.is_reset() => {
            let message = "the response's headers are malformed, or far above Limit::HeaderSize";
            (failed(ErrorKind::Protocol, message, cause), Delivery::Final)
        }
        _ => (failed(ErrorKind::Protocol, "the answer is not valid HTTP/2", cause), Delivery::Final),
    };
    Failure { error, delivery }
}

pub(super) fn within_body(cause: h2::Error, permit: &StreamPermit) -> Error {
    let cut = |message| Error::new(ErrorKind::Incomplete, message);
    if let Some(error) = permit.tls_failure() {
        error
    } else if cause.is_io() {
        let closed = || cut("the connection closed before the end of the body");
        cause.into_io().filter(is_io_failure).map_or_else(closed, failure::read_error)
    } else if cause.is_remote() {
        with_cause(cut("the server broke off the body"), cause)
    } else {
        with_cause(cut("the body does not have its declared length, or is not valid HTTP/2"), cause)
    }
}

fn with_cause(error: Error, cause: h2::Error) -> Error {
    let detail = if cause.is_reset() { HttpFailure::Http2Stream } else { HttpFailure::Http2Connection };
    error.with_detail(detail).with_source(cause)
}

/// h2 reports a plain close as a broken pipe.
fn is_io_failure(cause: &io::Error) -> bool {
    !matches!(cause.kind(), io::ErrorKind::BrokenPipe | io::ErrorKind::UnexpectedEof)
}

/// h2 gives this cause only as the debug data of its own GOAWAY.
fn is_oversize(cause: &h2::Error) -> bool {
    let text = cause.to_string();
    ["too_many_continuations", "header_list_way_too_large"].iter().any(|sign| text.contains(sign))
}
