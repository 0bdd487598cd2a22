//! Reads a proxy's answer to CONNECT (RFC 9112).

#[cfg(any(test, fuzzing))]
pub(crate) mod property;

use std::io;

use bytes::{Buf, BytesMut};
use haulyard_core::header::{CONNECTION, CONTENT_LENGTH, TRANSFER_ENCODING};
use haulyard_core::{Error, HeaderMap, HeaderName, HeaderValue, Limit, StatusCode};
use tokio::io::{AsyncRead, AsyncReadExt};

pub(super) struct Reader<S> {
    stream: S,
    /// What has arrived and is not yet read. After a success, it comes from the server.
    pub(super) input: BytesMut,
}

pub(super) struct Head {
    pub(super) status: StatusCode,
    pub(super) headers: HeaderMap,
    /// As it was sent.
    pub(super) text: Vec<u8>,
    is_http10: bool,
}

pub(super) enum Failure {
    /// The connection ended or broke.
    Closed(io::Error),
    NotHttp,
    Limit(Error),
}

impl<S: AsyncRead + Unpin> Reader<S> {
    pub(super) fn new(stream: S) -> Self {
        Self { stream, input: BytesMut::new() }
    }

    pub(super) async fn head(&mut self, max_size: u64, max_headers: u64) -> Result<Head, Failure> {
        let mut text = Vec::new();
        let mut size = 0;
        let mut header_count = 0;
        loop {
            // Another protocol may never send a line end.
            while text.is_empty() && !self.has_status_line_or_line_end()? {
                self.fill().await?;
            }
            let line = self.line(max_size.saturating_sub(size)).await?;
            let line = line.ok_or_else(|| Failure::Limit(Limit::HeaderSize.exceeded(max_size)))?;
            size += line.len() as u64;
            match line[..] {
                [b'\n'] | [b'\r', b'\n'] if text.is_empty() => continue,
                [b'\n'] | [b'\r', b'\n'] => {
                    text.extend_from_slice(&line);
                    return Head::parse(text, header_count).ok_or(Failure::NotHttp);
                }
                // A folded line continues the header before it.
                [b' ' | b'\t', ..] => {}
                _ => header_count += usize::from(!text.is_empty()),
            }
            Limit::HeaderCount.check(header_count as u64, max_headers.min(MAX_HEADERS)).map_err(Failure::Limit)?;
            text.extend_from_slice(&line);
        }
    }

    /// Skips the body of a refusal, and returns whether the connection can carry another request.
    pub(super) async fn skip_body(&mut self, head: &Head) -> bool {
        if !head.keeps_connection() {
            return false;
        }
        let skipped = if head.headers.contains_key(TRANSFER_ENCODING) {
            let is_chunked = head.lists(TRANSFER_ENCODING.as_str(), "chunked");
            is_chunked && self.skip_chunks().await.is_some()
        } else {
            let length = head.content_length().filter(|length| *length <= MAX_SKIPPED_BODY);
            let Some(length) = length else { return false };
            self.skip(length).await.is_some()
        };
        skipped && self.input.is_empty()
    }

    async fn skip_chunks(&mut self) -> Option<()> {
        let mut allowance = MAX_SKIPPED_BODY;
        loop {
            let line = self.counted_line(&mut allowance).await?;
            let digits = str::from_utf8(&line).ok()?.split(';').next()?.trim();
            let size = u64::from_str_radix(digits, 16).ok()?;
            if size == 0 {
                break;
            }
            allowance = allowance.checked_sub(size)?;
            self.skip(size).await?;
            self.counted_line(&mut allowance).await.filter(|end| end.trim_ascii().is_empty())?;
        }
        // Trailers, up to an empty line.
        while !self.counted_line(&mut allowance).await?.trim_ascii().is_empty() {}
        Some(())
    }

    async fn counted_line(&mut self, allowance: &mut u64) -> Option<BytesMut> {
        let line = self.line(*allowance).await.ok()??;
        *allowance -= line.len() as u64;
        Some(line)
    }

    async fn skip(&mut self, mut count: u64) -> Option<()> {
        while count > self.input.len() as u64 {
            count -= self.input.len() as u64;
            self.input.clear();
            self.fill().await.ok()?;
        }
        self.input.advance(count as usize);
        Some(())
    }

    /// Returns a line with its end, or `None` if it is longer than `max_size`.
    async fn line(&mut self, max_size: u64) -> Result<Option<BytesMut>, Failure> {
        let mut scanned = 0;
        loop {
            if let Some(offset) = self.input[scanned..].iter().position(|byte| *byte == b'\n') {
                let line = self.input.split_to(scanned + offset + 1);
                return Ok((line.len() as u64 <= max_size).then_some(line));
            }
            scanned = self.input.len();
            if scanned as u64 >= max_size {
                return Ok(None);
            }
            self.fill().await?;
        }
    }

    /// `false` if more bytes are needed to tell.
    fn has_status_line_or_line_end(&self) -> Result<bool, Failure> {
        let starts = [&b"HTTP/"[..], b"\r\n", b"\n"];
        if starts.iter().any(|start| self.input.starts_with(start)) {
            return Ok(true);
        }
        if starts.iter().any(|start| start.starts_with(&self.input)) { Ok(false) } else { Err(Failure::NotHttp) }
    }

    async fn fill(&mut self) -> Result<(), Failure> {
        self.input.reserve(READ_SIZE);
        match self.stream.read_buf(&mut self.input).await.map_err(Failure::Closed)? {
            0 => Err(Failure::Closed(io::ErrorKind::UnexpectedEof.into())),
            _ => Ok(()),
        }
    }
}

impl Head {
    /// Reads as loosely as browsers do. A line that is no header is skipped.
    fn parse(text: Vec<u8>, header_count: usize) -> Option<Self> {
        let mut slots = vec![httparse::EMPTY_HEADER; header_count + 1];
        let mut parsed = httparse::Response::new(&mut slots);
        httparse::ParserConfig::default()
            .allow_multiple_spaces_in_response_status_delimiters(true)
            .allow_obsolete_multiline_headers_in_responses(true)
            .allow_spaces_after_header_name_in_responses(true)
            .ignore_invalid_headers_in_responses(true)
            .parse_response(&mut parsed, &text)
            .ok()
            .filter(httparse::Status::is_complete)?;
        let mut headers = HeaderMap::new();
        for header in parsed.headers.iter() {
            let lines: Vec<_> = header.value.split(|byte| *byte == b'\n').map(<[u8]>::trim_ascii).collect();
            let value = HeaderValue::from_bytes(&lines.join(&b' ')).ok()?;
            headers.try_append(HeaderName::from_bytes(header.name.as_bytes()).ok()?, value).ok()?;
        }
        let status = StatusCode::from_u16(parsed.code?).ok()?;
        let is_http10 = parsed.version == Some(0);
        Some(Self { status, headers, text, is_http10 })
    }

    fn keeps_connection(&self) -> bool {
        let says = |option| self.lists(CONNECTION.as_str(), option) || self.lists("proxy-connection", option);
        !says("close") && (!self.is_http10 || says("keep-alive"))
    }

    /// `None` unless there is exactly one, and it is a number.
    fn content_length(&self) -> Option<u64> {
        let mut values = self.headers.get_all(CONTENT_LENGTH).iter();
        let length = values.next()?.to_str().ok()?.parse().ok()?;
        values.next().is_none().then_some(length)
    }

    fn lists(&self, name: &str, item: &str) -> bool {
        let mut items =
            self.headers.get_all(name).iter().flat_map(|value| value.as_bytes().split(|byte| *byte == b','));
        items.any(|other| other.trim_ascii().eq_ignore_ascii_case(item.as_bytes()))
    }
}

const READ_SIZE: usize = 4096;

/// For a longer body, a new connection is cheaper.
const MAX_SKIPPED_BODY: u64 = 1 << 20;

/// A `HeaderMap` holds little more.
const MAX_HEADERS: u64 = 20_000;

#[cfg(test)]
mod tests {
    use super::*;

    const ANSWERS: &[u8] =
        b"\r\nHTTP/1.1 407 No\r\nA: b\r\n c\r\nTransfer-Encoding: chunked\r\n\r\n2;x\r\nab\r\n0\r\nT: 1\r\n\r\n";

    #[tokio::test]
    async fn answer_reads_the_same_wherever_it_is_split() {
        for at in 0..ANSWERS.len() {
            let mut reader = Reader::new(AsyncReadExt::chain(&ANSWERS[..at], &ANSWERS[at..]));
            let Ok(head) = reader.head(1000, 10).await else { panic!("split at {at}") };
            assert_eq!((head.status.as_u16(), head.headers["a"].as_bytes()), (407, &b"b c"[..]));
            assert!(reader.skip_body(&head).await);

            let mut cut = Reader::new(&ANSWERS[..at]);
            if let Ok(head) = cut.head(1000, 10).await {
                assert!(!cut.skip_body(&head).await, "cut at {at}");
            }
        }
    }

    #[tokio::test]
    async fn damaged_answer_stays_within_the_limits() {
        let mut random = fastrand::Rng::with_seed(8);
        for _ in 0..3000 {
            let mut answer = ANSWERS.to_vec();
            for _ in 0..2 {
                answer[random.usize(..ANSWERS.len())] = random.choice(*b"\r\n\0 :f-\xff").unwrap();
            }
            let max_size = random.u64(..100);
            let mut reader = Reader::new(&answer[..]);
            if let Ok(head) = reader.head(max_size, 2).await {
                assert!(head.text.len() as u64 <= max_size && head.headers.len() <= 2);
                reader.skip_body(&head).await;
            }
        }
    }
}
