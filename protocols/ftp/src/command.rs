//! Raw commands of the application's own.

use std::fmt;
use std::sync::Arc;

/// A line to send as it is; see [`Options::command`](crate::Options::command).
///
/// A reply of 400 or above fails the request with [`ErrorKind::Command`](haulyard_core::ErrorKind::Command).
/// Once a command has been sent, no error of its request is retryable.
#[derive(Clone, PartialEq, Eq)]
#[must_use]
pub struct Command {
    pub(crate) line: Arc<str>,
    pub(crate) moment: Moment,
    pub(crate) may_fail: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Moment {
    Start,
    BeforeTransfer,
    AfterTransfer,
}

impl Command {
    /// Sent first in each request, in the login folder.
    pub fn at_start(line: impl Into<String>) -> Self {
        Self::new(line.into(), Moment::Start)
    }

    /// Sent in the URL's folder, just before the transfer.
    pub fn before_transfer(line: impl Into<String>) -> Self {
        Self::new(line.into(), Moment::BeforeTransfer)
    }

    /// Sent in the URL's folder, once the transfer has succeeded.
    pub fn after_transfer(line: impl Into<String>) -> Self {
        Self::new(line.into(), Moment::AfterTransfer)
    }

    /// Carries on if the server refuses the command. Default: off.
    pub fn may_fail(mut self, allowed: bool) -> Self {
        self.may_fail = allowed;
        self
    }

    fn new(line: String, moment: Moment) -> Self {
        Self { line: line.into(), moment, may_fail: false }
    }

    /// The first word. The rest can be a secret.
    pub(crate) fn verb(&self) -> &str {
        self.line.split_whitespace().next().unwrap_or_default()
    }
}

impl fmt::Debug for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Command").field("verb", &self.verb()).field("moment", &self.moment).finish_non_exhaustive()
    }
}
