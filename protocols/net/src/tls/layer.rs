//! A TLS connection that reads many records with one system call.
//!
//! rustls asks for 4 KiB at a time. Here the socket is read into one large buffer that all the
//! connections of a thread share, so bulk reads are fast and an idle connection holds nothing.

use std::cell::Cell;
use std::fmt;
use std::io::{self, BufRead};
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};

use bytes::{Buf, BufMut, Bytes};
use rustls::{ClientConnection, HandshakeKind, ProtocolVersion};
use tokio::io::{AsyncReadExt, AsyncWrite, ReadBuf};
use tokio_rustls::client::TlsStream;

use crate::TlsVersion;
use crate::connect::transport::Transport;

pub(crate) struct TlsLayer {
    stream: TlsStream<Transport>,
    /// Read from the socket, and not yet given to rustls because the caller's buffer was full.
    unfed: Bytes,
    /// Held back until the caller has the bytes that came before it.
    failure: Option<io::Error>,
    pub(crate) is_verified: bool,
    pub(crate) is_with_proxy: bool,
}

impl TlsLayer {
    pub(super) fn new(stream: TlsStream<Transport>, is_verified: bool, is_with_proxy: bool) -> Self {
        Self { stream, unfed: Bytes::new(), failure: None, is_verified, is_with_proxy }
    }

    pub(crate) fn poll_read(&mut self, task: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        if let Some(failure) = self.failure.take() {
            return Poll::Ready(Err(failure));
        }
        let room = buffer.remaining();
        let outcome = self.fill(task, buffer);
        if buffer.remaining() == room {
            return outcome;
        }
        if let Poll::Ready(Err(failure)) = outcome {
            self.failure = Some(failure);
        }
        Poll::Ready(Ok(()))
    }

    /// Reads without waiting, and takes in records that carry no data, such as tickets.
    pub(crate) fn read_now(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.failure.take().map_or(Ok(()), Err)?;
        let mut buffer = ReadBuf::new(buffer);
        for _ in 0..MAX_READS_AT_ONCE {
            if self.use_up(&mut buffer)? == Need::Nothing || !buffer.filled().is_empty() {
                return Ok(buffer.filled().len());
            }
            let mut input = [0; 2048];
            let count = self.stream.get_mut().0.read_now(&mut input)?;
            if count == 0 {
                return Err(unclean_eof());
            }
            self.unfed = Bytes::copy_from_slice(&input[..count]);
        }
        Err(io::Error::other("the peer keeps sending TLS records that carry no data"))
    }

    pub(crate) fn writer(&mut self) -> Pin<&mut impl AsyncWrite> {
        Pin::new(&mut self.stream)
    }

    /// Queues `close_notify`, for the next flush.
    pub(crate) fn queue_close_notify(&mut self) {
        self.stream.get_mut().1.send_close_notify();
    }

    pub(crate) fn connection(&self) -> &ClientConnection {
        self.stream.get_ref().1
    }

    pub(crate) fn version(&self) -> Option<TlsVersion> {
        match self.connection().protocol_version()? {
            ProtocolVersion::TLSv1_2 => Some(TlsVersion::V1_2),
            _ => Some(TlsVersion::V1_3),
        }
    }

    pub(crate) fn is_resumed(&self) -> bool {
        self.connection().handshake_kind() == Some(HandshakeKind::Resumed)
    }

    pub(crate) fn certificate(&self) -> Option<&[u8]> {
        self.connection().peer_certificates()?.first().map(AsRef::as_ref)
    }

    /// Goes on until the buffer is full, the socket has no more, or the stream ends.
    fn fill(&mut self, task: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        while self.use_up(buffer)? == Need::Input {
            let mut scratch = SCRATCH.try_with(Cell::take).unwrap_or_default();
            let outcome = self.read_through(&mut scratch, task, buffer);
            let _ = SCRATCH.try_with(|shared| shared.set(scratch));
            ready!(outcome)?;
        }
        Poll::Ready(Ok(()))
    }

    fn read_through(
        &mut self,
        scratch: &mut Vec<u8>,
        task: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        // No more than the caller has room for, so that little is left to keep.
        let size = buffer.remaining().clamp(SMALLEST_READ, LARGEST_READ);
        scratch.clear();
        scratch.reserve(size);
        let (transport, connection) = self.stream.get_mut();
        if ready!(pin!(transport.read_buf(&mut (&mut *scratch).limit(size))).poll(task))? == 0 {
            return Poll::Ready(Err(unclean_eof()));
        }
        let mut input = scratch.as_slice();
        decrypt(connection, &mut input, buffer)?;
        self.unfed = Bytes::copy_from_slice(input);
        Poll::Ready(Ok(()))
    }

    /// Delivers what has already been read from the socket.
    fn use_up(&mut self, buffer: &mut ReadBuf<'_>) -> io::Result<Need> {
        let mut input = &self.unfed[..];
        let need = decrypt(self.stream.get_mut().1, &mut input, buffer);
        match input.len() {
            0 => self.unfed = Bytes::new(),
            left => self.unfed.advance(self.unfed.len() - left),
        }
        need
    }
}

impl fmt::Display for TlsLayer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((version, suite)) = self.version().zip(self.connection().negotiated_cipher_suite()) {
            write!(f, "{version}, {:?}, ", suite.suite())?;
        }
        if let Some(protocol) = self.connection().alpn_protocol() {
            write!(f, "ALPN {}, ", protocol.escape_ascii())?;
        }
        f.write_str(if self.is_resumed() { "session resumed, " } else { "" })?;
        f.write_str(if self.is_verified { "certificate verified" } else { "certificate not verified" })
    }
}

#[derive(PartialEq)]
enum Need {
    Input,
    /// The buffer is full, or the peer has sent `close_notify`.
    Nothing,
}

fn decrypt(connection: &mut ClientConnection, input: &mut &[u8], buffer: &mut ReadBuf<'_>) -> io::Result<Need> {
    while buffer.remaining() > 0 {
        let mut reader = connection.reader();
        match reader.fill_buf() {
            Ok([]) => break,
            Ok(plain) => {
                let count = plain.len().min(buffer.remaining());
                buffer.put_slice(&plain[..count]);
                reader.consume(count);
            }
            Err(cause) if cause.kind() != io::ErrorKind::WouldBlock => return Err(cause),
            Err(_) => {
                // rustls repeats a failure, so this one is reported after the data that came before it.
                connection.process_new_packets().map_err(|cause| io::Error::new(io::ErrorKind::InvalidData, cause))?;
                if input.is_empty() {
                    return Ok(Need::Input);
                }
                feed(connection, input)?;
            }
        }
    }
    Ok(Need::Nothing)
}

/// Feeds rustls until it has something to give.
fn feed(connection: &mut ClientConnection, input: &mut &[u8]) -> io::Result<()> {
    while !input.is_empty() && connection.read_tls(input)? > 0 {
        if !connection.process_new_packets().is_ok_and(|state| state.plaintext_bytes_to_read() == 0) {
            break;
        }
    }
    Ok(())
}

fn unclean_eof() -> io::Error {
    io::Error::new(io::ErrorKind::UnexpectedEof, "the connection closed without TLS's close_notify")
}

thread_local! {
    static SCRATCH: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
}

const MAX_READS_AT_ONCE: usize = 64;
const SMALLEST_READ: usize = 8 << 10;
const LARGEST_READ: usize = 256 << 10;
