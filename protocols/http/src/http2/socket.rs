//! The stream under an HTTP/2 connection.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use haulyard_net::connect::{Stream, UncleanEof, tls_error};
use tokio::io::{AsyncBufRead, AsyncRead, AsyncWrite, BufReader, ReadBuf};

use super::driver::DriverState;

/// Reads many frames with one system call, and records the cause of a TLS failure.
pub(super) struct Socket {
    stream: BufReader<Stream>,
    state: Arc<DriverState>,
}

impl Socket {
    pub(super) fn new(mut stream: Stream, state: Arc<DriverState>) -> Self {
        // Frames show whether a body is whole.
        stream.set_unclean_eof(UncleanEof::Accept);
        Self { stream: BufReader::with_capacity(READ_SIZE, stream), state }
    }

    fn record(&self, cause: &io::Error) {
        if let Some(error) = tls_error(cause) {
            let _ = self.state.tls_failure.set(error);
        }
    }

    /// A server that refuses the client's certificate says so and closes, which a write may notice first.
    fn after_write<T>(&mut self, outcome: Poll<io::Result<T>>, task: &mut Context<'_>) -> Poll<io::Result<T>> {
        if matches!(outcome, Poll::Ready(Err(_)))
            && let Poll::Ready(Err(cause)) = Pin::new(&mut self.stream).poll_fill_buf(task)
        {
            self.record(&cause);
        }
        outcome
    }
}

impl AsyncRead for Socket {
    fn poll_read(mut self: Pin<&mut Self>, task: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        // h2 reads for as long as there is input, so this is the only way to interrupt it.
        if self.state.is_read_ahead_due() {
            task.waker().wake_by_ref();
            return Poll::Pending;
        }
        let filled_before = buffer.filled().len();
        let outcome = Pin::new(&mut self.stream).poll_read(task, buffer);
        self.state.count_read(buffer.filled().len() - filled_before);
        if let Poll::Ready(Err(cause)) = &outcome {
            self.record(cause);
        }
        outcome
    }
}

impl AsyncWrite for Socket {
    fn poll_write(self: Pin<&mut Self>, task: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(task, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let outcome = Pin::new(&mut self.stream).poll_write_vectored(task, slices);
        self.after_write(outcome, task)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        let outcome = Pin::new(&mut self.stream).poll_flush(task);
        self.after_write(outcome, task)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(task)
    }
}

const READ_SIZE: usize = 128 << 10;
