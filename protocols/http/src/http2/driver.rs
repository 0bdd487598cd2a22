//! The task that does an HTTP/2 connection's reading and writing.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, OnceLock, Weak};
use std::task::Poll;

use futures_util::task::AtomicWaker;
use h2::client::Connection;
use haulyard_core::Error;
use haulyard_core::sync::lock;
use tokio::task::JoinHandle;

use super::receiver::Receiver;
use super::socket::Socket;
use super::window::INITIAL_WINDOW;

/// Dropping it closes the socket at once. Aborting the task would do so only when the runtime next
/// runs, which under the blocking client may be never.
pub(super) struct Driver {
    connection: Weak<Mutex<Option<Connection<Socket>>>>,
    task: JoinHandle<()>,
}

impl Driver {
    pub(super) fn spawn(connection: Connection<Socket>, state: Arc<DriverState>) -> Self {
        let owned = Arc::new(Mutex::new(Some(connection)));
        let connection = Arc::downgrade(&owned);
        let mut announced_window = INITIAL_WINDOW;
        let task = tokio::spawn(poll_fn(move |task| {
            let Some(connection) = &mut *lock(&owned) else { return Poll::Ready(()) };
            state.waker.register(task.waker());
            state.read_ahead_if_due();

            // This fails until the server has acknowledged the last settings, and is then tried again.
            let window = state.window();
            if window != announced_window && connection.set_initial_window_size(window).is_ok() {
                announced_window = window;
            }
            // The error can be dropped, since h2 reports it to each stream.
            Pin::new(connection).poll(task).map(drop)
        }));
        Self { connection, task }
    }

    /// Waits for the connection to end by itself.
    pub(super) async fn join(mut self) {
        let _ = (&mut self.task).await;
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        if let Some(connection) = self.connection.upgrade() {
            *lock(&connection) = None;
        }
        self.task.abort();
    }
}

/// What the task shares with its socket and with the connection's streams.
pub(super) struct DriverState {
    /// The cause of a TLS failure, of which h2 passes on only the text.
    pub(super) tls_failure: OnceLock<Error>,
    /// The window of each stream.
    window: AtomicU32,
    receivers: Mutex<Vec<Weak<Mutex<Receiver>>>>,
    bytes_since_read_ahead: AtomicU32,
    waker: AtomicWaker,
}

impl DriverState {
    pub(super) fn new() -> Arc<Self> {
        Arc::new(Self {
            tls_failure: OnceLock::new(),
            window: AtomicU32::new(INITIAL_WINDOW),
            receivers: Mutex::default(),
            bytes_since_read_ahead: AtomicU32::new(0),
            waker: AtomicWaker::new(),
        })
    }

    pub(super) fn window(&self) -> u32 {
        self.window.load(Ordering::Relaxed)
    }

    pub(super) fn grow_window(&self, size: u32) {
        self.window.fetch_max(size, Ordering::Relaxed);
        self.waker.wake();
    }

    pub(super) fn add_receiver(&self, receiver: &Arc<Mutex<Receiver>>) {
        let mut receivers = lock(&self.receivers);
        if receivers.len() == receivers.capacity() {
            receivers.retain(|receiver| receiver.strong_count() > 0);
        }
        receivers.push(Arc::downgrade(receiver));
    }

    pub(super) fn count_read(&self, count: usize) {
        self.bytes_since_read_ahead.fetch_add(count as u32, Ordering::Relaxed);
    }

    /// Whether the socket must give h2 no more until the task has moved unread frames out of it.
    pub(super) fn is_read_ahead_due(&self) -> bool {
        self.bytes_since_read_ahead.load(Ordering::Relaxed) >= READ_AHEAD_INTERVAL
    }

    fn read_ahead_if_due(&self) {
        if !self.is_read_ahead_due() {
            return;
        }
        self.bytes_since_read_ahead.store(0, Ordering::Relaxed);
        for receiver in lock(&self.receivers).iter().filter_map(Weak::upgrade) {
            lock(&receiver).read_ahead();
        }
    }
}

/// Even in frames with one byte of data, this is well within [`MAX_FRAME_OVERHEAD`].
const READ_AHEAD_INTERVAL: u32 = 512 << 10;

/// The memory that h2 may spend on unread small frames, beyond their data.
pub(super) const MAX_FRAME_OVERHEAD: usize = 32 << 20;
