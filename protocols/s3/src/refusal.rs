//! Reads an answer by which the server refuses a request.

use haulyard_core::{Error, ErrorKind, HeaderMap, StatusCode};

use crate::location::is_region;
use crate::xml;

/// A failing status, with what its `Error` document says.
#[derive(Debug, Default)]
pub(crate) struct Refusal {
    pub(crate) status: StatusCode,
    /// Such as `NoSuchKey`. It is empty if there was no document.
    pub(crate) code: String,
    message: String,
    /// Where the server says that the bucket is.
    pub(crate) region: Option<String>,
}

/// The detail of an error that a header which the server does not know may have caused.
pub(crate) struct NotUnderstood;

impl Refusal {
    pub(crate) fn parse(status: StatusCode, headers: &HeaderMap, document: &[u8]) -> Self {
        let mut refusal = Self { status, ..Self::default() };
        // A proxy's error page is no such document, and then the status has to do.
        let _ = xml::walk(document, "Error", |path, text| {
            let text = || text.trim().chars().take(300).collect();
            match path {
                "Code" => refusal.code = text(),
                "Message" => refusal.message = text(),
                "Region" => refusal.region = Some(text()),
                _ => {}
            }
            Ok(())
        });
        let in_header = headers.get("x-amz-bucket-region").and_then(|value| value.to_str().ok());
        refusal.region = in_header.map(str::to_owned).or(refusal.region).filter(|region| is_region(region));
        refusal
    }

    /// The region in which the request might work, if that is not the one that was `tried`.
    pub(crate) fn other_region(&self, tried: &str) -> Option<&str> {
        let may_be_about_region = matches!(self.status.as_u16(), 301 | 307 | 400 | 403);
        self.region.as_deref().filter(|region| may_be_about_region && *region != tried)
    }

    /// Whether the keys themselves are wrong, and not just short of rights.
    pub(crate) fn is_about_keys(&self) -> bool {
        let codes = ["InvalidAccessKeyId", "SignatureDoesNotMatch", "ExpiredToken", "InvalidToken", "InvalidTokenId"];
        codes.contains(&self.code.as_str()) || self.status == StatusCode::UNAUTHORIZED
    }

    pub(crate) fn into_error(self, was_signed: bool) -> Error {
        let status = self.status.as_u16();
        let kind = match status {
            _ if self.is_about_keys() => ErrorKind::LoginDenied,
            _ if self.code == "NoSuchUpload" => ErrorKind::Upload,
            403 => ErrorKind::AccessDenied,
            404 => ErrorKind::NotFound,
            416 => ErrorKind::Range,
            501 => ErrorKind::Unsupported,
            _ => ErrorKind::Status,
        };
        let is_transient = matches!(status, 408 | 429 | 500 | 502..=504)
            || matches!(self.code.as_str(), "InternalError" | "RequestTimeout" | "ServiceUnavailable" | "SlowDown");

        let name = if self.code.is_empty() { self.status.canonical_reason().unwrap_or_default() } else { &self.code };
        let mut message = format!("the server answered {status} {name}").trim_end().to_owned();
        if !self.message.is_empty() {
            message = format!("{message}: {}", self.message.trim_end_matches('.'));
        }
        if kind == ErrorKind::AccessDenied && !was_signed {
            message.push_str("; the request was anonymous, since no keys were given");
        }
        let error = Error::new(kind, message).with_code(status).with_retryable(is_transient);
        let may_be_about_header = status == 501 || matches!(self.code.as_str(), "InvalidArgument" | "InvalidRequest");
        if may_be_about_header { error.with_detail(NotUnderstood) } else { error }
    }
}
