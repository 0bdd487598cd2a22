//! Reads a data connection to its confirmed end.

use std::io;

use bytes::{Bytes, BytesMut};
use futures_util::future::poll_immediate;
use haulyard_core::protocol::Context;
use haulyard_core::{Error, ErrorKind, Result};
use haulyard_net::connect::{Stream, tls_error};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::monitor::Monitor;
use crate::FtpStep;
use crate::connection::Connection;
use crate::failure::cut_short;
use crate::reply::Reply;

pub(crate) struct Incoming {
    /// `None` once the data has ended.
    stream: Option<Stream>,
    monitor: Monitor,
    buffer: BytesMut,
    received: u64,
    expected: ExpectedSize,
    confirmation: Option<Reply>,
    lacks_close_notify: bool,
}

/// What is known of the data's length. More than was promised is fine: the file has grown.
#[derive(Clone, Copy, Default)]
pub(crate) struct ExpectedSize {
    /// What the server has just said. Less is a failure.
    pub(crate) announced: Option<u64>,
    /// What a listing said some time ago.
    pub(crate) listed: Option<u64>,
    /// Where to stop, for a range.
    pub(crate) wanted: Option<u64>,
    /// How much a server would send that accepts an offset and then ignores it.
    pub(crate) with_skipped: Option<u64>,
}

impl ExpectedSize {
    pub(crate) fn bytes(self) -> Option<u64> {
        self.announced.or(self.listed).map(|size| size.min(self.wanted.unwrap_or(u64::MAX)))
    }
}

impl Incoming {
    pub(crate) fn new(stream: Stream, monitor: Monitor, expected: ExpectedSize) -> Self {
        let stream = Some(stream);
        let buffer = BytesMut::new();
        Self { stream, monitor, buffer, received: 0, expected, confirmation: None, lacks_close_notify: false }
    }

    /// Returns the next piece, or `None` once the data has ended and the server has confirmed it.
    pub(crate) async fn next(&mut self, connection: &mut Connection, cx: &Context) -> Result<Option<Bytes>> {
        let left = self.expected.wanted.map_or(u64::MAX, |wanted| wanted.saturating_sub(self.received));
        self.make_room();
        let Some(stream) = &mut self.stream else { return Ok(None) };
        if left == 0 {
            self.close().await;
            Box::pin(self.monitor.abandon(connection, cx)).await;
            return Ok(None);
        }
        let read = self.monitor.during(connection, cx, stream.take(left).read_buf(&mut self.buffer)).await;
        self.lacks_close_notify = match read {
            Some(Ok(count @ 1..)) => {
                self.received += count as u64;
                return Ok(Some(self.buffer.split().freeze()));
            }
            Some(Ok(0)) | None => false,
            // Many servers send no close_notify. The reply, and the size where it is known, show that the data is whole.
            Some(Err(cause)) if cause.kind() == io::ErrorKind::UnexpectedEof => true,
            // Some servers close so abruptly that a whole file ends in a reset.
            Some(Err(cause)) if is_reset(&cause) && self.expected.bytes() == Some(self.received) => true,
            Some(Err(cause)) => {
                self.stream = None;
                return Err(Box::pin(self.monitor.explain(broken(cause), connection, cx)).await);
            }
        };
        self.close().await;
        self.confirmation = Some(self.monitor.confirm(connection, cx).await?);
        if self.expected.with_skipped == Some(self.received) {
            return Err(FtpStep::Restart.failed(
                ErrorKind::Range,
                "the server ignored the offset",
                "all the file came",
            ));
        }
        match self.expected.announced.or(self.expected.listed.filter(|_| self.lacks_close_notify)) {
            Some(size) if self.received < size => Err(cut_short(self.received, size)),
            _ => Ok(None),
        }
    }

    /// What arrived and what was listed, if that was more and the server has announced no newer size.
    pub(crate) fn shortfall(&self) -> Option<(u64, u64)> {
        let listed = self.expected.listed.filter(|_| self.expected.announced.is_none())?;
        (self.received < listed).then_some((self.received, listed))
    }

    /// The final reply, once [`Self::next`] has returned `None`.
    pub(crate) fn confirmation(&self) -> Option<&Reply> {
        self.confirmation.as_ref()
    }

    /// Whether the data ended under TLS in a way that a broken connection ends too.
    pub(crate) fn lacks_close_notify(&self) -> bool {
        self.lacks_close_notify
    }

    /// A small file gets one buffer of its own size, and a large one large reads.
    fn make_room(&mut self) {
        let size = match self.expected.bytes().and_then(|expected| expected.checked_sub(self.received)) {
            // One byte more, to see the end.
            Some(left) => left.saturating_add(1),
            None => self.received.max(MIN_READ),
        };
        let size = size.min(MAX_READ) as usize;
        if self.buffer.capacity() <= size / 8 {
            self.buffer.reserve(size);
        }
    }

    /// vsftpd waits for our close_notify before it sends 226. It fits any socket buffer, so one poll does it.
    async fn close(&mut self) {
        if let Some(mut stream) = self.stream.take().filter(|stream| stream.tls_version().is_some()) {
            poll_immediate(tokio::task::coop::unconstrained(stream.shutdown())).await;
        }
    }
}

fn is_reset(cause: &io::Error) -> bool {
    matches!(cause.kind(), io::ErrorKind::ConnectionReset | io::ErrorKind::ConnectionAborted)
}

fn broken(cause: io::Error) -> Error {
    tls_error(&cause).unwrap_or_else(|| Error::new(ErrorKind::Receive, "the data connection broke").with_source(cause))
}

const MIN_READ: u64 = 16 << 10;
const MAX_READ: u64 = 512 << 10;
