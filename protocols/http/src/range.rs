//! Asks for a part of a file, and checks that the answer is that part (RFC 9110, section 14).

use std::pin::Pin;
use std::task::{self, Poll, ready};

use bytes::Bytes;
use haulyard_core::protocol::Chunks;
use haulyard_core::{ByteRange, Error, ErrorKind, Request, Result};
use http::header::{CONTENT_RANGE, IF_RANGE, RANGE};
use http::{Method, StatusCode};

use crate::fields::{Fields, number, split_once, strip_prefix_ignoring_case};
use crate::head::Head;

/// The part to download.
pub(crate) fn wanted(request: &Request) -> Option<ByteRange> {
    request.range().or(resumed_at(request).map(ByteRange::From))
}

/// The value of `Range`.
pub(crate) fn header(range: ByteRange) -> String {
    match range {
        ByteRange::Span(first, last) => format!("bytes={first}-{last}"),
        ByteRange::Last(count) => format!("bytes=-{count}"),
        open => format!("bytes={}-", open.within(u64::MAX).map_or(u64::MAX, |offsets| offsets.start)),
    }
}

/// The value of `Content-Range`, for an upload that resumes.
pub(crate) fn upload_content_range(request: &Request) -> Result<Option<String>> {
    let offset = request.resume_from();
    if offset == 0 || request.body().is_none() {
        return Ok(None);
    }
    match request.body().length() {
        Some(size) if size > offset => Ok(Some(format!("bytes {offset}-{}/{size}", size - 1))),
        Some(size) => Err(failed(format!("the upload cannot resume at {offset}: the body has only {size} bytes"))),
        None => Err(failed("an upload of unknown size cannot resume".into())),
    }
}

/// Whether the server refuses to resume without saying how large the file is, as Apache does. The
/// download may then be whole already, or be longer than the server's file.
pub(crate) fn needs_size_probe(request: &Request, head: &Head) -> bool {
    head.status == StatusCode::RANGE_NOT_SATISFIABLE
        && request.method() == Method::GET
        && resumed_at(request).is_some()
        && ContentRange::of(head).size.is_none()
}

/// The last byte that a resumed download has already. It comes with the file's size.
pub(crate) fn last_known_byte(request: &Request) -> ByteRange {
    let offset = request.resume_from().saturating_sub(1);
    ByteRange::Span(offset, offset)
}

pub(crate) enum RangeOutcome {
    /// The response is for the caller as it is.
    Usable,
    /// The response is for the caller, and its `Content-Range` announces this many bytes.
    Part(u64),
    /// The download that was to resume is already complete.
    AlreadyComplete,
}

/// With `is_size_probe`, the response is to [`last_known_byte`].
pub(crate) fn check(request: &Request, head: &Head, is_size_probe: bool) -> Result<RangeOutcome> {
    if let Some(offset) = resumed_at(request) {
        if head.status == StatusCode::OK && request.headers().contains_key(IF_RANGE) {
            return Err(failed(format!("the download cannot resume at {offset}: the file no longer fits If-Range")));
        }
        return check_resumed(offset, head, is_size_probe);
    }
    if head.status != StatusCode::PARTIAL_CONTENT {
        return Ok(RangeOutcome::Usable);
    }
    // Several parts come as `multipart/byteranges`, with no `Content-Range` in the head.
    let Some((first, last)) = ContentRange::of(head).span else { return Ok(RangeOutcome::Usable) };
    let range = request.range().filter(|_| !request.headers().contains_key(RANGE));
    if let Some(ByteRange::From(start) | ByteRange::Span(start, _)) = range
        && first != start
    {
        return Err(failed(format!("the server sent the part from byte {first}, not from {start}")));
    }
    let announced = span_length(first, last);
    match head.length {
        Some(length) if length < announced => Err(Error::new(ErrorKind::Incomplete, LENGTHS_DISAGREE)),
        Some(length) if length > announced => Err(failed(LENGTHS_DISAGREE.into())),
        _ => Ok(RangeOutcome::Part(announced)),
    }
}

fn check_resumed(offset: u64, head: &Head, is_size_probe: bool) -> Result<RangeOutcome> {
    let part = ContentRange::of(head);
    // The last known byte only supplies the size that the refusal lacked.
    let status = if is_size_probe && head.status == StatusCode::PARTIAL_CONTENT { 416 } else { head.status.as_u16() };
    let why = match (status, part.span, part.size) {
        (416, _, Some(size)) if size == offset => return Ok(RangeOutcome::AlreadyComplete),
        (416, _, Some(size)) => format!("the server refuses that, and its file has {size} bytes"),
        (416, _, None) => "the server refuses that, so its file is probably smaller".into(),
        (..200 | 300.., ..) => return Ok(RangeOutcome::Usable),
        (_, Some((first, _)), _) if first != offset => format!("the server sent the part from byte {first}"),
        (_, Some((_, last)), Some(size)) if last < size.saturating_sub(1) => {
            format!("the server's part ends at byte {last} of {size}")
        }
        (_, Some((first, last)), _) if head.length.is_some_and(|length| length != span_length(first, last)) => {
            LENGTHS_DISAGREE.into()
        }
        (_, Some((first, last)), _) => return Ok(RangeOutcome::Part(span_length(first, last))),
        (206, None, _) => "the server does not say which part it sent".into(),
        (_, None, _) if head.length == Some(offset) => return Ok(RangeOutcome::AlreadyComplete),
        (_, None, _) => "the server sent the whole file".into(),
    };
    Err(failed(format!("the download cannot resume at {offset}: {why}")).with_code(status))
}

/// Fails unless an encoded response can be decoded. Its offsets count encoded bytes, so a part can
/// neither be decoded by itself nor be appended to what was decoded before.
#[cfg(feature = "compression")]
pub(crate) fn check_decodable(request: &Request, head: &Head) -> Result<()> {
    let is_about_the_file = head.status.is_success() || head.status == StatusCode::RANGE_NOT_SATISFIABLE;
    if let Some(offset) = resumed_at(request).filter(|_| is_about_the_file) {
        let why = "the server's file is compressed; download it again from the start";
        return Err(failed(format!("the download cannot resume at {offset}: {why}")));
    }
    if head.status == StatusCode::PARTIAL_CONTENT && !ContentRange::of(head).is_whole_file() {
        return Err(failed("the server sent a part of a compressed file, which cannot be decompressed".into()));
    }
    Ok(())
}

/// A body that must have the length that its `Content-Range` announced.
pub(crate) struct ExactLength<T> {
    pub(crate) body: T,
    pub(crate) remaining: u64,
}

impl<T: Chunks + Unpin> Chunks for ExactLength<T> {
    fn poll_chunk(mut self: Pin<&mut Self>, task: &mut task::Context<'_>) -> Poll<Result<Option<Bytes>>> {
        let chunk = ready!(Pin::new(&mut self.body).poll_chunk(task))?;
        let remaining = self.remaining;
        Poll::Ready(match chunk {
            Some(chunk) if chunk.len() as u64 > remaining => {
                Err(failed("the body is longer than its Content-Range says".into()))
            }
            Some(chunk) => {
                self.remaining -= chunk.len() as u64;
                Ok(Some(chunk))
            }
            None if remaining > 0 => {
                let message = format!("the body ended {remaining} bytes before the end of its Content-Range");
                Err(Error::new(ErrorKind::Incomplete, message))
            }
            None => Ok(None),
        })
    }
}

fn span_length(first: u64, last: u64) -> u64 {
    (last - first).saturating_add(1)
}

fn resumed_at(request: &Request) -> Option<u64> {
    Some(request.resume_from()).filter(|offset| *offset > 0 && request.body().is_none())
}

fn failed(message: String) -> Error {
    Error::new(ErrorKind::Range, message)
}

#[derive(Default)]
struct ContentRange {
    /// The first offset and the last.
    span: Option<(u64, u64)>,
    size: Option<u64>,
}

impl ContentRange {
    fn of(head: &Head) -> Self {
        head.headers.lines(&CONTENT_RANGE).next().and_then(Self::parse).unwrap_or_default()
    }

    #[cfg(feature = "compression")]
    fn is_whole_file(&self) -> bool {
        matches!(self.span, Some((0, last)) if self.size == Some(span_length(0, last)))
    }

    /// Servers also write `bytes=1-2/3`, `bytes: 1-2/3` and `1-2/3`.
    fn parse(text: &[u8]) -> Option<Self> {
        let text = strip_prefix_ignoring_case(text, "bytes").unwrap_or(text);
        let text = &text[text.iter().position(|byte| !b" \t=:".contains(byte))?..];
        let (span, size) = split_once(text, b'/').unwrap_or((text, b"*"));
        let span = split_once(span, b'-').and_then(|(first, last)| number(first).zip(number(last.trim_ascii())));
        Some(Self { span: span.filter(|(first, last)| first <= last), size: number(size.trim_ascii()) })
    }
}

const LENGTHS_DISAGREE: &str = "the server's Content-Range and Content-Length disagree";
