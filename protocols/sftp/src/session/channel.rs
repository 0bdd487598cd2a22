//! Matches replies to requests, for any number of transfers at once.

use std::collections::HashMap;
use std::pin::{Pin, pin};
use std::sync::{Arc, Mutex};
use std::task::{self, Poll};
use std::time::Duration;

use bytes::Bytes;
use haulyard_core::sync::lock;
use haulyard_core::{Error, ErrorKind, Result};
use tokio::sync::{Notify, mpsc, oneshot};
use tokio::time::{Instant, timeout_at};

use crate::wire::{Packet, Reply};

/// The requests of one SFTP session. A background task moves the bytes.
///
/// Sending never waits, so callers bound what they have in flight.
pub(crate) struct Channel {
    outgoing: mpsc::UnboundedSender<Bytes>,
    state: Mutex<State>,
    /// Wakes everybody when the last reply is in, when a silence ends, and when the channel fails.
    changed: Notify,
}

#[derive(Default)]
struct State {
    next_id: u32,
    waiting: HashMap<u32, Receiver>,
    replies: u64,
    /// When a transfer gave up on a reply, if nothing has arrived since.
    silent_since: Option<Instant>,
    is_retired: bool,
    failure: Option<Error>,
}

type Receiver = Box<dyn FnOnce(Reply) + Send>;

impl Channel {
    pub(super) fn new(outgoing: mpsc::UnboundedSender<Bytes>) -> Self {
        Self { outgoing, state: Mutex::default(), changed: Notify::new() }
    }

    /// Sends a request now. The reply can be awaited later, or never.
    pub(crate) fn send(self: &Arc<Self>, packet: Packet<'_>) -> Pending<Reply> {
        self.send_with(packet, |reply| reply)
    }

    /// Like [`Channel::send`], and runs `convert` when the reply arrives, even if nobody awaits it any more.
    pub(super) fn send_with<T: Send + 'static>(
        self: &Arc<Self>,
        packet: Packet<'_>,
        convert: impl FnOnce(Reply) -> T + Send + 'static,
    ) -> Pending<T> {
        let (sender, receiver) = oneshot::channel();
        if let Some(id) = self.register(Box::new(move |reply| drop(sender.send(convert(reply))))) {
            // If the task has ended, it has failed the channel, and with it this request.
            let _ = self.outgoing.send(packet.encode(id).into());
        }
        Pending { receiver, channel: self.clone(), is_awaited: false }
    }

    fn register(&self, receiver: Receiver) -> Option<u32> {
        let mut state = lock(&self.state);
        if state.failure.is_some() {
            return None;
        }
        let id = state.next_id;
        state.next_id = id.wrapping_add(1);
        state.waiting.insert(id, receiver);
        Some(id)
    }

    /// Hands a packet from the server to the request that it answers.
    pub(super) fn deliver(&self, packet: Bytes) -> Result<()> {
        let (id, reply) = Reply::parse(packet)?;
        let mut state = lock(&self.state);
        let Some(receiver) = state.waiting.remove(&id) else {
            return Err(Error::new(ErrorKind::Protocol, "the server answered an SFTP request that was not made"));
        };
        state.replies += 1;
        let has_changed = state.silent_since.take().is_some() || state.waiting.is_empty();
        // The receiver may send a request of its own.
        drop(state);
        receiver(reply);
        if has_changed {
            self.changed.notify_waiters();
        }
        Ok(())
    }

    /// Fails every request, now and later, with the first error given.
    pub(super) fn fail(&self, error: Error) {
        let mut state = lock(&self.state);
        state.failure.get_or_insert(error);
        let waiting = std::mem::take(&mut state.waiting);
        drop(state);
        drop(waiting);
        self.changed.notify_waiters();
    }

    /// Keeps new transfers away, so that the connection closes when the present ones end.
    pub(crate) fn retire(&self) {
        lock(&self.state).is_retired = true;
    }

    pub(crate) fn has_failed(&self) -> bool {
        lock(&self.state).failure.is_some()
    }

    pub(crate) fn is_usable(&self) -> bool {
        let state = lock(&self.state);
        state.failure.is_none() && !state.is_retired
    }

    /// How many replies have arrived so far.
    pub(crate) fn replies(&self) -> u64 {
        lock(&self.state).replies
    }

    pub(crate) fn is_idle(&self) -> bool {
        lock(&self.state).waiting.is_empty()
    }

    /// Waits until every request has its reply.
    pub(super) async fn until_idle(&self) {
        loop {
            let changed = pin!(self.changed.notified());
            if self.is_idle() {
                return;
            }
            changed.await;
        }
    }

    /// Returns whether a new transfer should use the channel.
    ///
    /// After a transfer has timed out, the connection may be dead without having failed. It gets a moment to
    /// deliver any reply, and is retired if it does not.
    pub(crate) async fn proves_alive(&self) -> bool {
        loop {
            let changed = pin!(self.changed.notified());
            let silent_since = lock(&self.state).silent_since;
            let Some(since) = silent_since.filter(|_| self.is_usable()) else { return self.is_usable() };
            if timeout_at(since + MAX_SILENCE, changed).await.is_err() {
                self.retire();
            }
        }
    }

    fn failure(&self) -> Error {
        lock(&self.state).failure.clone().unwrap_or_else(closed)
    }
}

pub(super) fn closed() -> Error {
    Error::new(ErrorKind::Receive, "the SFTP session was closed")
}

/// A reply that is on its way. Awaiting it by reference is cancel-safe.
pub(crate) struct Pending<T> {
    receiver: oneshot::Receiver<T>,
    channel: Arc<Channel>,
    is_awaited: bool,
}

impl<T> Future for Pending<T> {
    type Output = Result<T>;

    fn poll(mut self: Pin<&mut Self>, task: &mut task::Context<'_>) -> Poll<Result<T>> {
        let polled = Pin::new(&mut self.receiver).poll(task);
        self.is_awaited = polled.is_pending();
        polled.map_err(|_| self.channel.failure())
    }
}

impl<T> Drop for Pending<T> {
    fn drop(&mut self) {
        if self.is_awaited && self.receiver.is_empty() {
            let mut state = lock(&self.channel.state);
            if !state.waiting.is_empty() {
                state.silent_since.get_or_insert_with(Instant::now);
            }
        }
    }
}

const MAX_SILENCE: Duration = Duration::from_secs(1);
