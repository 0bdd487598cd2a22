//! Puts the failure of a stream into words, and says whether the request can be sent again.

use std::io;

use h2::Reason;
use haulyard_core::{Error, ErrorKind, Limit, Request};

use super::Slot;
use crate::failure::{self, Failure, Reach};

pub(super) fn before_head(cause: h2::Error, slot: &Slot, request: &Request) -> Failure {
    if let Some(refusal) = slot.tls_failure().filter(|error| error.kind() != ErrorKind::Receive) {
        return refusal.into();
    }
    let failed = |kind, message: &'static str, cause| Error::new(kind, message).with_source(cause);
    let (error, reach) = match cause.reason() {
        _ if cause.is_io() => (
            cause.into_io().filter(is_breakage).map_or_else(failure::empty_reply, failure::of_reading),
            Reach::Unanswered,
        ),
        Some(Reason::HTTP_1_1_REQUIRED) if cause.is_remote() => {
            (Error::new(ErrorKind::Protocol, "the server wants HTTP/1.1"), Reach::NeedsHttp1)
        }
        // A stream fails with the server's GOAWAY only if that names it as one that was not processed.
        Some(reason) if cause.is_remote() && (cause.is_go_away() || reason == Reason::REFUSED_STREAM) => {
            (failed(ErrorKind::Busy, "the server did not take the request", cause), Reach::Refused)
        }
        _ if cause.is_remote() => (failed(ErrorKind::Receive, "the server reset the stream", cause), Reach::Final),
        _ if is_oversize(&cause) => (Limit::HeaderSize.exceeded(request.limit(Limit::HeaderSize)), Reach::Final),
        _ if cause.is_reset() => {
            let message = "the response's headers are malformed, or far above Limit::HeaderSize";
            (failed(ErrorKind::Protocol, message, cause), Reach::Final)
        }
        _ => (failed(ErrorKind::Protocol, "the answer is not valid HTTP/2", cause), Reach::Final),
    };
    Failure { error, reach }
}

pub(super) fn within_body(cause: h2::Error, slot: &Slot) -> Error {
    let cut = |message| Error::new(ErrorKind::Incomplete, message);
    if let Some(error) = slot.tls_failure() {
        error
    } else if cause.is_io() {
        let closed = || cut("the connection closed before the end of the body");
        cause.into_io().filter(is_breakage).map_or_else(closed, failure::of_reading)
    } else if cause.is_remote() {
        cut("the server broke off the body").with_source(cause)
    } else {
        cut("the body does not have its declared length, or is not valid HTTP/2").with_source(cause)
    }
}

/// h2 reports a plain close as a broken pipe.
fn is_breakage(cause: &io::Error) -> bool {
    !matches!(cause.kind(), io::ErrorKind::BrokenPipe | io::ErrorKind::UnexpectedEof)
}

fn is_oversize(cause: &h2::Error) -> bool {
    let text = cause.to_string();
    ["too_many_continuations", "header_list_way_too_large"].iter().any(|sign| text.contains(sign))
}
