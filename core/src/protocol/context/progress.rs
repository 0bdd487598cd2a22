//! Counts a transfer's bytes and times its phases.

use std::net::SocketAddr;

use tokio::time::Instant;

use super::{Context, State};
use crate::engine::watchdog::TimeLimit;
use crate::protocol::Upload;
use crate::{Body, Error, ErrorKind, Limit, Phase, Progress, Result, Stats, callback};

impl Context {
    /// Starts to send `body`, which is the request's or made from it.
    pub fn upload(&self, body: &Body) -> Upload {
        Upload::new(body, self)
    }

    /// Records the time of a phase. [`Phase::Connected`] also counts a new connection.
    pub fn mark(&self, phase: Phase) {
        let now = Instant::now();
        let mut state = self.state();
        state.stats.times[phase as usize] = Some(now - state.started);
        state.stats.connections += u32::from(phase == Phase::Connected);
        state.stats.redirects += u32::from(phase == Phase::Redirected);
        state.deadlines.alive(now);
    }

    /// Records the ends of the connection in use.
    pub fn set_addresses(&self, local: SocketAddr, peer: SocketAddr) {
        self.state().stats.addresses = Some((local, peer));
    }

    /// Records the server's latest status or reply code.
    pub fn set_reply_code(&self, code: u16) {
        self.state().stats.reply_code = Some(code);
    }

    /// Counts bytes of a body that the protocol decodes, for [`Stats::encoded_size`].
    pub fn count_encoded(&self, count: usize) {
        *self.state().stats.encoded_size.get_or_insert(0) += count as u64;
    }

    pub(crate) fn stats(&self) -> Stats {
        self.state().stats.clone()
    }

    pub(crate) fn begin_download(&self, size: Option<u64>) {
        let mut state = self.state();
        state.stats.progress.download_size = size;
        // What was counted so far belongs to the bodies of redirects.
        state.stats.encoded_size = None;
        state.deadlines.await_server(false, Instant::now());
    }

    /// Returns whether this upload is the transfer's own, and not a plugin's request that carries a part of it.
    pub(crate) fn begin_upload(&self, size: Option<u64>) -> bool {
        let mut state = self.state();
        if self.depth > state.upload_depth {
            return false;
        }
        state.upload_depth = self.depth;
        state.stats.progress.uploaded = 0;
        state.stats.progress.upload_size = size;
        true
    }

    /// Counts bytes that a plugin moves for its own purposes. They show that the server has not stalled.
    pub(crate) fn count_nested(&self, count: usize) -> Result<()> {
        let now = Instant::now();
        let mut state = self.state();
        state.deadlines.moved(count as u64, self.settings(), now);
        if state.deadlines.is_overdue(now) { Err(TimeLimit::Total.error(self.settings())) } else { Ok(()) }
    }

    pub(crate) fn count_download(&self, count: usize) -> Result<()> {
        self.count(count, |state, now| {
            state.deadlines.await_server(false, now);
            state.stats.progress.downloaded += count as u64;
            Limit::DownloadSize.check(state.stats.progress.downloaded, self.settings().limit(Limit::DownloadSize))
        })
    }

    pub(crate) fn count_upload(&self, count: usize) -> Result<()> {
        self.count(count, |state, _| {
            state.stats.progress.uploaded += count as u64;
            Ok(())
        })
    }

    fn count(&self, count: usize, add: impl FnOnce(&mut State, Instant) -> Result<()>) -> Result<()> {
        let now = Instant::now();
        let mut state = self.state();
        add(&mut state, now)?;
        state.deadlines.moved(count as u64, self.settings(), now);
        if state.deadlines.is_overdue(now) {
            return Err(TimeLimit::Total.error(self.settings()));
        }
        let progress = state.stats.progress;
        drop(state);
        self.report(progress)
    }

    fn report(&self, progress: Progress) -> Result<()> {
        let Some(on_progress) = &self.settings().on_progress else { return Ok(()) };
        if callback::guard("the progress callback", || on_progress(progress))?.is_break() {
            return Err(Error::new(ErrorKind::Aborted, "the progress callback stopped the transfer"));
        }
        Ok(())
    }
}
