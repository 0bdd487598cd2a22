//! An FTP command as it arrived.

use std::fmt;

/// One line from the control connection. Text that is not UTF-8 is replaced, except where bytes are returned.
#[derive(Clone, PartialEq, Eq)]
pub struct FtpCommand {
    connection: usize,
    protected: bool,
    raw: Vec<u8>,
    line: String,
    verb: String,
}

impl FtpCommand {
    pub(super) fn parse(raw: Vec<u8>, connection: usize, protected: bool) -> Self {
        let line = String::from_utf8_lossy(without_ending(&raw)).into_owned();
        // ABOR may come after Telnet's interrupt signals.
        let word = line.split(' ').next().unwrap_or_default();
        let verb = word.trim_start_matches(|c: char| !c.is_ascii()).to_ascii_uppercase();
        Self { connection, protected, raw, line, verb }
    }

    /// Which of the server's control connections carried it, from 0.
    pub fn connection(&self) -> usize {
        self.connection
    }

    /// Whether it came over TLS.
    pub fn is_protected(&self) -> bool {
        self.protected
    }

    /// The exact bytes, with the line ending.
    pub fn raw(&self) -> &[u8] {
        &self.raw
    }

    /// The line without its ending.
    pub fn line(&self) -> &str {
        &self.line
    }

    /// The first word, in capitals.
    pub fn verb(&self) -> &str {
        &self.verb
    }

    /// Everything after the first space.
    pub fn argument(&self) -> &str {
        self.line.split_once(' ').map_or("", |(_, argument)| argument)
    }

    /// The exact bytes of the argument.
    pub fn argument_bytes(&self) -> &[u8] {
        without_ending(&self.raw).splitn(2, |&byte| byte == b' ').nth(1).unwrap_or_default()
    }
}

impl fmt::Debug for FtpCommand {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}: \"{}\"", self.connection, self.raw.escape_ascii())
    }
}

pub(super) fn without_ending(line: &[u8]) -> &[u8] {
    let line = line.strip_suffix(b"\n").unwrap_or(line);
    line.strip_suffix(b"\r").unwrap_or(line)
}
