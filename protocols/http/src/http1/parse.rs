//! Finds and reads the head of a response. No I/O.

use std::mem::MaybeUninit;

use bytes::{Buf, Bytes, BytesMut};
use haulyard_core::{Error, ErrorKind, Limit, Request, Result};
use http::{HeaderMap, StatusCode, Version};

use crate::failure::{HttpFailure, malformed};
use crate::head::Head;
use crate::response_headers::{HeaderSpans, MAX_HEADERS, ResponseHeaders};

/// Finds the end of a head and enforces the limits. It scans each byte only once.
pub(super) struct Scanner {
    max_size: u64,
    max_headers: u64,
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

    pub(super) fn with_limits(max_size: u64, max_headers: u64) -> Self {
        let max_headers = max_headers.min(MAX_HEADERS);
        Self { max_size, max_headers, skipped: 0, scanned: 0, line_start: 0, headers: 0 }
    }

    /// Whether the first bytes of an answer show that it has no status line.
    pub(super) fn rules_out_head(&self, input: &[u8]) -> bool {
        self.skipped == 0 && !may_start_head(input)
    }

    /// Takes a whole head off `input`, and returns its text and the result of parsing it.
    pub(super) fn take_head(&mut self, input: &mut BytesMut) -> Result<Option<(Bytes, Result<Head>)>> {
        if input.is_empty() {
            return Ok(None);
        }
        if self.scanned + self.skipped == 0
            && input[0] == b'H'
            && let Some((text, head)) = self.parse_fast(input)
        {
            return Ok(Some((text, Ok(head))));
        }
        if self.scanned == 0 {
            let stray = input.iter().take_while(|byte| matches!(byte, b'\r' | b'\n')).count();
            input.advance(stray);
            self.skipped += stray;
        }
        if !may_start_head(input) {
            let start = input[..input.len().min(24)].escape_ascii();
            let message = format!("the answer is not HTTP/1 but starts with \"{start}\"; check the scheme and port");
            return Err(Error::new(ErrorKind::Protocol, message).with_detail(HttpFailure::NotHttp));
        }
        while let Some(offset) = memchr::memchr(b'\n', &input[self.scanned..]) {
            let line = &input[self.line_start..self.scanned + offset];
            let is_header = self.line_start > 0 && !matches!(line.first(), Some(b' ' | b'\t'));
            self.scanned += offset + 1;
            self.line_start = self.scanned;
            Limit::HeaderSize.check((self.skipped + self.scanned) as u64, self.max_size)?;
            if matches!(line, b"" | b"\r") {
                let text = input.split_to(self.scanned).freeze();
                let head = parse_lenient(&text, self.headers);
                *self = Self::with_limits(self.max_size, self.max_headers);
                return Ok(Some((text, head)));
            }
            self.headers += usize::from(is_header);
            Limit::HeaderCount.check(self.headers as u64, self.max_headers)?;
        }
        self.scanned = input.len();
        Limit::HeaderSize.check((self.skipped + self.scanned) as u64, self.max_size).map(|()| None)
    }

    /// Reads, in one pass, a small head that has come in one piece and breaks no rule or limit.
    fn parse_fast(&self, input: &mut BytesMut) -> Option<(Bytes, Head)> {
        let start = &input[..input.len().min(self.max_size.min(MAX_FAST_PATH_SIZE as u64) as usize)];
        let mut parsed = httparse::Response::new(&mut []);
        let mut room = [const { MaybeUninit::uninit() }; 64];
        let outcome =
            httparse::ParserConfig::default().parse_response_with_uninit_headers(&mut parsed, start, &mut room);
        let Ok(httparse::Status::Complete(size)) = outcome else { return None };
        let (status, version) = status_line(&parsed).filter(|_| parsed.headers.len() as u64 <= self.max_headers)?;
        let spans = HeaderSpans::of(parsed.headers, start);
        let text = input.split_to(size).freeze();
        Some((text.clone(), Head { status, version, headers: ResponseHeaders::Text(text, spans), length: None }))
    }
}

/// HTTP/0.9 has no head: all of the answer is the body.
pub(super) fn http09_head() -> Head {
    Head { status: StatusCode::OK, version: Version::HTTP_09, headers: HeaderMap::new().into(), length: None }
}

fn may_start_head(input: &[u8]) -> bool {
    input.iter().zip(b"HTTP/").all(|(byte, expected)| byte == expected)
}

/// Puts a space after the status code if something else follows it, as in IIS's `HTTP/1.1 404.3`.
fn with_separate_status(text: &Bytes) -> Bytes {
    let is_blank = |byte: &&u8| matches!(byte, b' ' | b'\t');
    let Some((version, rest)) = text.split_at_checked("HTTP/1.1".len()) else { return text.clone() };
    let blanks = rest.iter().take_while(is_blank).count();
    match rest[blanks..].split_at_checked(3) {
        Some((code, after @ [next, ..])) if blanks > 0 && !next.is_ascii_digit() && !b" \r\n".contains(next) => {
            [version, b" ", code, b" ", after].concat().into()
        }
        _ => text.clone(),
    }
}

/// Reads a head of up to `count` headers, as leniently as browsers do. A line that is not a header is skipped.
fn parse_lenient(text: &Bytes, count: usize) -> Result<Head> {
    let text = &with_separate_status(text);
    let mut room = vec![httparse::EMPTY_HEADER; count + 1];
    let mut parsed = httparse::Response::new(&mut room);
    let outcome = httparse::ParserConfig::default()
        .allow_multiple_spaces_in_response_status_delimiters(true)
        .allow_obsolete_multiline_headers_in_responses(true)
        .allow_spaces_after_header_name_in_responses(true)
        .ignore_invalid_headers_in_responses(true)
        .parse_response(&mut parsed, text);
    let whole_line = status_line(&parsed).filter(|_| parsed.reason.is_some());
    let (status, version) = whole_line.ok_or_else(|| malformed("an invalid status line"))?;
    if !outcome.is_ok_and(|outcome| outcome.is_complete()) {
        return Err(malformed("a NUL, a stray CR or another byte that is not allowed in its head"));
    }
    let headers = HeaderSpans::of(parsed.headers, text).to_map(text)?.into();
    Ok(Head { status, version, headers, length: None })
}

fn status_line(parsed: &httparse::Response<'_, '_>) -> Option<(StatusCode, Version)> {
    let version = if parsed.version == Some(0) { Version::HTTP_10 } else { Version::HTTP_11 };
    Some((StatusCode::from_u16(parsed.code?).ok()?, version))
}

/// A map takes every byte that httparse does, and refuses only a huge name or a huge count. A head
/// within this size has neither, so making its map cannot fail, and can wait.
const MAX_FAST_PATH_SIZE: usize = 8 << 10;
