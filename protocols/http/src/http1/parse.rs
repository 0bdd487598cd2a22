//! Finds and reads the head of a response. No I/O.

use std::mem::MaybeUninit;

use bytes::{Buf, Bytes, BytesMut};
use haulyard_core::{Error, ErrorKind, Limit, Request, Result};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode, Version};

use crate::failure::malformed;
use crate::head::Head;

/// Looks for the end of a head, at each byte once, and keeps it within the limits.
pub(super) struct Scanner {
    most_bytes: u64,
    most_headers: u64,
    /// Stray line ends before the head, which count towards its size.
    skipped: usize,
    scanned: usize,
    line_start: usize,
    headers: usize,
}

impl Scanner {
    pub(super) fn new(request: &Request) -> Self {
        Self::with_limits(request.limit(Limit::HeaderSize), request.limit(Limit::HeaderCount))
    }

    pub(super) fn with_limits(most_bytes: u64, most_headers: u64) -> Self {
        let most_headers = most_headers.min(MOST_HEADERS);
        Self { most_bytes, most_headers, skipped: 0, scanned: 0, line_start: 0, headers: 0 }
    }

    /// Takes a whole head off `input`, and returns it with the most headers that it can hold.
    pub(super) fn take_head(&mut self, input: &mut BytesMut) -> Result<Option<(Bytes, usize)>> {
        if self.scanned == 0 {
            let stray = input.iter().take_while(|byte| matches!(byte, b'\r' | b'\n')).count();
            input.advance(stray);
            self.skipped += stray;
        }
        if !input.iter().zip(b"HTTP/").all(|(byte, expected)| byte == expected) {
            let start = input[..input.len().min(24)].escape_ascii();
            let message = format!("the answer is not HTTP/1 but starts with \"{start}\"; check the scheme and port");
            return Err(Error::new(ErrorKind::Protocol, message));
        }
        while let Some(offset) = memchr::memchr(b'\n', &input[self.scanned..]) {
            let line = &input[self.line_start..self.scanned + offset];
            let is_header = self.line_start > 0 && !matches!(line.first(), Some(b' ' | b'\t'));
            self.scanned += offset + 1;
            self.line_start = self.scanned;
            Limit::HeaderSize.check((self.skipped + self.scanned) as u64, self.most_bytes)?;
            if matches!(line, b"" | b"\r") {
                let head = (input.split_to(self.scanned).freeze(), self.headers);
                *self = Self::with_limits(self.most_bytes, self.most_headers);
                return Ok(Some(head));
            }
            self.headers += usize::from(is_header);
            Limit::HeaderCount.check(self.headers as u64, self.most_headers)?;
        }
        self.scanned = input.len();
        Limit::HeaderSize.check((self.skipped + self.scanned) as u64, self.most_bytes).map(|()| None)
    }
}

/// Reads a head of up to `count` headers. A line that is no header is passed over.
pub(super) fn head(text: &Bytes, count: usize) -> Result<Head> {
    let (mut few, mut many) = ([const { MaybeUninit::uninit() }; 64], Vec::new());
    let room = if count < few.len() {
        &mut few[..]
    } else {
        many.resize(count + 1, MaybeUninit::uninit());
        &mut many[..]
    };
    let mut parsed = httparse::Response::new(&mut []);
    let outcome = httparse::ParserConfig::default()
        .allow_multiple_spaces_in_response_status_delimiters(true)
        .allow_obsolete_multiline_headers_in_responses(true)
        .allow_spaces_after_header_name_in_responses(true)
        .ignore_invalid_headers_in_responses(true)
        .parse_response_with_uninit_headers(&mut parsed, text, room);
    let status = parsed.code.and_then(|code| StatusCode::from_u16(code).ok());
    let status = status.ok_or_else(|| malformed("an invalid status line"))?;
    if !outcome.is_ok_and(|outcome| outcome.is_complete()) {
        return Err(malformed("a NUL, a stray CR or another byte that cannot stand in its head"));
    }
    let too_many = |_| Limit::HeaderCount.exceeded(MOST_HEADERS);
    let mut headers = HeaderMap::try_with_capacity(parsed.headers.len()).map_err(too_many)?;
    for header in parsed.headers {
        let name = HeaderName::from_bytes(header.name.as_bytes()).map_err(|_| malformed("an invalid header name"))?;
        let value = HeaderValue::from_maybe_shared(text.slice_ref(header.value)).or_else(|_| unfold(header.value))?;
        headers.try_append(name, value).map_err(too_many)?;
    }
    let version = if parsed.version == Some(0) { Version::HTTP_10 } else { Version::HTTP_11 };
    Ok(Head { status, version, headers, length: None })
}

/// Joins the lines of a folded value with single spaces (RFC 9112, section 5.2).
fn unfold(value: &[u8]) -> Result<HeaderValue> {
    let lines = value.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii).filter(|line| !line.is_empty());
    HeaderValue::from_bytes(&lines.collect::<Vec<_>>().join(&b' ')).map_err(|_| malformed("an invalid header value"))
}

/// A `HeaderMap` holds little more.
const MOST_HEADERS: u64 = 20_000;
