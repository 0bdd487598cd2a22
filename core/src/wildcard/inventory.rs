//! All that the source's listings showed, matched or not. A run deletes only what this proves to be absent.
//!
//! It keeps hashes of the paths. If two collide, a file is kept that could have been deleted.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, RandomState};

use super::local::folded;
use crate::{EntryKind, Listing};

#[derive(Default)]
pub(super) struct Inventory {
    /// Whether the pattern matched a file, and not only folders and links. If not, the source may just be unmounted.
    pub(super) has_matching_file: bool,
    hasher: RandomState,
    paths: HashSet<u64>,
    folded_paths: HashSet<u64>,
    /// By folded path, the number of folders and links whose contents are not known.
    unlisted: HashMap<u64, u32>,
    /// The folded paths, without the final slash, of the folders that were listed as empty.
    empty_folders: HashSet<u64>,
}

impl Inventory {
    /// `folder` is empty or ends in a slash.
    pub(super) fn add_listing(&mut self, folder: &[u8], listing: &Listing) {
        if let Some(path) = folder.strip_suffix(b"/")
            && let Some(count) = self.unlisted.get_mut(&self.folded_hash(path))
        {
            *count = count.saturating_sub(1);
        }
        if listing.entries().is_empty() {
            self.empty_folders.insert(self.folded_hash(folder.strip_suffix(b"/").unwrap_or(folder)));
        }
        for entry in listing.entries() {
            let path = [folder, entry.name_bytes()].concat();
            if matches!(entry.kind(), EntryKind::Dir | EntryKind::Symlink) {
                *self.unlisted.entry(self.folded_hash(&path)).or_default() += 1;
            }
            self.paths.insert(self.hasher.hash_one(&path[..]));
            self.folded_paths.insert(self.folded_hash(&path));
        }
    }

    /// Whether the source surely has nothing at `path`.
    ///
    /// The same path in another case counts too, unless `has_twin` says that the run will ask the target
    /// whether it tells the two apart.
    pub(super) fn lacks(&self, path: &[u8], has_twin: bool) -> bool {
        let is_listed = self.paths.contains(&self.hasher.hash_one(path));
        let is_listed_in_any_case = self.folded_paths.contains(&self.folded_hash(path));
        let mut slashes = (0..path.len()).filter(|at| path[*at] == b'/');
        let is_below_unlisted = slashes.any(|at| self.unlisted.get(&self.folded_hash(&path[..at])) > Some(&0));
        !is_listed && !is_below_unlisted && (has_twin || !is_listed_in_any_case)
    }

    /// Whether a folder on the way to `path` was listed as empty.
    pub(super) fn is_below_empty_folder(&self, path: &[u8]) -> bool {
        let mut slashes = (0..path.len()).filter(|at| path[*at] == b'/');
        slashes.any(|at| self.empty_folders.contains(&self.folded_hash(&path[..at])))
    }

    fn folded_hash(&self, path: &[u8]) -> u64 {
        self.hasher.hash_one(folded(path))
    }
}
