//! Collects the header lines that follow a chunked body (RFC 9112, section 7.1.2).

use http::{HeaderMap, HeaderName, HeaderValue};

use crate::fields::split_once;
use crate::incoming::Trailers;

#[derive(Default)]
pub(super) struct TrailerCollector {
    received: HeaderMap,
    pub(super) destination: Trailers,
}

impl TrailerCollector {
    /// As in a head, a line that is not a header is skipped.
    pub(super) fn add_line(&mut self, line: &[u8]) {
        if let Some((name, value)) = split_once(line, b':')
            && let Ok(name) = HeaderName::from_bytes(name.trim_ascii_end())
            && let Ok(value) = HeaderValue::from_bytes(value.trim_ascii())
        {
            let _ = self.received.try_append(name, value);
        }
    }

    pub(super) fn finish(self) {
        if !self.received.is_empty() {
            let _ = self.destination.set(self.received);
        }
    }
}
