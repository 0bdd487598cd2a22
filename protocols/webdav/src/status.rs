//! Turns HTTP's statuses into the errors that every protocol shares.

use haulyard_core::header::LOCATION;
use haulyard_core::{Error, ErrorKind, Response, StatusCode};

/// The error for a response that is not the one that `method` wanted.
pub(crate) fn refusal(method: &str, response: &Response) -> Error {
    let status = response.status();
    let location = response.headers().get(LOCATION).and_then(|value| value.to_str().ok());
    match location.and_then(|location| response.url().join(location).ok()) {
        Some(target) if status.is_redirection() => {
            let origin = target.origin().ascii_serialization();
            let message = format!("the server redirects {method} to {origin}{}", target.path());
            Error::new(ErrorKind::Status, message).with_code(status.as_u16())
        }
        _ => error(method, status.as_u16()),
    }
}

pub(crate) fn error(method: &str, code: u16) -> Error {
    let reason = StatusCode::from_u16(code).ok().and_then(|status| status.canonical_reason()).unwrap_or_default();
    let (kind, hint) = match (method, code) {
        (_, 401) => (ErrorKind::LoginDenied, ""),
        (_, 403 | 423) => (ErrorKind::AccessDenied, ""),
        (_, 404 | 410) => (ErrorKind::NotFound, ""),
        ("MKCOL" | "MOVE", 409) => (ErrorKind::NotFound, "; the folder above is missing"),
        ("PROPFIND", 200 | 405 | 501) => (ErrorKind::Unsupported, "; it does not seem to serve WebDAV here"),
        (_, 405 | 501) => (ErrorKind::Unsupported, ""),
        (_, 416) => (ErrorKind::Range, ""),
        ("PUT", 409 | 411 | 413 | 507) => (ErrorKind::Upload, ""),
        _ => (ErrorKind::Status, ""),
    };
    let message = format!("the server answered {method} with {code} {reason}{hint}");
    Error::new(kind, message).with_code(code).with_retryable(matches!(code, 408 | 429 | 500 | 502..=504))
}
