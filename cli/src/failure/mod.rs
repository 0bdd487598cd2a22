//! Why the command failed, and the exit code that says so.

mod advice;
mod codes;
mod ssh;

use std::fmt::Display;
use std::io;
use std::path::Path;

use haulyard::{Error, ErrorKind};

pub(crate) use self::codes::*;

pub(crate) type Result<T, E = Failure> = std::result::Result<T, E>;

/// An exit code, and one line for a person.
#[derive(Clone, Debug)]
pub(crate) struct Failure {
    pub(crate) code: u8,
    pub(crate) message: String,
    /// The reader of the output has gone, which ends the run with no message.
    pub(crate) is_closed_pipe: bool,
    /// Set if it was the transfer that failed, so that another try could help.
    pub(crate) cause: Option<Error>,
}

impl Failure {
    /// A library error as the `message` is shown with its causes.
    pub(crate) fn new(code: u8, message: impl Display) -> Self {
        Self { code, message: format!("{message:#}"), is_closed_pipe: false, cause: None }
    }

    pub(crate) fn usage(message: impl Display) -> Self {
        Self::new(USAGE, message)
    }

    pub(crate) fn unreadable(path: &Path, cause: impl Display) -> Self {
        Self::new(READ, format_args!("cannot read {}: {cause}", path.display()))
    }

    pub(crate) fn unwritable(path: &Path, cause: io::Error) -> Self {
        let failure = Self::new(WRITE, format_args!("cannot write {}: {cause}", path.display()));
        Self { is_closed_pipe: cause.kind() == io::ErrorKind::BrokenPipe, ..failure }
    }

    /// Says where the failure arose, such as in which option or line.
    pub(crate) fn within(self, place: impl Display) -> Self {
        Self { message: format!("{place}: {}", self.message), ..self }
    }

    pub(crate) fn with_code(self, code: u8) -> Self {
        Self { code, ..self }
    }

    /// Adds what the user can do about it.
    pub(crate) fn with_fix(mut self, fix: &str) -> Self {
        self.message = format!("{}; {fix}", self.message);
        self
    }
}

impl From<&Error> for Failure {
    fn from(error: &Error) -> Self {
        let cause = std::error::Error::source(error).and_then(|cause| cause.downcast_ref::<io::Error>());
        let is_closed_pipe =
            error.kind() == ErrorKind::Write && cause.is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe);
        Self { code: codes::of(error), message: advice::message(error), is_closed_pipe, cause: Some(error.clone()) }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::from(&error)
    }
}
