//! Watches the control connection while data flows, and gets the server's final reply.

use std::pin::pin;
use std::time::Duration;

use haulyard_core::protocol::Context;
use haulyard_core::{Error, ErrorKind, Result};
use haulyard_net::connect::Stream;
use tokio::time::{Instant, sleep_until, timeout};

use crate::connection::Connection;
use crate::control::{CLOSING, record};
use crate::failure::{transfer_refused, unavailable};
use crate::operation::Action;
use crate::port::Prefetch;
use crate::quirks::Quirk;
use crate::reply::Reply;
use crate::session::Session;
use crate::{CwdMethod, FtpStep};

/// A transfer under way. Its final reply can come before the end of the data, or after.
pub(crate) struct Monitor {
    opening: Option<Reply>,
    /// The final reply, or why it will never come.
    outcome: Option<Result<Reply>>,
    noop: Option<Noop>,
    unanswered_noops: u32,
    /// The command that asks for the next transfer's port, if that pays.
    next_port: Option<&'static str>,
    is_upload: bool,
    /// Whether it lists a folder that has not been entered, and so may be missing.
    lists_by_name: bool,
    is_new_tls_session: bool,
}

#[derive(Clone, Copy)]
struct Noop {
    interval: Duration,
    due: Instant,
}

impl Monitor {
    pub(super) fn new(session: &Session<'_>, data: &Stream, opening: Option<Reply>, last: Option<Reply>) -> Self {
        let op = session.op;
        let is_upload = op.action == Action::Upload;
        // When a download's data ends, the server has finished. An upload's may still be on its way, and only
        // vsftpd is known to leave commands unread until then.
        let may_send_early = op.action == Action::Download || (is_upload && session.is_pipelined_vsftpd());
        let needs_port = op.request.more_follow() && session.connection.prefetch.is_none();
        Self {
            opening,
            outcome: last.map(Ok),
            noop: op.options.noop_interval.and_then(Noop::after),
            unanswered_noops: 0,
            next_port: session.prefetch_command().filter(|_| needs_port && may_send_early),
            is_upload,
            lists_by_name: op.action.is_listing() && op.options.cwd_method == CwdMethod::None,
            is_new_tls_session: data.tls_version().is_some() && !data.is_resumed(),
        }
    }

    /// The text of the 150 reply.
    pub(crate) fn opening(&self) -> Option<&Reply> {
        self.opening.as_ref()
    }

    /// Awaits `work` on the data connection. `None` means that the server has reported a failure, or
    /// passed a limit, and left the data connection hanging.
    pub(crate) async fn during<T>(
        &mut self,
        connection: &mut Connection,
        cx: &Context,
        work: impl Future<Output = T>,
    ) -> Option<T> {
        let mut work = pin!(work);
        loop {
            match &self.outcome {
                None => {}
                Some(Err(error)) if is_limit(error) => return None,
                // A router may drop only the silent connection, so the data is still worth having.
                Some(Err(_)) => return Some(work.await),
                Some(Ok(reply)) if reply.is_success() || reply.code == CLOSING => return Some(work.await),
                Some(Ok(_)) => return timeout(EXPLANATION_DELAY, work).await.ok(),
            }
            let noop = self.noop;
            tokio::select! {
                biased;
                Some(interval) = async { Some(noop?.wait().await) } => {
                    self.noop = Noop::after(interval);
                    self.unanswered_noops += 1;
                    self.outcome = connection.control.send("NOOP", b"", cx).await.err().map(Err);
                }
                output = &mut work => return Some(output),
                reply = connection.control.read(cx) => self.take(reply, connection),
            }
        }
    }

    /// Awaits the final reply once the data has ended, and fails unless it is a success.
    pub(crate) async fn confirm(&mut self, connection: &mut Connection, cx: &Context) -> Result<Reply> {
        let may_go_on = self.outcome.as_ref().is_none_or(|outcome| outcome.as_ref().is_ok_and(Reply::is_success));
        if let Some(command) = self.next_port.filter(|_| may_go_on) {
            connection.send_prefetch(command, cx).await;
        }
        let mut outcome = self.outcome(connection, cx).await;
        if let Ok(refusal) = &outcome
            && !refusal.is_success()
            && connection.prefetch.as_ref().is_some_and(Prefetch::is_unanswered)
            && let Ok(Ok(second)) = timeout(EXPLANATION_DELAY, connection.control.read(cx)).await
            && matches!(second.code, 226 | 250)
        {
            // What it refused was the early command.
            connection.quirks.set(Quirk::NoOverlap, true);
            connection.prefetch = None;
            outcome = Ok(second);
        }
        let reply = outcome.inspect(|reply| record(reply, cx));
        let confirmed = reply.map_err(lost).and_then(|reply| self.classify(reply));
        connection.is_dirty |= confirmed.is_err();
        if confirmed.is_ok() {
            if self.is_new_tls_session {
                connection.quirks.set(Quirk::TakesNewSessions, true);
            }
            self.read_noop_replies(connection, cx).await;
        }
        confirmed
    }

    /// Awaits the final reply of a download that the client has cut short, whatever it says.
    pub(crate) async fn abandon(&mut self, connection: &mut Connection, cx: &Context) {
        if let Ok(Ok(_)) = timeout(EXPLANATION_DELAY, self.outcome(connection, cx)).await {
            self.read_noop_replies(connection, cx).await;
        }
    }

    /// The error for a data connection that broke: the server's reason if it gives one, else `cause`.
    pub(crate) async fn explain(&mut self, cause: Error, connection: &mut Connection, cx: &Context) -> Error {
        connection.is_dirty = true;
        let reply = match timeout(EXPLANATION_DELAY, self.outcome(connection, cx)).await {
            Ok(Ok(reply)) => reply,
            Ok(Err(error)) if is_limit(&error) => return error,
            _ => return cause,
        };
        record(&reply, cx);
        // Such a reply says only that the transfer broke, and the TLS error says why.
        if cause.kind() == ErrorKind::Tls && !cause.is_retryable() && reply.is_transient() {
            return cause;
        }
        self.classify(reply).err().unwrap_or(cause)
    }

    async fn outcome(&mut self, connection: &mut Connection, cx: &Context) -> Result<Reply> {
        loop {
            if let Some(outcome) = &self.outcome {
                return outcome.clone();
            }
            let reply = connection.control.read(cx).await;
            self.take(reply, connection);
        }
    }

    /// Sorts a reply, since servers answer other commands before the transfer's end or after it.
    fn take(&mut self, reply: Result<Reply>, connection: &mut Connection) {
        let prefetch = connection.prefetch.as_mut().filter(|prefetch| prefetch.is_unanswered());
        match (reply, prefetch) {
            (Ok(reply), _) if reply.is_preliminary() => {}
            (Ok(reply), Some(prefetch)) if matches!(reply.code, 227 | 229) => prefetch.reply = Some(reply),
            (Ok(reply), _) if self.unanswered_noops > 0 && matches!(reply.code, 200 | 202 | 500..=503) => {
                self.unanswered_noops -= 1;
            }
            (outcome, _) => self.outcome = Some(outcome),
        }
    }

    /// Some servers never answer them, which leaves the connection out of sync.
    async fn read_noop_replies(&mut self, connection: &mut Connection, cx: &Context) {
        while self.unanswered_noops > 0
            && let Ok(Ok(_)) = timeout(EXPLANATION_DELAY, connection.control.read(cx)).await
        {
            self.unanswered_noops -= 1;
        }
    }

    fn classify(&self, reply: Reply) -> Result<Reply> {
        let (kind, message) = match reply.code {
            200..300 => return Ok(reply),
            452 | 552 if self.is_upload => (ErrorKind::Upload, "the server has no room for the file"),
            // ProFTPD looks for the folder only after its 150.
            450 | 550 if self.lists_by_name && reply.says_missing() => {
                return Err(unavailable(&reply, false).with_retryable(false));
            }
            CLOSING => (ErrorKind::Incomplete, LOST),
            _ => (ErrorKind::Incomplete, "the server reports that the transfer failed"),
        };
        Err(transfer_refused(FtpStep::Confirmation, kind, message, &reply))
    }
}

impl Noop {
    fn after(interval: Duration) -> Option<Self> {
        Some(Self { interval, due: Instant::now().checked_add(interval)? })
    }

    async fn wait(self) -> Duration {
        sleep_until(self.due).await;
        self.interval
    }
}

fn is_limit(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Limit(_))
}

fn lost(cause: Error) -> Error {
    match cause.kind() {
        ErrorKind::Send | ErrorKind::Receive => FtpStep::Confirmation.failed(ErrorKind::Incomplete, LOST, cause),
        _ => cause,
    }
}

const LOST: &str = "the control connection was lost before the server confirmed the transfer; \
                    if long transfers end so, set an interval for NOOP";

/// How long to wait for the server to say why a data connection ended.
pub(super) const EXPLANATION_DELAY: Duration = Duration::from_secs(2);
