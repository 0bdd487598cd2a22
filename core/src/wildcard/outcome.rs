//! How a match ends.

use std::fmt;
use std::path::PathBuf;

use crate::Error;

/// How a match ended, for [`Wildcard::on_end`](super::Wildcard::on_end).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Outcome {
    /// The server confirmed the file, and all of it is written.
    #[non_exhaustive]
    Saved {
        /// The size of the whole file, with any part that an earlier run fetched.
        size: u64,
        /// Where it is, unless it went to a server or a [`Sink`](crate::Sink).
        path: Option<PathBuf>,
    },
    /// It was not copied.
    Skipped(SkipReason),
    /// It failed, and the source is still there. An earlier copy in the target is as it was, unless the
    /// upload had no temporary name, or the error says that the file was copied.
    Failed(Error),
    /// It is a folder, and [`keep_empty_dirs`](super::Wildcard::keep_empty_dirs) has made sure that the target has it.
    FolderCreated,
    /// It is a file of the target that the source lacks, and
    /// [`delete_extraneous`](super::Wildcard::delete_extraneous) has removed it.
    Deleted,
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Saved { size: 1, .. } => f.write_str("saved, 1 byte"),
            Self::Saved { size, .. } => write!(f, "saved, {size} bytes"),
            Self::Skipped(SkipReason::Asked) => f.write_str("skipped"),
            Self::Skipped(SkipReason::NotAFile) => f.write_str("skipped, not a file"),
            Self::Skipped(SkipReason::Unchanged) => f.write_str("skipped, unchanged"),
            Self::Skipped(SkipReason::Age) => f.write_str("skipped, too old or too new"),
            Self::FolderCreated => f.write_str("folder created"),
            Self::Deleted => f.write_str("deleted"),
            Self::Failed(error) => write!(f, "failed: {error:#}"),
        }
    }
}

/// Why a match was not copied.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SkipReason {
    /// The application answered [`Step::Skip`](super::Step::Skip).
    Asked,
    /// It is a folder, a device, or a link that is not followed.
    NotAFile,
    /// [`Wildcard::update`](super::Wildcard::update) found the target's copy to be current.
    Unchanged,
    /// Its time does not fit [`newer_than`](super::Wildcard::newer_than) or [`older_than`](super::Wildcard::older_than).
    Age,
}
