//! The options of a job.

use crate::EntryKind;

#[derive(Clone, Copy, Debug)]
pub(super) struct Options {
    pub(super) connections: usize,
    pub(super) updates: bool,
    pub(super) follows_links: bool,
    pub(super) fails_early: bool,
}

impl Options {
    pub(super) fn fetches(self, kind: EntryKind) -> bool {
        kind == EntryKind::File || kind == EntryKind::Symlink && self.follows_links
    }
}
