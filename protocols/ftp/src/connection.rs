//! A logged-in control connection, what state it is in, and its way back to the pool.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use haulyard_core::auth::Credentials;
use haulyard_core::protocol::Context;
use haulyard_core::{ErrorKind, Result};
use haulyard_net::connect::{Pool, Route, TlsSession};

use crate::command::Effect;
use crate::control::{Control, unless_closing};
use crate::logins::CountedLogin;
use crate::port::Prefetch;
use crate::quirks::{Quirk, Quirks};
use crate::working_folder::WorkingFolder;
use crate::{Command, FtpStep, Security};

pub(crate) struct Connection {
    pub(crate) control: Control,
    /// Set if data connections are protected.
    pub(crate) data_tls: Option<TlsSession>,
    pub(crate) quirks: Quirks,
    pub(crate) cwd: WorkingFolder,
    /// `None` until one is chosen; the server starts with text.
    pub(crate) data_type: Option<DataType>,
    pub(crate) prefetch: Option<Prefetch>,
    /// Set while the server may hold state that the next request would not expect.
    pub(crate) is_dirty: bool,
    /// Whether the server has agreed to `OPTS UTF8 ON`.
    pub(crate) is_utf8: bool,
    /// Whether the server has answered two commands that were sent together.
    pub(crate) can_pipeline: bool,
    /// Counts this connection as logged in, for as long as it lives.
    _login: CountedLogin,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum DataType {
    Text,
    Binary,
}

impl Connection {
    pub(crate) fn new(control: Control, data_tls: Option<TlsSession>, quirks: Quirks, login: CountedLogin) -> Self {
        Self {
            control,
            data_tls,
            quirks,
            cwd: WorkingFolder::new(),
            data_type: None,
            prefetch: None,
            is_dirty: false,
            is_utf8: false,
            can_pipeline: false,
            _login: login,
        }
    }

    /// Whether a connection from the pool is worth trying.
    pub(crate) fn is_usable(&mut self) -> bool {
        let is_open = self.control.pending() > 0 || self.control.is_idle();
        // Checked second, since looking at the connection takes in any tickets that have come.
        is_open && self.data_tls.as_ref().is_none_or(|tls| tls.can_resume() || self.quirks.has(Quirk::TakesNewSessions))
    }

    pub(crate) async fn set_type(&mut self, wanted: DataType, cx: &Context) -> Result<()> {
        if self.data_type == Some(wanted) {
            return Ok(());
        }
        let reply = self.control.ask("TYPE", if wanted == DataType::Text { b"A" } else { b"I" }, cx).await?;
        if !reply.is_success() {
            return Err(FtpStep::Type.refused(ErrorKind::Command, "the server refused the transfer type", &reply));
        }
        self.data_type = Some(wanted);
        Ok(())
    }

    /// Runs raw commands of the application's.
    pub(crate) async fn run_commands(&mut self, commands: &[Command], cx: &Context) -> Result<()> {
        for command in commands {
            if !command.is_repeatable() {
                cx.mark_unrepeatable();
            }
            if self.control.pending() > 0 {
                let cause = "the server has not answered an earlier command";
                return Err(FtpStep::Command.failed(
                    ErrorKind::Command,
                    format!("cannot send {}", command.verb()),
                    cause,
                ));
            }
            self.is_dirty |= command.effect() == Effect::Unknown;
            let reply = self.control.ask_raw(&command.line, cx).await?;
            if command.may_move_folder() {
                self.quirks.note_folder_change();
            }
            if reply.code >= 400 && !command.may_fail {
                let message = format!("the server refused the command {}", command.verb());
                return Err(FtpStep::Command.refused(ErrorKind::Command, message, &reply));
            }
        }
        Ok(())
    }

    /// Asks for the next transfer's port, and leaves the reply for that transfer to read.
    pub(crate) async fn send_prefetch(&mut self, command: &str, cx: &Context) {
        self.prefetch = Some(Prefetch::asked_now());
        // If the connection is gone, the next read says so.
        let _ = self.control.send(command, b"", cx).await;
    }

    /// Reads the reply that the last request left on its way.
    pub(crate) async fn read_prefetch(&mut self, cx: &Context) -> Result<()> {
        if let Some(prefetch) = self.prefetch.as_mut().filter(|prefetch| prefetch.is_unanswered()) {
            // If the wait is given up, the connection may be dead, and would hold up every later request.
            let was_dirty = std::mem::replace(&mut self.is_dirty, true);
            prefetch.reply = Some(unless_closing(self.control.final_reply(cx).await?)?);
            self.is_dirty = was_dirty;
        }
        Ok(())
    }

    /// Whether client and server agree on what comes next.
    pub(crate) fn is_in_sync(&self) -> bool {
        let expected = u32::from(self.prefetch.as_ref().is_some_and(Prefetch::is_unanswered));
        !self.is_dirty && !self.control.is_lost() && self.control.pending() == expected
    }
}

/// All that two requests must have in common to share a connection.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Key {
    pub(crate) route: Route,
    pub(crate) security: Security,
    pub(crate) credentials: Option<Credentials>,
    pub(crate) account: Option<Credentials>,
    /// The raw commands that change a setting.
    pub(crate) settings: Vec<Arc<[u8]>>,
    pub(crate) alternative_to_user: Option<Arc<str>>,
}

pub(crate) type ConnectionPool = Pool<Key, Box<Connection>>;

/// A connection in use. However its request ends, dropping this pools it if it is in sync, and else closes it.
pub(crate) struct PooledConnection {
    connection: Option<Box<Connection>>,
    key: Key,
    pool: Arc<ConnectionPool>,
}

impl PooledConnection {
    pub(crate) fn new(connection: Box<Connection>, key: Key, pool: &Arc<ConnectionPool>) -> Self {
        Self { connection: Some(connection), key, pool: pool.clone() }
    }
}

impl Deref for PooledConnection {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        self.connection.as_ref().expect("taken only on drop")
    }
}

impl DerefMut for PooledConnection {
    fn deref_mut(&mut self) -> &mut Connection {
        self.connection.as_mut().expect("taken only on drop")
    }
}

impl Drop for PooledConnection {
    fn drop(&mut self) {
        if let Some(connection) = self.connection.take().filter(|connection| connection.is_in_sync()) {
            self.pool.put_for(&self.key, connection, &self.key.route);
        }
    }
}
