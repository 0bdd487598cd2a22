//! Asks for a part of a file, and checks that the answer is that part (RFC 9110, section 14).

use haulyard_core::{ByteRange, Error, ErrorKind, Request, Result};
use http::StatusCode;
use http::header::{CONTENT_RANGE, RANGE};

use crate::fields::{number, split_once, strip_prefix_ignoring_case};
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
pub(crate) fn of_upload(request: &Request) -> Result<Option<String>> {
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

pub(crate) enum Verdict {
    /// The response is for the caller as it is.
    Passes,
    /// The download that was to resume is whole already.
    NothingLeft,
}

pub(crate) fn check(request: &Request, head: &Head) -> Result<Verdict> {
    let part = || head.headers.get(CONTENT_RANGE).and_then(|value| ContentRange::parse(value.as_bytes()));
    if let Some(offset) = resumed_at(request) {
        return check_resumed(offset, head, part().unwrap_or_default());
    }
    let range = request.range().filter(|_| !request.headers().contains_key(RANGE));
    if let Some(ByteRange::From(start) | ByteRange::Span(start, _)) = range
        && head.status == StatusCode::PARTIAL_CONTENT
        && let Some((first, _)) = part().and_then(|part| part.span).filter(|(first, _)| *first != start)
    {
        return Err(failed(format!("the server sent the part from byte {first}, not from {start}")));
    }
    Ok(Verdict::Passes)
}

fn check_resumed(offset: u64, head: &Head, part: ContentRange) -> Result<Verdict> {
    let why = match (head.status.as_u16(), part.span, part.size) {
        (416, _, Some(size)) if size == offset => return Ok(Verdict::NothingLeft),
        (416, _, Some(size)) => format!("the server refuses that, and its file has {size} bytes"),
        (416, _, None) => "the server refuses that, and does not say how large its file is".into(),
        (..200 | 300.., ..) => return Ok(Verdict::Passes),
        (_, Some((first, _)), _) if first != offset => format!("the server sent the part from byte {first}"),
        (_, Some((_, last)), Some(size)) if last < size.saturating_sub(1) => {
            format!("the server's part ends at byte {last} of {size}")
        }
        (_, Some((first, last)), _)
            if head.length.is_some_and(|length| length.checked_sub(1) != Some(last - first)) =>
        {
            "the server's Content-Range and Content-Length disagree".into()
        }
        (_, Some(_), _) => return Ok(Verdict::Passes),
        (206, None, _) => "the server does not say which part it sent".into(),
        (_, None, _) if head.length == Some(offset) => return Ok(Verdict::NothingLeft),
        (_, None, _) => "the server sent the whole file".into(),
    };
    Err(failed(format!("the download cannot resume at {offset}: {why}")).with_code(head.status.as_u16()))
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
    /// Servers also write `bytes=1-2/3`, `bytes: 1-2/3` and `1-2/3`.
    fn parse(text: &[u8]) -> Option<Self> {
        let text = strip_prefix_ignoring_case(text, "bytes").unwrap_or(text);
        let text = &text[text.iter().position(|byte| !b" \t=:".contains(byte))?..];
        let (span, size) = split_once(text, b'/').unwrap_or((text, b"*"));
        let span = split_once(span, b'-').and_then(|(first, last)| number(first).zip(number(last.trim_ascii())));
        Some(Self { span: span.filter(|(first, last)| first <= last), size: number(size.trim_ascii()) })
    }
}
