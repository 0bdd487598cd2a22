//! The task that does an HTTP/2 connection's reading and writing.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::{Arc, Mutex, Weak};
use std::task::Poll;

use h2::client::Connection;
use haulyard_core::sync::lock;
use tokio::task::JoinHandle;

use super::socket::Socket;

/// Dropping it closes the socket at once. Aborting the task would do so only when the runtime next
/// runs, which under the blocking client may be never.
pub(super) struct Driver {
    connection: Weak<Mutex<Option<Connection<Socket>>>>,
    task: JoinHandle<()>,
}

impl Driver {
    pub(super) fn spawn(connection: Connection<Socket>) -> Self {
        let owned = Arc::new(Mutex::new(Some(connection)));
        let connection = Arc::downgrade(&owned);
        // The error can be dropped, since h2 reports it to each stream.
        let task = tokio::spawn(poll_fn(move |task| match &mut *lock(&owned) {
            Some(connection) => Pin::new(connection).poll(task).map(drop),
            None => Poll::Ready(()),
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
