//! A logged-in control connection, what state it is in, and its way back to the pool.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use haulyard_core::auth::Credentials;
use haulyard_core::protocol::Context;
use haulyard_core::{ErrorKind, Result};
use haulyard_net::connect::{Pool, Route, TlsSession};

use crate::command::{Effect, Moment};
use crate::control::Control;
use crate::data::Ahead;
use crate::folder::Place;
use crate::quirks::{Quirk, Quirks};
use crate::{Command, FtpStep, Security};

pub(crate) struct Connection {
    pub(crate) control: Control,
    /// Set if data connections are protected.
    pub(crate) data_tls: Option<TlsSession>,
    pub(crate) quirks: Quirks,
    pub(crate) place: Place,
    /// `None` until one is chosen; the server starts with text.
    pub(crate) data_type: Option<DataType>,
    pub(crate) ahead: Option<Ahead>,
    /// Set while the server may hold state that the next request would not expect.
    pub(crate) is_tainted: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum DataType {
    Text,
    Binary,
}

impl Connection {
    pub(crate) fn new(control: Control, data_tls: Option<TlsSession>, quirks: Quirks) -> Self {
        Self { control, data_tls, quirks, place: Place::new(), data_type: None, ahead: None, is_tainted: false }
    }

    /// Whether a connection from the pool is worth trying.
    pub(crate) fn is_usable(&mut self) -> bool {
        let is_open = self.control.owed() > 0 || self.control.is_idle();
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

    /// Runs those of the application's commands that are for this moment.
    pub(crate) async fn run_commands(&mut self, commands: &[Command], moment: Moment, cx: &Context) -> Result<()> {
        for command in commands.iter().filter(|command| command.moment == moment) {
            cx.mark_unrepeatable();
            if self.control.owed() > 0 {
                let cause = "the server has not answered an earlier command";
                return Err(FtpStep::Command.failed(
                    ErrorKind::Command,
                    format!("cannot send {}", command.verb()),
                    cause,
                ));
            }
            self.is_tainted |= command.effect() == Effect::Unknown;
            let reply = self.control.ask(&command.line, b"", cx).await?;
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

    /// Whether client and server agree on what comes next.
    fn is_in_step(&self) -> bool {
        let expected = u32::from(self.ahead.as_ref().is_some_and(Ahead::is_unanswered));
        !self.is_tainted && !self.control.is_lost() && self.control.owed() == expected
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
    pub(crate) settings: Vec<Arc<str>>,
}

pub(crate) type Idle = Pool<Key, Box<Connection>>;

/// A connection in use. However its request ends, dropping this pools it if it is in step, and else closes it.
pub(crate) struct Lease {
    connection: Option<Box<Connection>>,
    key: Key,
    pool: Arc<Idle>,
}

impl Lease {
    pub(crate) fn new(connection: Box<Connection>, key: Key, pool: &Arc<Idle>) -> Self {
        Self { connection: Some(connection), key, pool: pool.clone() }
    }
}

impl Deref for Lease {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        self.connection.as_ref().expect("taken only on drop")
    }
}

impl DerefMut for Lease {
    fn deref_mut(&mut self) -> &mut Connection {
        self.connection.as_mut().expect("taken only on drop")
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let Some(connection) = self.connection.take().filter(|connection| connection.is_in_step()) {
            self.pool.put(&self.key, connection);
        }
    }
}
