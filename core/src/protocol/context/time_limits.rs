//! Starts and stops a transfer's time limits.

use tokio::time::Instant;

use super::Context;
use crate::Result;

impl Context {
    /// Runs the time limit for connecting until the guard is dropped.
    pub fn connecting(&self) -> Connecting {
        self.state().deadlines.begin_connect(self.settings(), Instant::now());
        Connecting(self.clone())
    }

    /// Says that the server sent something other than the body, so it has not stalled.
    pub fn alive(&self) {
        self.state().deadlines.alive(Instant::now());
    }

    /// Awaits `wait` with no time limit running. The transfer keeps its permit.
    pub(crate) async fn paused<T>(&self, wait: impl Future<Output = T>) -> T {
        let _paused = self.pause();
        wait.await
    }

    /// Stops every time limit until the guard is dropped.
    pub(super) fn pause(&self) -> Paused<'_> {
        self.state().deadlines.pause(Instant::now());
        Paused(self)
    }

    /// Says whether the reader of the body is now waiting for the server.
    pub(crate) fn await_server(&self, is_waiting: bool) {
        self.state().deadlines.await_server(is_waiting, Instant::now());
    }

    /// Says whether the upload is now waiting for its own bytes.
    pub(crate) fn await_upload(&self, is_waiting: bool) {
        self.state().deadlines.pause_stall(is_waiting, Instant::now());
    }

    /// Fails if a limit has run out; otherwise says when to look again.
    pub(crate) fn check_deadlines(&self) -> Result<Option<Instant>> {
        let state = self.state();
        state.aborted.clone().map_or(Ok(()), Err)?;
        state.deadlines.check(self.settings(), Instant::now()).map_err(|expiry| expiry.error(self.settings()))
    }
}

/// Keeps the time limit for connecting running; from [`Context::connecting`].
#[derive(Debug)]
#[must_use = "the limit stops when this is dropped"]
pub struct Connecting(Context);

impl Drop for Connecting {
    fn drop(&mut self) {
        self.0.state().deadlines.end_connect(Instant::now());
    }
}

pub(super) struct Paused<'a>(&'a Context);

impl Drop for Paused<'_> {
    fn drop(&mut self) {
        self.0.state().deadlines.resume(Instant::now());
    }
}
