//! The options of a job.

use std::time::SystemTime;

use crate::EntryKind;
use crate::auth::Auth;

#[derive(Clone, Debug, Default)]
pub(super) struct Options {
    /// `None` leaves it to each side's protocol.
    pub(super) connections: Option<usize>,
    pub(super) files_in_flight: Option<usize>,
    pub(super) updates: bool,
    pub(super) follows_links: bool,
    pub(super) fails_early: bool,
    pub(super) excludes: Vec<String>,
    pub(super) newer_than: Option<SystemTime>,
    pub(super) older_than: Option<SystemTime>,
    /// The share to take, from 1, and the number of shares.
    pub(super) shard: Option<(u32, u32)>,
    pub(super) removes_source: bool,
    /// The folder that source files are moved to.
    pub(super) archive: Option<String>,
    pub(super) deletes: bool,
    pub(super) keeps_empty_dirs: bool,
    pub(super) verifies: bool,
    pub(super) is_dry_run: bool,
    pub(super) temp_name: Option<String>,
    pub(super) target_auth: Option<Auth>,
}

impl Options {
    /// Whether entries of this kind have bytes to copy.
    pub(super) fn copies(&self, kind: EntryKind) -> bool {
        kind == EntryKind::File || kind == EntryKind::Symlink && self.follows_links
    }

    pub(super) fn clears_source(&self) -> bool {
        self.removes_source || self.archive.is_some()
    }

    /// Equal sizes and times are too little to remove a source on, so such a file is copied again.
    pub(super) fn skips_unchanged(&self) -> bool {
        self.updates && !self.clears_source()
    }
}
