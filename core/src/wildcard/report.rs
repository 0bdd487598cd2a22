//! What a run did, and what it could not do.

use std::{error, fmt};

use super::Match;
use crate::{Error, ErrorKind, printable};

/// What a run did. The lists are in the order in which things ended.
#[derive(Clone, Debug, Default)]
pub struct Report {
    pub(super) saved: Vec<Match>,
    pub(super) skipped: Vec<Match>,
    pub(super) deleted: Vec<Match>,
    pub(super) failures: Vec<Failure>,
    pub(super) not_begun: Vec<Match>,
    pub(super) bytes: u64,
}

impl Report {
    /// The files that were copied, as the source listed them.
    pub fn saved(&self) -> &[Match] {
        &self.saved
    }

    /// The matches that were skipped, for any [`SkipReason`](super::SkipReason).
    pub fn skipped(&self) -> &[Match] {
        &self.skipped
    }

    /// The files that were deleted from the target, as the target listed them.
    pub fn deleted(&self) -> &[Match] {
        &self.deleted
    }

    /// The files that failed, and the folders that could not be listed, wholly or in part.
    /// It is empty unless the report came from a [`RunError`].
    pub fn failures(&self) -> &[Failure] {
        &self.failures
    }

    /// The matches that were still to come when the run stopped.
    pub fn not_begun(&self) -> &[Match] {
        &self.not_begun
    }

    /// The size of the saved files together.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }
}

/// A file or folder that failed.
#[derive(Clone, Debug)]
pub struct Failure {
    path: String,
    pub(super) error: Error,
    pub(super) lines: Vec<Vec<u8>>,
}

impl Failure {
    pub(super) fn new(path: &[u8], error: Error) -> Self {
        Self { path: printable(path).into_owned(), error, lines: Vec::new() }
    }

    /// Its path for display, as in [`Match::path`]. A folder's ends in a slash, and the top one's is empty.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// What went wrong.
    pub fn error(&self) -> &Error {
        &self.error
    }

    /// If the failure is that lines of this folder's listing could not be read, those lines.
    /// Each may hide a file. The folder's other entries were used.
    pub fn unreadable_lines(&self) -> &[Vec<u8>] {
        &self.lines
    }
}

/// A run in which something failed, nothing matched, or a callback asked to stop.
///
/// Other files may well have been saved: see [`RunError::report`]. `?` turns it into an [`Error`].
#[derive(Clone)]
pub struct RunError {
    error: Error,
    report: Box<Report>,
    is_no_match: bool,
}

impl RunError {
    pub(super) fn new(error: Error, report: Report) -> Self {
        Self { error, report: Box::new(report), is_no_match: false }
    }

    pub(crate) fn before_start(error: Error) -> Self {
        Self::new(error, Report::default())
    }

    pub(super) fn no_match(error: Error) -> Self {
        Self { error, report: Box::default(), is_no_match: true }
    }

    /// The first thing that went wrong. Unreadable lines count only if nothing else did.
    pub fn error(&self) -> &Error {
        &self.error
    }

    /// The kind of [`RunError::error`].
    pub fn kind(&self) -> ErrorKind {
        self.error.kind()
    }

    /// Whether every folder was listed and nothing in them matched. The kind is then
    /// [`ErrorKind::NotFound`], as it is for a folder that does not exist.
    pub fn is_no_match(&self) -> bool {
        self.is_no_match
    }

    /// What the run did, with every failure.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// Takes the report.
    pub fn into_report(self) -> Report {
        *self.report
    }
}

impl fmt::Display for RunError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.report.failures.len() {
            0 | 1 => self.error.fmt(f),
            count => self.error.fmt(f).and_then(|()| write!(f, " ({count} failures in all)")),
        }
    }
}

impl fmt::Debug for RunError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self:#}", self.kind())
    }
}

impl error::Error for RunError {
    fn source(&self) -> Option<&(dyn error::Error + 'static)> {
        self.error.source()
    }
}

/// The result has the first failure's kind. After several failures, its source is the `RunError`.
impl From<RunError> for Error {
    fn from(run: RunError) -> Self {
        if run.report.failures.len() < 2 {
            return run.error;
        }
        let message = format!("{} files or folders of the wildcard run failed", run.report.failures.len());
        Self::new(run.kind(), message).with_retryable(run.error.is_retryable()).with_source(run)
    }
}
