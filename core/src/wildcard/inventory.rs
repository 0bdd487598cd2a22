//! All that the source's listings showed, matched or not. A run deletes only what this proves to be absent.
//!
//! It keeps hashes of the paths. If two collide, a file is kept that could have been deleted.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};

use super::local::folded;
use crate::{EntryKind, Listing};

#[derive(Default)]
pub(super) struct Inventory {
    /// Whether the pattern matched anything but folders. If not, the source may just be unmounted.
    pub(super) has_matching_file: bool,
    hasher: RandomState,
    paths: HashSet<u64>,
    folded_paths: HashSet<u64>,
    /// Folders and links whose contents are not known, by their folded paths.
    unlisted: HashSet<u64>,
}

impl Inventory {
    /// `folder` is empty or ends in a slash.
    pub(super) fn add_listing(&mut self, folder: &[u8], listing: &Listing) {
        if let Some(path) = folder.strip_suffix(b"/") {
            self.unlisted.remove(&self.folded_hash(path));
        }
        for entry in listing.entries() {
            let path = [folder, entry.name_bytes()].concat();
            if matches!(entry.kind(), EntryKind::Dir | EntryKind::Symlink) {
                self.unlisted.insert(self.folded_hash(&path));
            }
            self.paths.insert(self.hasher.hash_one(&path[..]));
            self.folded_paths.insert(self.folded_hash(&path));
        }
    }

    /// Whether the source has this path, or has a folder or link on the way to it that was not listed.
    pub(super) fn may_hold(&self, path: &[u8]) -> bool {
        let mut slashes = (0..path.len()).filter(|at| path[*at] == b'/');
        self.paths.contains(&self.hasher.hash_one(path))
            || slashes.any(|at| self.unlisted.contains(&self.folded_hash(&path[..at])))
    }

    pub(super) fn holds_in_any_case(&self, path: &[u8]) -> bool {
        self.folded_paths.contains(&self.folded_hash(path))
    }

    fn folded_hash(&self, path: &[u8]) -> u64 {
        self.hasher.hash_one(folded(path))
    }
}
