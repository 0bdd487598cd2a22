//! The head of a response, in either version.

use haulyard_core::protocol::Context;
use haulyard_core::{Limit, Request, Result};
use http::header::{CONTENT_LENGTH, TRANSFER_ENCODING};
use http::{HeaderName, StatusCode, Version};

use crate::failure::malformed;
use crate::fields::{self, Fields};
use crate::response_headers::ResponseHeaders;

pub(crate) struct Head {
    pub(crate) status: StatusCode,
    pub(crate) version: Version,
    pub(crate) headers: ResponseHeaders,
    /// The bytes that the body has; for HEAD and 304, that it would have.
    pub(crate) length: Option<u64>,
}

impl Head {
    /// Counts a head that has arrived, and returns whether another follows it.
    pub(crate) fn is_interim(&self, interims: &mut u64, request: &Request, cx: &Context) -> Result<bool> {
        cx.set_reply_code(self.status.as_u16());
        if !self.status.is_informational() || self.status == StatusCode::SWITCHING_PROTOCOLS {
            return Ok(false);
        }
        cx.alive();
        *interims += 1;
        Limit::InterimReplies.check(*interims, request.limit(Limit::InterimReplies))?;
        Ok(true)
    }

    /// The transfer codings, in the order in which they were applied.
    pub(crate) fn transfer_codings(&self) -> impl Iterator<Item = &[u8]> {
        static NAME: HeaderName = TRANSFER_ENCODING;
        self.headers.items(&NAME).filter(|coding| !coding.eq_ignore_ascii_case(b"identity"))
    }

    /// Reads `Content-Length`, which may be repeated but not contradicted (RFC 9110, section 8.6).
    pub(crate) fn declared_length(&self) -> Result<Option<u64>> {
        let mut length = None;
        for line in self.headers.lines(&CONTENT_LENGTH) {
            for item in line.split(|&byte| byte == b',') {
                let number = fields::number(item.trim_ascii()).ok_or_else(|| malformed("an invalid Content-Length"))?;
                if length.replace(number).is_some_and(|earlier| earlier != number) {
                    return Err(malformed("two different values of Content-Length"));
                }
            }
        }
        Ok(length)
    }
}
