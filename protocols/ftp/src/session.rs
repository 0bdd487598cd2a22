//! One request on one connection, and when it may start over.

use haulyard_core::{Error, Phase, Result};

use crate::command::Timing;
use crate::connection::PooledConnection;
use crate::features::Features;
use crate::login::{self, Login};
use crate::operation::Operation;
use crate::quirks::Quirk;
use crate::reply::Reply;
use crate::working_folder::quoted_path;

pub(crate) struct Session<'a> {
    pub(crate) op: &'a Operation<'a>,
    pub(crate) connection: PooledConnection,
    /// What commands call the URL's file: its name, or its path if the connection is in another folder.
    pub(crate) file: Vec<u8>,
    pub(crate) naming: Naming,
    pub(crate) is_reused: bool,
    pub(crate) reconnect: Reconnect,
    reconnects: u32,
}

/// Whether a job names the file by its path, to save entering its folder.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Naming {
    InFolder,
    ByPath,
    /// The path was refused, so the folder has to be entered.
    PathRefused,
}

/// Whether a failure is worth repeating at once on a new connection.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reconnect {
    /// Only if this one came from the pool and turns out closed.
    IfStale,
    /// Yes, once: a short cut failed, or the TLS session is spent.
    Wanted,
    /// Yes: the server hung up at a command, which will not be sent again.
    WithoutCommand,
    /// No: data has begun to move.
    TooLate,
}

impl<'a> Session<'a> {
    /// Takes a connection from the pool, or logs in.
    pub(crate) async fn open(op: &'a Operation<'a>) -> Result<Self> {
        let Login { connection, is_reused } = login::checkout(op, true).await?;
        Ok(Self { is_reused, ..Self::on(op, connection) })
    }

    pub(crate) fn on(op: &'a Operation<'a>, connection: PooledConnection) -> Self {
        let naming = Naming::InFolder;
        let reconnect = Reconnect::IfStale;
        Self { op, connection, file: Vec::new(), naming, is_reused: false, reconnect, reconnects: 0 }
    }

    /// Returns a session to start over with, if that is safe and may get past `error`, or else the error.
    pub(crate) async fn recover(mut self, error: Error) -> Result<Self> {
        let op = self.op;
        let is_refusal = error.code().is_some() && !error.is_retryable() && self.reconnect == Reconnect::IfStale;
        if self.naming == Naming::ByPath && is_refusal && self.connection.is_in_sync() && self.is_repeatable() {
            // Entering the folder shows whether the path was at fault, and gives the exact error if not.
            return Ok(Self { naming: Naming::PathRefused, is_reused: true, ..self });
        }
        let is_worth_it = match self.reconnect {
            Reconnect::IfStale => self.may_repeat() && self.is_reused && self.connection.control.is_lost(),
            Reconnect::Wanted => self.may_repeat(),
            Reconnect::WithoutCommand => self.is_repeatable() && self.reconnects < MAX_RECONNECTS,
            Reconnect::TooLate => false,
        };
        if !is_worth_it {
            return Err(error);
        }
        op.cx.note(format_args!("trying again on a new connection: {error:#}"));
        let reconnects = self.reconnects + 1;
        self.connection.is_dirty = true;
        drop(self);
        let Login { connection, .. } = login::checkout(op, false).await?;
        Ok(Self { reconnects, ..Self::on(op, connection) })
    }

    /// Does what comes just before the request's own command.
    pub(crate) async fn before_command(&mut self) -> Result<()> {
        self.run_commands(Timing::BeforeTransfer).await?;
        self.op.cx.mark(Phase::Ready);
        Ok(())
    }

    pub(crate) async fn run_commands(&mut self, timing: Timing) -> Result<()> {
        let commands: Vec<_> = self.op.commands(timing).cloned().collect();
        self.connection.run_commands(&commands, self.op.cx).await
    }

    pub(crate) async fn ask(&mut self, verb: &str, argument: &[u8]) -> Result<Reply> {
        self.connection.control.ask(verb, argument, self.op.cx).await
    }

    /// Sends a command about the URL's file.
    pub(crate) async fn ask_about_file(&mut self, verb: &str) -> Result<Reply> {
        self.connection.control.ask(verb, &self.file, self.op.cx).await
    }

    /// Asks for the server's features, unless that has been done. The quirks then hold them.
    pub(crate) async fn learn_features(&mut self) -> Result<()> {
        if self.connection.quirks.features().is_none() && !self.connection.quirks.has(Quirk::NoFeat) {
            let reply = self.ask("FEAT", b"").await.inspect_err(|_| self.blame_hang_up(Quirk::NoFeat))?;
            self.connection.quirks.set_features(Features::read(&reply));
        }
        Ok(())
    }

    /// Some servers hang up at a command that they do not know. `quirk` keeps it from being sent again.
    pub(crate) fn blame_hang_up(&mut self, quirk: Quirk) {
        // A connection from the pool may just have been closed for idling.
        if self.connection.control.is_lost() && !self.is_reused {
            self.connection.quirks.set(quirk, true);
            self.reconnect = Reconnect::WithoutCommand;
        }
    }

    /// Where the server says that the connection is.
    pub(crate) async fn working_folder(&mut self) -> Result<Option<Vec<u8>>> {
        if self.connection.cwd.is_in(b"") && self.connection.cwd.home.is_some() {
            return Ok(self.connection.cwd.home.clone());
        }
        let reply = self.ask("PWD", b"").await?;
        self.take_working_folder(&reply).await
    }

    /// Reads a reply to PWD. No other reply may be pending.
    pub(crate) async fn take_working_folder(&mut self, reply: &Reply) -> Result<Option<Vec<u8>>> {
        let path = reply.lines().find_map(quoted_path).filter(|_| reply.is_success());
        if self.connection.cwd.is_in(b"") {
            self.connection.cwd.home.clone_from(&path);
            self.connection.control.prepare_to_send(path.as_deref().unwrap_or_default(), self.op.cx).await?;
        }
        Ok(path)
    }

    /// Whether a transfer's command may go out while its data connection opens.
    pub(crate) fn may_overlap(&self) -> bool {
        let quirks = &self.connection.quirks;
        let options = self.op.options;
        let is_allowed = options.overlap && options.active.is_none() && !options.pret && options.commands.is_empty();
        is_allowed && quirks.has(Quirk::Reachable) && !quirks.has(Quirk::NoOverlap)
    }

    /// Whether a job's short cuts are allowed. Raw commands rely on the usual order and folder.
    pub(crate) fn wants_short_cuts(&self) -> bool {
        let options = self.op.options;
        self.op.request.is_part_of_job() && options.overlap && options.commands.is_empty() && self.reconnects == 0
    }

    pub(crate) fn may_pipeline(&self) -> bool {
        self.wants_short_cuts() && self.connection.can_pipeline
    }

    pub(crate) fn is_pipelined_vsftpd(&self) -> bool {
        self.may_pipeline() && self.connection.quirks.has(Quirk::IsVsftpd)
    }

    pub(crate) fn may_repeat(&self) -> bool {
        self.reconnects == 0 && self.is_repeatable()
    }

    fn is_repeatable(&self) -> bool {
        self.op.cx.is_repeatable() && self.op.request.body().is_intact()
    }
}

/// One for a stale connection, and one for each of FEAT, OPTS, two commands together, and MLSD.
const MAX_RECONNECTS: u32 = 5;
