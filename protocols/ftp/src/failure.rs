//! Errors that say at which step of the exchange they arose.

use std::fmt::Display;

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
/// | `Pret` | `Command` | 84 |
/// | `Rename`, `Metadata` | `NotFound`, `AccessDenied`, `Unsupported`, `Command` | |
///
/// ```
/// use haulyard_core::{Error, ErrorKind};
/// use haulyard_ftp::FtpStep;
///
/// fn is_folder_closed(error: &Error) -> bool {
///     error.kind() == ErrorKind::AccessDenied && FtpStep::of(error) == Some(FtpStep::Folder)
/// }
/// ```
///
/// A reply of 421 ends the session. Between the login and the data, it is a `Timeout` without a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FtpStep {
    /// The greeting, starting TLS, or logging in.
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
    /// Waiting for the server to confirm that all the data has moved.
    Confirmation,
    /// Deleting a file or folder.
    Delete,
    /// Running a raw [`Command`](crate::Command).
    Command,
    /// Announcing a transfer with `PRET`.
    Pret,
    /// Renaming a file.
    Rename,
    /// Reading a file's size, time or checksum, or setting its time.
    Metadata,
}

impl FtpStep {
    /// The step at which `error` arose, if it came from FTP and names one.
    pub fn of(error: &Error) -> Option<Self> {
        error.detail().copied()
    }

    /// The error for a reply that says no. A retry can help if its code is in the 400s.
    pub(crate) fn refused(self, kind: ErrorKind, message: impl Display, reply: &Reply) -> Error {
        let lines: Vec<_> = reply.lines().map(<[u8]>::trim_ascii).collect();
        let text = lines.join(&b' ');
        // Banners come first, and the reason last.
        let text = printable(text.get(text.len().saturating_sub(MAX_QUOTE)..).unwrap_or_default());
        let error = self.failed(kind, message, format!("{} {text}", reply.code).trim_end());
        error.with_code(reply.code).with_retryable(reply.is_transient() || kind == ErrorKind::Busy)
    }

    /// `cause` is what the server or the system said.
    pub(crate) fn failed(self, kind: ErrorKind, message: impl Display, cause: impl Display) -> Error {
        Error::new(kind, format!("{message}: {cause:#}")).with_detail(self)
    }
}

/// The error for 550 to a download or a listing, which most often means that the file is missing.
pub(crate) fn unavailable(reply: &Reply, is_forbidden: bool) -> Error {
    match is_forbidden {
        true => FtpStep::Download.refused(ErrorKind::AccessDenied, "the server does not let this user read it", reply),
        false => FtpStep::Download.refused(ErrorKind::NotFound, "the server has no such file", reply),
    }
}

pub(crate) fn cut_short(received: u64, size: u64) -> Error {
    let cause = format!("{received} of {size} bytes arrived");
    FtpStep::Confirmation.failed(ErrorKind::Incomplete, "the file was cut short", cause)
}

/// The error for a refused transfer, which is of `kind` unless the refusal is about TLS.
pub(crate) fn transfer_refused(step: FtpStep, kind: ErrorKind, message: &'static str, reply: &Reply) -> Error {
    if matches!(reply.code, 521 | 522) {
        return step.refused(ErrorKind::Tls, "the server refused the data connection's protection", reply);
    }
    step.refused(kind, message, reply)
}

const MAX_QUOTE: usize = 300;
