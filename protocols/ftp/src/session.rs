//! One request on one connection, and when it may move to a new one.

use haulyard_core::{Error, Phase, Result};

use crate::command::Timing;
use crate::connection::PooledConnection;
use crate::login::{self, Login};
use crate::operation::Operation;
use crate::quirks::Quirk;
use crate::reply::Reply;
use crate::working_folder::quoted_path;

pub(crate) struct Session<'a> {
    pub(crate) op: &'a Operation<'a>,
    pub(crate) connection: PooledConnection,
    pub(crate) is_reused: bool,
    pub(crate) reconnect: Reconnect,
    /// Whether there is reason to think that the server will accept the transfer's command.
    pub(crate) expects_data: bool,
    has_reconnected: bool,
}

/// Whether a failure is worth repeating at once on a new connection.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reconnect {
    /// Only if this one came from the pool and turns out closed.
    IfStale,
    /// Yes: a short cut failed, or the TLS session is spent.
    Wanted,
    /// No: data has begun to move.
    TooLate,
}

impl<'a> Session<'a> {
    /// Takes a connection from the pool, or logs in.
    pub(crate) async fn open(op: &'a Operation<'a>) -> Result<Self> {
        Self::connect(op, false).await
    }

    /// Returns a session on a new connection if that is safe and may get past `error`, or else the error.
    pub(crate) async fn replace(mut self, error: Error) -> Result<Self> {
        if !self.may_repeat() || !(self.reconnect == Reconnect::Wanted || self.is_stale()) {
            return Err(error);
        }
        let op = self.op;
        op.cx.note(format_args!("trying again on a new connection: {error}"));
        self.connection.is_dirty = true;
        drop(self);
        Self::connect(op, true).await
    }

    /// Does what comes just before the request's own command.
    pub(crate) async fn before_command(&mut self) -> Result<()> {
        self.run_commands(Timing::BeforeTransfer).await?;
        self.op.cx.mark(Phase::Ready);
        Ok(())
    }

    pub(crate) async fn run_commands(&mut self, timing: Timing) -> Result<()> {
        self.connection.run_commands(&self.op.options.commands, timing, self.op.cx).await
    }

    pub(crate) async fn ask(&mut self, verb: &str, argument: &[u8]) -> Result<Reply> {
        self.connection.control.ask(verb, argument, self.op.cx).await
    }

    /// Where the server says that the connection is.
    pub(crate) async fn working_folder(&mut self) -> Result<Option<Vec<u8>>> {
        let is_home = self.connection.cwd.is_in(b"");
        if is_home && self.connection.cwd.home.is_some() {
            return Ok(self.connection.cwd.home.clone());
        }
        let reply = self.ask("PWD", b"").await?;
        let path = reply.lines().find_map(quoted_path).filter(|_| reply.is_success());
        if is_home {
            self.connection.cwd.home.clone_from(&path);
        }
        Ok(path)
    }

    pub(crate) fn may_overlap(&self) -> bool {
        let (quirks, options) = (&self.connection.quirks, self.op.options);
        options.overlap && options.active.is_none() && quirks.has(Quirk::Reachable) && !quirks.has(Quirk::NoOverlap)
    }

    pub(crate) fn may_repeat(&self) -> bool {
        !self.has_reconnected && self.op.cx.is_repeatable() && self.op.request.body().is_intact()
    }

    async fn connect(op: &'a Operation<'a>, has_reconnected: bool) -> Result<Self> {
        let Login { connection, is_reused } = login::checkout(op, !has_reconnected).await?;
        Ok(Self { op, connection, is_reused, reconnect: Reconnect::IfStale, expects_data: false, has_reconnected })
    }

    fn is_stale(&self) -> bool {
        self.reconnect == Reconnect::IfStale && self.is_reused && self.connection.control.is_lost()
    }
}
