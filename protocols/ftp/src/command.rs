//! Raw commands of the application's own.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use haulyard_core::printable;

use crate::words::Words;

/// A line to send as it is; see [`FtpOptions::command`](crate::FtpOptions::command).
///
/// A reply of 400 or above fails the request with [`ErrorKind::Command`](haulyard_core::ErrorKind::Command).
/// Once a command that changes something has been sent, no error of its request is retryable.
///
/// ```
/// use haulyard_ftp::{Command, FtpOptions};
///
/// let options = FtpOptions::new()
///     .command(Command::at_start("MKD done").may_fail(true))
///     .command(Command::after_transfer("DELE").argument(b"caf\xe9.csv"));
/// ```
#[derive(Clone, PartialEq, Eq)]
#[must_use]
pub struct Command {
    pub(crate) line: Arc<[u8]>,
    pub(crate) timing: Timing,
    pub(crate) may_fail: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Timing {
    Start,
    BeforeTransfer,
    AfterTransfer,
}

/// What a command leaves behind on its connection.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Effect {
    None,
    /// The connection suits only requests that would send the same.
    Setting,
    /// It may have changed the folder, the user or anything else, so the connection is not used again.
    Unknown,
}

impl Command {
    /// Sent first in each request, in the login folder.
    pub fn at_start(line: impl Into<String>) -> Self {
        Self::new(line.into(), Timing::Start)
    }

    /// Sent in the URL's folder, just before the transfer.
    pub fn before_transfer(line: impl Into<String>) -> Self {
        Self::new(line.into(), Timing::BeforeTransfer)
    }

    /// Sent in the URL's folder, once the transfer has succeeded; not if a time condition stopped it.
    /// In a wildcard job it follows each file, and never a listing.
    ///
    /// After a download it goes out when the body's end is read. With a [`Sink`](haulyard_core::Sink) it waits
    /// until the sink has finished, and a file has been synced and has its final name.
    pub fn after_transfer(line: impl Into<String>) -> Self {
        Self::new(line.into(), Timing::AfterTransfer)
    }

    /// Adds a space and these bytes to the line, for a name that is not UTF-8.
    pub fn argument(mut self, bytes: impl AsRef<[u8]>) -> Self {
        self.line = [&self.line, &b" "[..], bytes.as_ref()].concat().into();
        self
    }

    /// Continues if the server refuses the command. Default: off.
    pub fn may_fail(mut self, allowed: bool) -> Self {
        self.may_fail = allowed;
        self
    }

    fn new(line: String, timing: Timing) -> Self {
        Self { line: line.into_bytes().into(), timing, may_fail: false }
    }

    /// The first word. The rest can be a secret.
    pub(crate) fn verb(&self) -> Cow<'_, str> {
        printable(Words::of(&self.line).get(0).unwrap_or_default())
    }

    pub(crate) fn effect(&self) -> Effect {
        if self.starts_with("SITE CHMOD ")
            || self.is_among("DELE RNFR RNTO MKD RMD MFMT MDTM SIZE MLST STAT SYST FEAT HELP PWD NOOP")
        {
            Effect::None
        } else if self.is_among("SITE OPTS CLNT LANG") {
            Effect::Setting
        } else {
            Effect::Unknown
        }
    }

    /// Whether sending it a second time changes nothing more.
    pub(crate) fn is_repeatable(&self) -> bool {
        self.starts_with("SITE CHMOD ")
            || self.is_among("OPTS CLNT LANG NOOP SYST FEAT HELP PWD STAT SIZE MLST MDTM MFMT CWD CDUP TYPE MODE STRU")
    }

    pub(crate) fn starts_with(&self, text: &str) -> bool {
        self.line.get(..text.len()).is_some_and(|start| start.eq_ignore_ascii_case(text.as_bytes()))
    }

    pub(crate) fn may_move_folder(&self) -> bool {
        self.is_among("RMD RNTO")
    }

    fn is_among(&self, verbs: &str) -> bool {
        verbs.split(' ').any(|verb| verb.eq_ignore_ascii_case(&self.verb()))
    }
}

impl fmt::Debug for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Command").field("verb", &self.verb()).field("moment", &self.timing).finish_non_exhaustive()
    }
}
