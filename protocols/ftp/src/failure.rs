//! Errors that say at which step of the exchange they arose.

use std::error::Error as _;
use std::fmt;

use haulyard_core::Error;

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
/// | `Download` | `NotFound`; `Command` | 78; 19 |
/// | `Upload` | `Upload` | 25 |
/// | `Confirmation` | `Incomplete`; `Upload` with the code 552 | 18; 70 |
/// | `Delete` | `NotFound`, `AccessDenied`, `Command` | |
/// | `Command` | `Command` | 21 |
///
/// A reply of 421 ends the session at any step. After the login its kind is `Timeout`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Step {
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

impl Step {
    /// The step at which `error` arose, if it came from FTP and names one.
    pub fn of(error: &Error) -> Option<Self> {
        Some(error.source()?.downcast_ref::<Cause>()?.step)
    }
}

/// What the server or the system said.
#[derive(Debug)]
struct Cause {
    step: Step,
    text: String,
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl std::error::Error for Cause {}
