//! Writes a request: its head, and its body as it is or in chunks.

use std::io::{self, IoSlice, Write};
use std::pin::Pin;
use std::task::{self, Poll, ready};

use bytes::{Buf, Bytes};
use haulyard_core::Result;
use haulyard_core::protocol::Context;
use http::{HeaderName, HeaderValue, Version};
use tokio::io::AsyncWrite;

use super::Connection;
use crate::outgoing::Outgoing;
use crate::payload::{Payload, Piece};

/// What waits to be written is the connection's `output` from `written` on, then `piece`, then `tail`.
pub(super) struct Sender {
    state: State,
    payload: Option<Box<Payload>>,
    is_chunked: bool,
    written: usize,
    piece: Bytes,
    tail: &'static [u8],
    has_written: bool,
}

enum State {
    Sending,
    Complete,
    Stopped(Option<io::Error>),
}

impl Sender {
    pub(super) fn new(connection: &mut Connection, outgoing: &Outgoing<'_>, cx: &Context) -> Self {
        connection.output.clear();
        write_head(outgoing, &mut connection.output, |_, value, text| text.extend_from_slice(value.as_bytes()));
        Self {
            state: State::Sending,
            payload: outgoing.payload(cx),
            is_chunked: outgoing.is_chunked,
            written: 0,
            piece: Bytes::new(),
            tail: b"",
            has_written: false,
        }
    }

    /// Ends the wait for `100 Continue`.
    pub(super) fn proceed(&mut self) {
        if let Some(payload) = &mut self.payload {
            payload.proceed();
        }
    }

    pub(super) fn stop(&mut self) {
        self.state = State::Stopped(None);
        self.payload = None;
    }

    /// Whether it is still sending, or has a failure that nobody has taken yet.
    pub(super) fn is_unsettled(&self) -> bool {
        matches!(self.state, State::Sending | State::Stopped(Some(_)))
    }

    fn is_sending(&self) -> bool {
        matches!(self.state, State::Sending)
    }

    pub(super) fn is_complete(&self) -> bool {
        matches!(self.state, State::Complete)
    }

    pub(super) fn has_written(&self) -> bool {
        self.has_written
    }

    pub(super) fn take_failure(&mut self) -> Option<io::Error> {
        if let State::Stopped(cause) = &mut self.state { cause.take() } else { None }
    }

    pub(super) fn poll(&mut self, connection: &mut Connection, task: &mut task::Context<'_>) -> Poll<Result<()>> {
        while self.is_sending() {
            if self.piece.is_empty()
                && self.tail.is_empty()
                && let Some(payload) = &mut self.payload
                && let Poll::Ready(piece) = payload.poll_piece(task)?
            {
                self.queue(piece, &mut connection.output);
            }
            if let Err(cause) = ready!(self.poll_write(connection, task)) {
                self.state = State::Stopped(Some(cause));
                self.payload = None;
            }
        }
        Poll::Ready(Ok(()))
    }

    fn queue(&mut self, Piece { bytes, is_last }: Piece, output: &mut Vec<u8>) {
        if self.is_chunked {
            let _ = write!(output, "{:x}\r\n", bytes.len());
            self.tail = if is_last && !bytes.is_empty() { b"\r\n0\r\n\r\n" } else { b"\r\n" };
        }
        self.piece = bytes;
        if is_last {
            self.payload = None;
        }
    }

    /// Makes one write, or with nothing left to write, flushes.
    fn poll_write(&mut self, connection: &mut Connection, task: &mut task::Context<'_>) -> Poll<io::Result<()>> {
        let stream = Pin::new(&mut connection.stream);
        let output = &connection.output[self.written..];
        let count = if !self.piece.is_empty() || !self.tail.is_empty() {
            ready!(stream.poll_write_vectored(task, &[output, &self.piece, self.tail].map(IoSlice::new)))?
        } else if !output.is_empty() {
            ready!(stream.poll_write(task, output))?
        } else {
            ready!(stream.poll_flush(task))?;
            if self.payload.is_some() {
                return Poll::Pending;
            }
            self.state = State::Complete;
            return Poll::Ready(Ok(()));
        };
        if count == 0 {
            return Poll::Ready(Err(io::ErrorKind::WriteZero.into()));
        }
        let of_output = count.min(output.len());
        let of_piece = (count - of_output).min(self.piece.len());
        self.piece.advance(of_piece);
        self.tail.advance(count - of_output - of_piece);
        self.written += of_output;
        self.has_written = true;
        if self.written == connection.output.len() {
            connection.output.clear();
            self.written = 0;
        }
        Poll::Ready(Ok(()))
    }
}

pub(crate) fn write_head(
    outgoing: &Outgoing<'_>,
    text: &mut Vec<u8>,
    write_value: impl Fn(&HeaderName, &HeaderValue, &mut Vec<u8>),
) {
    let version = match outgoing.version {
        Version::HTTP_10 => " HTTP/1.0\r\n",
        Version::HTTP_2 => " HTTP/2\r\n",
        _ => " HTTP/1.1\r\n",
    };
    text.reserve(256);
    for part in [outgoing.method.as_str(), " ", &outgoing.target, version] {
        text.extend_from_slice(part.as_bytes());
    }
    for (name, value) in outgoing.headers.iter() {
        match outgoing.request.header_spelling(name) {
            Some(spelling) => text.extend_from_slice(spelling),
            None => write_title_case(name, text),
        }
        text.extend_from_slice(if value.is_empty() { b":" } else { b": " });
        write_value(name, value, text);
        text.extend_from_slice(b"\r\n");
    }
    text.extend_from_slice(b"\r\n");
}

/// Some old servers know no other form than `Content-Type`.
fn write_title_case(name: &HeaderName, text: &mut Vec<u8>) {
    let mut starts_word = true;
    text.extend(name.as_str().bytes().map(|byte| {
        let written = if starts_word { byte.to_ascii_uppercase() } else { byte };
        starts_word = byte == b'-';
        written
    }));
}
