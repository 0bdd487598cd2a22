//! A TLS connection that reads and writes many records with one system call.
//!
//! Records pass through one large buffer that all the connections of a thread share, so bulk
//! transfers are fast and an idle connection holds no buffer.

use std::cell::RefCell;
use std::fmt;
use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, BytesMut};
use rustls::client::UnbufferedClientConnection;
use rustls::{CommonState, HandshakeKind, ProtocolVersion};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::records::{MAX_PARTIAL, Records};
use crate::TlsVersion;
use crate::connect::transport::Transport;

pub(crate) struct TlsLayer {
    transport: Transport,
    records: Records,
    /// Held back until the caller has the bytes that came before it.
    failure: Option<io::Error>,
    pub(crate) is_verified: bool,
    pub(crate) is_with_proxy: bool,
}

impl TlsLayer {
    pub(super) fn new(transport: Transport, connection: UnbufferedClientConnection) -> Self {
        Self { transport, records: Records::new(connection), failure: None, is_verified: false, is_with_proxy: false }
    }

    pub(super) fn poll_handshake(&mut self, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        while self.connection().is_handshaking() {
            self.check(task)?;
            if self.records.is_closed() {
                return Poll::Ready(Err(unclean_eof()));
            }
            ready!(Pin::new(&mut *self).poll_flush(task))?;
            ready!(self.poll_receive(task, &mut ReadBuf::new(&mut [])))?;
        }
        Pin::new(self).poll_flush(task)
    }

    /// Reads without waiting, and takes in records that carry no data, such as tickets.
    pub(crate) fn read_now(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.failure.take().map_or(Ok(()), Err)?;
        let mut buffer = ReadBuf::new(buffer);
        self.records.take_plaintext(&mut buffer);
        for _ in 0..MAX_READS_AT_ONCE {
            if !buffer.filled().is_empty() || self.records.is_closed() {
                return Ok(buffer.filled().len());
            }
            self.records.check()?;
            self.receive(&mut buffer, Transport::read_now)?;
        }
        Err(io::Error::other("the peer keeps sending TLS records that carry no data"))
    }

    /// Queues `close_notify`, for the next flush.
    pub(crate) fn queue_close_notify(&mut self) -> io::Result<()> {
        self.records.queue_close_notify()
    }

    pub(crate) fn connection(&self) -> &CommonState {
        &self.records.connection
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

    /// Reads until the buffer is full, the socket has no more, or the stream ends.
    fn poll_fill(&mut self, task: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        self.records.take_plaintext(buffer);
        while buffer.remaining() > 0 && !self.records.is_closed() {
            self.check(task)?;
            ready!(self.poll_receive(task, buffer))?;
        }
        Poll::Ready(Ok(()))
    }

    fn poll_receive(&mut self, task: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let received = self.receive(buffer, |transport, space| {
            let mut space = ReadBuf::new(space);
            match Pin::new(transport).poll_read(task, &mut space) {
                Poll::Ready(outcome) => outcome.map(|()| space.filled().len()),
                Poll::Pending => Err(io::ErrorKind::WouldBlock.into()),
            }
        });
        match received {
            Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => Poll::Pending,
            outcome => Poll::Ready(outcome),
        }
    }

    /// Reads once with `read`, and decrypts what came.
    fn receive(
        &mut self,
        buffer: &mut ReadBuf<'_>,
        read: impl FnOnce(&mut Transport, &mut [u8]) -> io::Result<usize>,
    ) -> io::Result<()> {
        // Little more than the caller has room for, so that little is left to keep.
        let size = buffer.remaining().clamp(MIN_READ, MAX_READ);
        let start = self.records.partial.len();
        with_scratch(|scratch| {
            let count = read(&mut self.transport, &mut scratch[start..start + size])?;
            if count == 0 {
                return Err(unclean_eof());
            }
            scratch[..start].copy_from_slice(&self.records.partial);
            self.records.receive(&mut scratch[..start + count], buffer);
            Ok(())
        })
    }

    /// Fails if TLS has failed, after one try at sending the alert that says why.
    fn check(&mut self, task: &mut Context<'_>) -> io::Result<()> {
        self.records.check().inspect_err(|_| {
            let _ = Pin::new(&mut *self).poll_flush(task);
        })
    }

    fn poll_send_output(&mut self, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        while !self.records.output.is_empty() {
            match ready!(Pin::new(&mut self.transport).poll_write(task, &self.records.output))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                count if count < self.records.output.len() => self.records.output.advance(count),
                _ => self.records.output = BytesMut::new(),
            }
        }
        Poll::Ready(Ok(()))
    }

    /// Encrypts `data` and sends what the socket takes. The rest waits in `output`, which must be empty.
    fn send(&mut self, task: &mut Context<'_>, data: &[u8], scratch: &mut [u8]) -> io::Result<usize> {
        let size = self.records.encrypt(data, scratch)?;
        let mut unsent = &scratch[..size];
        while !unsent.is_empty()
            && let Poll::Ready(count @ 1..) = Pin::new(&mut self.transport).poll_write(task, unsent)?
        {
            unsent = &unsent[count..];
        }
        self.records.output.extend_from_slice(unsent);
        Ok(data.len())
    }
}

impl AsyncRead for TlsLayer {
    fn poll_read(mut self: Pin<&mut Self>, task: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        if let Some(failure) = self.failure.take() {
            return Poll::Ready(Err(failure));
        }
        let room = buffer.remaining();
        let outcome = self.poll_fill(task, buffer);
        if buffer.remaining() == room {
            return outcome;
        }
        if let Poll::Ready(Err(failure)) = outcome {
            self.failure = Some(failure);
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for TlsLayer {
    fn poll_write(mut self: Pin<&mut Self>, task: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        ready!(self.poll_send_output(task))?;
        let data = &bytes[..bytes.len().min(MAX_WRITE)];
        Poll::Ready(with_scratch(|scratch| self.send(task, data, scratch)))
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        if let [first, rest @ ..] = slices
            && (rest.is_empty() || first.len() >= MAX_WRITE)
        {
            return self.poll_write(task, first);
        }
        ready!(self.poll_send_output(task))?;
        // Joined, a head and a short body make one record and one packet.
        Poll::Ready(with_scratch(|scratch| {
            let (joined, scratch) = scratch.split_at_mut(MAX_WRITE);
            let size = io::Write::write_vectored(&mut &mut *joined, slices)?;
            self.send(task, &joined[..size], scratch)
        }))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.poll_send_output(task))?;
        Pin::new(&mut self.transport).poll_flush(task)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.queue_close_notify()?;
        ready!(self.poll_send_output(task))?;
        match ready!(Pin::new(&mut self.transport).poll_shutdown(task)) {
            // The peer answered `close_notify` by closing.
            Err(cause) if cause.kind() == io::ErrorKind::NotConnected => Poll::Ready(Ok(())),
            outcome => Poll::Ready(outcome),
        }
    }
}

impl fmt::Display for TlsLayer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((version, suite)) = self.version().zip(self.connection().negotiated_cipher_suite()) {
            write!(f, "{version}, {:?}, ", suite.suite())?;
        }
        if let Some(group) = self.connection().negotiated_key_exchange_group() {
            write!(f, "{:?}, ", group.name())?;
        }
        if let Some(protocol) = self.connection().alpn_protocol() {
            write!(f, "ALPN {}, ", protocol.escape_ascii())?;
        }
        f.write_str(if self.is_resumed() { "session resumed, " } else { "" })?;
        f.write_str(if self.is_verified { "certificate verified" } else { "certificate not verified" })
    }
}

/// Lends one of this thread's buffers. TLS inside TLS needs two at once.
fn with_scratch<T>(work: impl FnOnce(&mut [u8]) -> T) -> T {
    thread_local! {
        static SPARE: RefCell<Vec<Vec<u8>>> = const { RefCell::new(Vec::new()) };
    }
    let spare = SPARE.try_with(|spare| spare.borrow_mut().pop()).ok().flatten();
    let mut scratch = spare.unwrap_or_else(|| vec![0; MAX_PARTIAL + MAX_READ]);
    let output = work(&mut scratch);
    let _ = SPARE.try_with(|spare| spare.borrow_mut().push(scratch));
    output
}

fn unclean_eof() -> io::Error {
    io::Error::new(io::ErrorKind::UnexpectedEof, "the connection closed without TLS's close_notify")
}

const MAX_READS_AT_ONCE: usize = 64;
/// Enough for the largest record.
const MIN_READ: usize = 17 << 10;
const MAX_READ: usize = 256 << 10;
const MAX_WRITE: usize = 64 << 10;
