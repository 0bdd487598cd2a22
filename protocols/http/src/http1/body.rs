//! Finds the bytes and the end of a response's body (RFC 9112, sections 6.3 and 7.1). No I/O.

use std::io;

use bytes::{Buf, Bytes, BytesMut};
use haulyard_core::{Error, ErrorKind, Limit, Request, Result};
use http::header::{CONTENT_LENGTH, TE};
use http::{Method, Version};

use crate::HttpOptions;
use crate::failure::{self, HttpFailure, malformed};
use crate::fields::{self, Fields};
use crate::head::Head;

#[derive(Default)]
pub(super) struct Decoder {
    state: State,
    /// Whether the head is ambiguous about where the body ends. The connection is then not reused.
    is_ambiguous: bool,
    /// Whether the framing of chunks is passed on as data.
    is_raw: bool,
    max_line_length: u64,
    max_trailer_size: u64,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    /// With this many bytes to come, which is never 0.
    Length(u64),
    #[default]
    UntilClose,
    ChunkSize,
    Chunk(u64),
    ChunkEnd,
    /// With this many bytes of them so far.
    Trailers(u64),
    Ended,
}

pub(super) enum Step {
    Data(Bytes),
    Trailer(Bytes),
    NeedsInput,
    End,
}

impl Decoder {
    /// Works out how the body is framed, and sets the head's `length`.
    pub(super) fn new(head: &mut Head, is_head: bool, request: &Request) -> Result<Self> {
        let status = head.status.as_u16();
        if status == 101 || (request.method() == Method::CONNECT && head.status.is_success()) {
            return Ok(Self::default());
        }
        let options = HttpOptions::of(request);
        let codings = || head.transfer_codings();
        if is_head || status == 204 || status == 304 {
            let length = head.declared_length().ok().flatten();
            let is_ambiguous = status == 204 && (length > Some(0) || codings().next().is_some());
            head.length = if status == 204 { Some(0) } else { length };
            return Ok(Self { state: State::Ended, is_ambiguous, ..Self::default() });
        }
        let Some(last) = codings().last() else {
            if !options.ignore_content_length {
                head.length = head.declared_length()?;
            }
            return Ok(Self { state: head.length.map_or(State::UntilClose, State::after), ..Self::default() });
        };
        let is_chunked = |coding: &[u8]| coding.eq_ignore_ascii_case(b"chunked");
        let accepts_codings = options.raw || options.asks_for_transfer_coding() || request.headers().contains_key(TE);
        if !accepts_codings && let Some(other) = codings().find(|coding| !is_chunked(coding)) {
            let message =
                format!("the body has the transfer coding \"{}\", which was not asked for", other.escape_ascii());
            return Err(Error::new(ErrorKind::Decode, message));
        }
        if !is_chunked(last) {
            return Ok(Self::default());
        }
        let is_ambiguous = head.version == Version::HTTP_10 || head.headers.has(&CONTENT_LENGTH);
        Ok(Self {
            is_ambiguous,
            is_raw: options.raw,
            ..Self::chunked(request.limit(Limit::LineLength), request.limit(Limit::HeaderSize))
        })
    }

    pub(super) fn chunked(max_line_length: u64, max_trailer_size: u64) -> Self {
        Self { state: State::ChunkSize, is_ambiguous: false, is_raw: false, max_line_length, max_trailer_size }
    }

    pub(super) fn leaves_connection_clean(&self) -> bool {
        !self.is_ambiguous && self.state != State::UntilClose
    }

    /// Meaningful only before the first step.
    pub(super) fn is_chunked(&self) -> bool {
        self.state == State::ChunkSize
    }

    pub(super) fn has_ended(&self) -> bool {
        self.state == State::Ended
    }

    /// The bytes still to come, if that is known.
    pub(super) fn remaining(&self) -> Option<u64> {
        if let State::Length(remaining) = self.state { Some(remaining) } else { None }
    }

    /// Takes the rest of the body, if `input` has it in one piece.
    pub(super) fn take_whole(&mut self, input: &mut BytesMut) -> Option<Bytes> {
        let size = if self.has_ended() { 0 } else { self.remaining().filter(|size| *size <= input.len() as u64)? };
        self.state = State::Ended;
        Some(if size == 0 { Bytes::new() } else { take(input, size) })
    }

    pub(super) fn step(&mut self, input: &mut BytesMut) -> Result<Step> {
        loop {
            let framing_size = match self.state {
                State::Ended => return Ok(Step::End),
                _ if input.is_empty() => return Ok(Step::NeedsInput),
                State::UntilClose => return Ok(Step::Data(input.split().freeze())),
                State::Length(remaining) => {
                    let data = take(input, remaining);
                    self.state = State::after(remaining - data.len() as u64);
                    return Ok(Step::Data(data));
                }
                State::Chunk(remaining) => {
                    let data = take(input, remaining);
                    let remaining = remaining - data.len() as u64;
                    self.state = if remaining == 0 { State::ChunkEnd } else { State::Chunk(remaining) };
                    return Ok(Step::Data(data));
                }
                State::ChunkEnd => {
                    let size = match input[..] {
                        [b'\r'] => return Ok(Step::NeedsInput),
                        [b'\r', b'\n', ..] => 2,
                        [b'\n', ..] => 1,
                        _ => return Err(bad_chunk("a chunk that is longer than its declared size")),
                    };
                    self.state = State::ChunkSize;
                    size
                }
                State::ChunkSize => {
                    let end = line_end(input);
                    Limit::LineLength.check(end.unwrap_or(input.len()) as u64, self.max_line_length)?;
                    let Some(end) = end else { return Ok(Step::NeedsInput) };
                    let size = chunk_size(&input[..end]).ok_or_else(|| bad_chunk("an invalid chunk size"))?;
                    self.state = if size == 0 { State::Trailers(0) } else { State::Chunk(size) };
                    end
                }
                State::Trailers(size) => {
                    let end = line_end(input);
                    let size = size + end.unwrap_or(input.len()) as u64;
                    Limit::HeaderSize.check(size, self.max_trailer_size)?;
                    let Some(end) = end else { return Ok(Step::NeedsInput) };
                    let is_last = matches!(&input[..end], b"\n" | b"\r\n");
                    self.state = if is_last { State::Ended } else { State::Trailers(size) };
                    if !is_last && !self.is_raw {
                        return Ok(Step::Trailer(input.split_to(end).freeze()));
                    }
                    end
                }
            };
            if self.is_raw {
                return Ok(Step::Data(input.split_to(framing_size).freeze()));
            }
            input.advance(framing_size);
        }
    }

    /// Handles the end of the connection. That is an error, unless the close is what ends the body.
    pub(super) fn close(&mut self, cause: Option<io::Error>) -> Result<()> {
        let message = match (self.state, cause) {
            (_, Some(cause)) if cause.kind() != io::ErrorKind::UnexpectedEof => return Err(failure::read_error(cause)),
            (State::UntilClose, None) => {
                self.state = State::Ended;
                return Ok(());
            }
            (State::UntilClose, Some(_)) => {
                "the body may be cut: it has no length, and the connection closed without TLS's close_notify".into()
            }
            (State::Length(missing), _) => format!("the connection closed with {missing} bytes of the body to come"),
            _ => "the connection closed before the end of the chunked body".into(),
        };
        Err(Error::new(ErrorKind::Incomplete, message))
    }
}

impl State {
    fn after(remaining: u64) -> Self {
        if remaining == 0 { Self::Ended } else { Self::Length(remaining) }
    }
}

fn bad_chunk(what: &str) -> Error {
    malformed(what).with_detail(HttpFailure::BadChunk)
}

fn take(input: &mut BytesMut, max: u64) -> Bytes {
    input.split_to(max.min(input.len() as u64) as usize).freeze()
}

fn line_end(input: &[u8]) -> Option<usize> {
    memchr::memchr(b'\n', input).map(|at| at + 1)
}

/// Extensions mean nothing here, and some servers pad the number with spaces.
fn chunk_size(line: &[u8]) -> Option<u64> {
    let digits = fields::split_once(line, b';').map_or(line, |(digits, _)| digits).trim_ascii();
    let add = |sum: u64, byte: &u8| sum.checked_mul(16)?.checked_add(char::from(*byte).to_digit(16)?.into());
    digits.iter().try_fold(0, add).filter(|_| !digits.is_empty())
}
