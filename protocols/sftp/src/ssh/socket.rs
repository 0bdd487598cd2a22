//! A connection that can be closed from outside the task that uses it.

use std::io;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

use haulyard_core::sync::lock;
use haulyard_net::connect::Stream;
use tokio::io::{AsyncRead, AsyncWrite, BufReader, ReadBuf};

/// The end that russh gets.
///
/// russh keeps it in a task that cannot be aborted. That task would outlive a cancelled login for as long as the
/// server is silent, and under the blocking client it runs only during a call.
pub(super) struct Socket(Arc<Mutex<Shared>>);

/// Closes the connection when it is dropped, which also ends russh's task.
pub(super) struct SocketGuard(Arc<Mutex<Shared>>);

struct Shared {
    stream: Option<BufReader<Stream>>,
    /// Reading and writing happen in one task.
    waker: Option<Waker>,
}

pub(super) fn share(stream: Stream) -> (Socket, SocketGuard) {
    // russh reads each packet's length by itself, which without a buffer doubles the system calls.
    let stream = BufReader::with_capacity(128 << 10, stream);
    let shared = Arc::new(Mutex::new(Shared { stream: Some(stream), waker: None }));
    (Socket(shared.clone()), SocketGuard(shared))
}

impl Drop for SocketGuard {
    fn drop(&mut self) {
        let mut shared = lock(&self.0);
        shared.stream = None;
        let waker = shared.waker.take();
        drop(shared);
        if let Some(waker) = waker {
            waker.wake();
        }
    }
}

impl Socket {
    fn poll<T>(
        &self,
        task: &mut Context<'_>,
        poll: impl FnOnce(Pin<&mut BufReader<Stream>>, &mut Context<'_>) -> Poll<io::Result<T>>,
    ) -> Poll<io::Result<T>> {
        let mut shared = lock(&self.0);
        let Some(stream) = &mut shared.stream else { return Poll::Ready(Err(io::ErrorKind::NotConnected.into())) };
        let polled = poll(Pin::new(stream), task);
        if polled.is_pending() {
            shared.waker = Some(task.waker().clone());
        }
        polled
    }
}

impl AsyncRead for Socket {
    fn poll_read(self: Pin<&mut Self>, task: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        self.poll(task, |stream, task| stream.poll_read(task, buffer))
    }
}

impl AsyncWrite for Socket {
    fn poll_write(self: Pin<&mut Self>, task: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll(task, |stream, task| stream.poll_write(task, bytes))
    }

    fn poll_flush(self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.poll(task, |stream, task| stream.poll_flush(task))
    }

    fn poll_shutdown(self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        // It fails after a reset, and russh would then not report why the connection ended.
        self.poll(task, |stream, task| stream.poll_shutdown(task)).map(|_| Ok(()))
    }
}
