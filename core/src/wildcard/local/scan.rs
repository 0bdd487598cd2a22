//! Looks at the target folder once, before any file is fetched, to see what is there.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::destination::LocalFile;
use super::folder::Folder;
use super::names::local_name;
use super::partial::{self, Leftover};
use super::{off_thread, unwritable};
use crate::Result;
use crate::wildcard::Match;
use crate::wildcard::hash::stable_hash;
use crate::wildcard::options::Options;

/// Returns an item for each match: `None` for what is not fetched, an error for what cannot be saved.
///
/// Unless this is a dry run, it also creates the top folder and removes old unfinished files.
pub(in crate::wildcard) async fn scan(
    top: &Path,
    matches: Vec<Match>,
    options: &Options,
) -> Result<Vec<Option<Result<LocalFile>>>> {
    if !matches.iter().any(|found| options.copies(found.kind())) {
        return Ok(Vec::new());
    }
    let top = top.to_owned();
    let options = options.clone();
    // The work ends early if this future is dropped.
    let alive = Arc::new(());
    let is_alive = Arc::downgrade(&alive);
    off_thread(move || {
        if !options.is_dry_run {
            fs::create_dir_all(&top).map_err(|cause| unwritable(&top, cause))?;
        }
        let mut files = Vec::with_capacity(matches.len());
        for siblings in matches.chunk_by(|one, other| Arc::ptr_eq(&one.parent, &other.parent)) {
            let mut contents = None;
            for found in siblings.iter().take_while(|_| is_alive.strong_count() > 0) {
                files.push(options.copies(found.kind()).then(|| {
                    let read = || Contents::read(&top, &found.parent.path, options.is_dry_run);
                    contents.get_or_insert_with(read).as_mut().map_err(|error| error.clone())?.file(found)
                }));
            }
        }
        Ok(files)
    })
    .await?
}

/// What one local folder holds.
struct Contents {
    folder: Arc<Folder>,
    path: PathBuf,
    is_empty: bool,
    /// By the hash of the final name.
    leftovers: HashMap<u64, Vec<Leftover>>,
}

impl Contents {
    fn read(top: &Path, below: &[u8], is_dry_run: bool) -> Result<Self> {
        let folder = Arc::new(Folder::new(top, below)?);
        let path = folder.path();
        let exists = folder.reach(false).map_err(|cause| unwritable(&path, cause))?;
        let mut contents = Self { folder, path, is_empty: !exists, leftovers: HashMap::new() };
        if exists && let Ok(entries) = fs::read_dir(&contents.path) {
            contents.is_empty = true;
            for entry in entries.map_while(Result::ok) {
                contents.is_empty = false;
                let name = entry.file_name();
                let Some((name_hash, source)) = partial::parse_name(name.as_encoded_bytes()) else { continue };
                let leftover = Leftover { path: entry.path(), source };
                if !is_dry_run {
                    let _ = leftover.remove_if_older(partial::KEPT_FOR);
                }
                contents.leftovers.entry(name_hash).or_default().push(leftover);
            }
        }
        Ok(contents)
    }

    fn file(&mut self, found: &Match) -> Result<LocalFile> {
        let path = self.path.join(local_name(found.name_bytes())?);
        let existing = if self.is_empty { None } else { fs::symlink_metadata(&path).ok() };
        if existing.as_ref().is_some_and(fs::Metadata::is_dir) {
            return Err(unwritable(&path, std::io::ErrorKind::IsADirectory.into()));
        }
        let leftovers = self.leftovers.remove(&stable_hash(&[found.name_bytes()])).unwrap_or_default();
        Ok(LocalFile::new(self.folder.clone(), existing, leftovers))
    }
}
