//! Raw commands of the application's own.

use std::fmt;
use std::sync::Arc;

/// A line to send as it is; see [`FtpOptions::command`](crate::FtpOptions::command).
///
/// A reply of 400 or above fails the request with [`ErrorKind::Command`](haulyard_core::ErrorKind::Command).
/// Once a command has been sent, no error of its request is retryable.
#[derive(Clone, PartialEq, Eq)]
#[must_use]
pub struct Command {
    pub(crate) line: Arc<str>,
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
    ///
    /// After a download it goes out when the body's end is read. A [`Sink`](haulyard_core::Sink) has
    /// written every byte by then, though it has yet to flush its writer or give its file the final name.
    pub fn after_transfer(line: impl Into<String>) -> Self {
        Self::new(line.into(), Timing::AfterTransfer)
    }

    /// Carries on if the server refuses the command. Default: off.
    pub fn may_fail(mut self, allowed: bool) -> Self {
        self.may_fail = allowed;
        self
    }

    fn new(line: String, timing: Timing) -> Self {
        Self { line: line.into(), timing, may_fail: false }
    }

    /// The first word. The rest can be a secret.
    pub(crate) fn verb(&self) -> &str {
        self.line.split_whitespace().next().unwrap_or_default()
    }

    pub(crate) fn effect(&self) -> Effect {
        let is_chmod = self.line.get(..11).is_some_and(|start| start.eq_ignore_ascii_case("SITE CHMOD "));
        if is_chmod || self.is_among("DELE RNFR RNTO MKD RMD MFMT MDTM SIZE MLST STAT SYST FEAT HELP PWD NOOP") {
            Effect::None
        } else if self.is_among("SITE OPTS CLNT LANG") {
            Effect::Setting
        } else {
            Effect::Unknown
        }
    }

    pub(crate) fn may_move_folder(&self) -> bool {
        self.is_among("RMD RNTO")
    }

    fn is_among(&self, verbs: &str) -> bool {
        verbs.split(' ').any(|verb| verb.eq_ignore_ascii_case(self.verb()))
    }
}

impl fmt::Debug for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Command").field("verb", &self.verb()).field("moment", &self.timing).finish_non_exhaustive()
    }
}
