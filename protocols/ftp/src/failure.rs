//! Errors that say at which step of the exchange they arose.

use std::borrow::Cow;
use std::error::Error as _;
use std::fmt;

use haulyard_core::{Error, ErrorKind, printable};

use crate::reply::Reply;

/// The step of an FTP exchange that failed, where the error's kind leaves it open.
///
/// | Step | Kinds | curl's exit code |
/// |---|---|---|
/// | `Login` | `Busy`, `LoginDenied`, `TlsRequired`, `Protocol` | by kind |
/// | `Folder` | `AccessDenied`; for entries also `NotFound` | 9 |
/// | `Type` | `Command` | 17 |
/// | `Passive` | `Command`; `Protocol` for a reply that names no port | 13; 14 |
/// | `Active` | `Command` | 30 |
/// | `Restart` | `Range` | 31; a `Range` without a step is 36 |
/// | `Download` | `NotFound`, `AccessDenied`; `Command` | 78; 19 |
/// | `Upload` | `Upload` | 25 |
/// | `Confirmation` | `Incomplete`; `Upload` with the code 552 | 18; 70 |
/// | `Delete` | `NotFound`, `AccessDenied`, `Command` | |
/// | `Command` | `Command` | 21 |
///
/// A reply of 421 ends the session. Between the login and the data, it is a `Timeout` without a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FtpStep {
    /// The greeting, turning to TLS, or logging in.
    Login,
    /// Entering or creating a folder.
    Folder,
    /// Choosing between text and binary.
    Type,
    /// Asking for a port to connect to.
    Passive,
    /// Offering a port for the server to connect to.
    Active,
    /// Naming the offset to start from.
    Restart,
    /// Asking for a file or a listing.
    Download,
    /// Asking to store a file.
    Upload,
    /// Awaiting the server's word that all the data has moved.
    Confirmation,
    /// Deleting a file or folder.
    Delete,
    /// Running a raw [`Command`](crate::Command).
    Command,
}

impl FtpStep {
    /// The step at which `error` arose, if it came from FTP and names one.
    pub fn of(error: &Error) -> Option<Self> {
        Some(error.source()?.downcast_ref::<Cause>()?.step)
    }

    /// The error for a reply that says no. A retry can help if its code is in the 400s.
    pub(crate) fn refused(self, kind: ErrorKind, message: impl Into<Cow<'static, str>>, reply: &Reply) -> Error {
        let lines: Vec<_> = reply.lines().map(<[u8]>::trim_ascii).collect();
        let text = lines.join(&b' ');
        // Banners come first, and the reason last.
        let text = printable(text.get(text.len().saturating_sub(MAX_QUOTE)..).unwrap_or_default());
        let error = self.failed(kind, message, format!("{} {text}", reply.code).trim_end());
        error.with_code(reply.code).with_retryable(reply.is_transient() || kind == ErrorKind::Busy)
    }

    pub(crate) fn failed(self, kind: ErrorKind, message: impl Into<Cow<'static, str>>, cause: impl ToString) -> Error {
        Error::new(kind, message).with_source(Cause { step: self, text: cause.to_string() })
    }
}

/// The error for 550, which most often means that the file is missing.
pub(crate) fn unavailable(reply: &Reply) -> Error {
    match reply.says_forbidden() {
        true => FtpStep::Download.refused(ErrorKind::AccessDenied, "the server does not let this user read it", reply),
        false => FtpStep::Download.refused(ErrorKind::NotFound, "the server has no such file to give", reply),
    }
}

/// The error for a refused transfer, which is of `kind` unless the refusal is about TLS.
pub(crate) fn transfer_refused(step: FtpStep, kind: ErrorKind, message: &'static str, reply: &Reply) -> Error {
    if matches!(reply.code, 521 | 522) {
        return step.refused(ErrorKind::Tls, "the server refused the data connection's protection", reply);
    }
    step.refused(kind, message, reply)
}

/// What the server or the system said.
#[derive(Debug)]
struct Cause {
    step: FtpStep,
    text: String,
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl std::error::Error for Cause {}

const MAX_QUOTE: usize = 300;
