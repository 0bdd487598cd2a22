//! The headers of a response. Most callers never look at them, so HTTP/1's stay text until one does.

use std::ops::Range;

use bytes::Bytes;
use haulyard_core::{Limit, Response, Result};
use http::{HeaderMap, HeaderName, HeaderValue};

use crate::failure::malformed;
use crate::fields::Fields;

pub(crate) enum ResponseHeaders {
    /// A head from the fast path, which always converts to a map.
    Text(Bytes, HeaderSpans),
    Map(Box<HeaderMap>),
}

impl ResponseHeaders {
    pub(crate) fn map(&mut self) -> &HeaderMap {
        match self {
            Self::Map(map) => map,
            Self::Text(text, spans) => {
                *self = spans.to_map(text).unwrap_or_default().into();
                self.map()
            }
        }
    }

    pub(crate) fn attach_to(self, response: Response) -> Response {
        match self {
            Self::Map(map) => response.with_headers(*map),
            Self::Text(text, spans) => response.with_lazy_headers(move || spans.to_map(&text).unwrap_or_default()),
        }
    }
}

impl From<HeaderMap> for ResponseHeaders {
    fn from(map: HeaderMap) -> Self {
        Self::Map(Box::new(map))
    }
}

impl Fields for ResponseHeaders {
    fn lines<'a>(&'a self, name: &'a HeaderName) -> impl Iterator<Item = &'a [u8]> {
        let (text, mut spans, mut values) = match self {
            Self::Text(text, spans) => (&text[..], spans.0.iter(), None),
            Self::Map(map) => (&[][..], [].iter(), Some(map.lines(name))),
        };
        let name = name.as_str().as_bytes();
        std::iter::from_fn(move || match &mut values {
            Some(values) => values.next(),
            None => spans
                .find(|[span, _]| span.len() == name.len() && is_same_name(&text[span.clone()], name))
                .map(|[_, span]| &text[span.clone()]),
        })
    }
}

/// Where each name and its value are in the text of a head.
pub(crate) struct HeaderSpans(Vec<[Range<usize>; 2]>);

impl HeaderSpans {
    pub(crate) fn of(headers: &[httparse::Header<'_>], text: &[u8]) -> Self {
        let span = |part: &[u8]| {
            let start = part.first().and_then(|first| text.element_offset(first)).unwrap_or(0);
            start..start + part.len()
        };
        Self(headers.iter().map(|header| [span(header.name.as_bytes()), span(header.value)]).collect())
    }

    pub(crate) fn to_map(&self, text: &Bytes) -> Result<HeaderMap> {
        let too_many = |_| Limit::HeaderCount.exceeded(MAX_HEADERS);
        let mut map = HeaderMap::try_with_capacity(self.0.len()).map_err(too_many)?;
        for [name, value] in self.0.iter().cloned() {
            let name = HeaderName::from_bytes(&text[name]).map_err(|_| malformed("an invalid header name"))?;
            let shared = HeaderValue::from_maybe_shared(text.slice(value.clone()));
            map.try_append(name, shared.or_else(|_| unfold(&text[value]))?).map_err(too_many)?;
        }
        Ok(map)
    }
}

/// For names of equal length. Unlike `eq_ignore_ascii_case`, it does not branch on each byte.
fn is_same_name(written: &[u8], lower: &[u8]) -> bool {
    written.iter().zip(lower).fold(true, |is_same, (written, lower)| is_same & (written.to_ascii_lowercase() == *lower))
}

/// Joins the lines of a folded value with single spaces (RFC 9112, section 5.2).
fn unfold(value: &[u8]) -> Result<HeaderValue> {
    let lines = value.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii).filter(|line| !line.is_empty());
    HeaderValue::from_bytes(&lines.collect::<Vec<_>>().join(&b' ')).map_err(|_| malformed("an invalid header value"))
}

/// A `HeaderMap` cannot hold many more.
pub(crate) const MAX_HEADERS: u64 = 20_000;
