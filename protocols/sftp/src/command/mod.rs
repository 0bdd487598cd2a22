//! Commands of the application's own, as curl's `--quote` has them for SFTP.

mod parse;
mod run;

use std::fmt;
use std::sync::Arc;

pub(crate) use self::run::Script;

/// A command to run around a transfer; see [`SftpOptions::command`](crate::SftpOptions::command).
///
/// | Command | Does |
/// |---|---|
/// | `chmod MODE PATH` | Sets the permissions, given in octal |
/// | `chown UID PATH`, `chgrp GID PATH` | Sets the owner or the group, by number |
/// | `atime DATE PATH`, `mtime DATE PATH` | Sets the time of last access or last change |
/// | `ln TARGET LINK`, `symlink TARGET LINK` | Creates a symbolic link |
/// | `mkdir PATH`, `rmdir PATH`, `rm PATH` | Creates or removes a folder, or removes a file |
/// | `rename FROM TO` | Renames a file, and replaces one at `TO` |
/// | `pwd`, `statvfs PATH` | Gives the home, or the file system's figures, as an [`Event::Received`](haulyard_core::Event::Received) |
///
/// Put an argument with spaces in quotes, inside which `\` escapes a quote or itself. A path that does not start
/// with `/`, or that starts with `/~/`, is taken from the user's home.
///
/// A command that is malformed fails the request before it connects. One that the server refuses fails it with
/// [`ErrorKind::Command`](haulyard_core::ErrorKind::Command). Once a command has been sent, no error of its request
/// is retryable.
///
/// ```
/// use haulyard_sftp::Command;
///
/// let prepare = Command::at_start("mkdir /out/done").may_fail(true);
/// let archive = Command::after_transfer(r#"rename "/out/May report.csv" /out/done/may.csv"#);
/// ```
#[derive(Clone, PartialEq, Eq)]
#[must_use]
pub struct Command {
    line: Arc<[u8]>,
    moment: Moment,
    may_fail: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Moment {
    Start,
    AfterTransfer,
}

impl Command {
    /// Runs before the transfer.
    pub fn at_start(line: impl AsRef<[u8]>) -> Self {
        Self { line: line.as_ref().into(), moment: Moment::Start, may_fail: false }
    }

    /// Runs once the transfer has succeeded; not if a time condition stopped it. After a download, that is when
    /// the body has been read, and a [`Sink`](haulyard_core::Sink) has stored it.
    pub fn after_transfer(line: impl AsRef<[u8]>) -> Self {
        Self { moment: Moment::AfterTransfer, ..Self::at_start(line) }
    }

    /// Carries on if the server refuses the command. Default: off.
    pub fn may_fail(mut self, is_allowed: bool) -> Self {
        self.may_fail = is_allowed;
        self
    }

    /// The first word. The rest may be a secret that was meant for FTP.
    fn verb(&self) -> String {
        let verb = self.line.trim_ascii().split(u8::is_ascii_whitespace).next().unwrap_or_default();
        String::from_utf8_lossy(verb).to_ascii_lowercase()
    }
}

impl fmt::Debug for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Command").field("verb", &self.verb()).field("moment", &self.moment).finish_non_exhaustive()
    }
}
