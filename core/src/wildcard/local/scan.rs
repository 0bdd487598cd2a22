//! Looks at the local folder once, before any file is fetched, and gives each its place.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::destination::{Folder, LocalFile};
use super::names::{folded, local_name};
use super::partial::{self, Leftover, stable_hash};
use super::{off_thread, unwritable};
use crate::wildcard::Match;
use crate::wildcard::options::Options;
use crate::{Error, ErrorKind, Result};

/// Returns an item for each match: `None` for what is not fetched, an error for what cannot be saved.
pub(in crate::wildcard) async fn scan(
    mut top: PathBuf,
    matches: &[Match],
    options: Options,
) -> Result<Vec<Option<Result<LocalFile>>>> {
    if !matches.iter().any(|found| options.fetches(found.kind())) {
        return Ok(Vec::new());
    }
    if top.as_os_str().is_empty() {
        top.push(".");
    }
    let (matches, wanted) = (matches.to_vec(), Arc::new(()));
    let is_wanted = Arc::downgrade(&wanted);
    off_thread(move || {
        fs::create_dir_all(&top).map_err(|cause| unwritable(&top, cause))?;
        let mut scan = Scan { top, paths: HashSet::new(), folded_paths: HashSet::new(), ignores_case: None };
        let mut local_files = Vec::with_capacity(matches.len());
        for neighbours in matches.chunk_by(|one, other| Arc::ptr_eq(&one.parent, &other.parent)) {
            let mut contents = None;
            for found in neighbours.iter().take_while(|_| is_wanted.strong_count() > 0) {
                local_files.push(options.fetches(found.kind()).then(|| {
                    let contents = contents.get_or_insert_with(|| Contents::read(&scan.top, &found.parent.path));
                    scan.local_file(found, contents.as_mut().map_err(|error| error.clone())?)
                }));
            }
        }
        Ok(local_files)
    })
    .await?
}

struct Scan {
    top: PathBuf,
    paths: HashSet<Vec<u8>>,
    folded_paths: HashSet<Vec<u8>>,
    /// Found out when it first matters.
    ignores_case: Option<bool>,
}

impl Scan {
    fn local_file(&mut self, found: &Match, contents: &mut Contents) -> Result<LocalFile> {
        let path = contents.path.join(local_name(found.name_bytes())?);
        if self.is_taken(found.path_bytes()) {
            let message = format!("an earlier match also has the local name {}", path.display());
            return Err(Error::new(ErrorKind::Write, message));
        }
        let earlier = if contents.is_empty { None } else { fs::symlink_metadata(&path).ok() };
        if earlier.as_ref().is_some_and(fs::Metadata::is_dir) {
            return Err(unwritable(&path, std::io::ErrorKind::IsADirectory.into()));
        }
        let name_hash = stable_hash(&[found.name_bytes()]);
        let leftovers = contents.leftovers.remove(&name_hash).unwrap_or_default();
        Ok(LocalFile::new(contents.folder.clone(), path, name_hash, earlier, leftovers))
    }

    fn is_taken(&mut self, path: Vec<u8>) -> bool {
        let has_twin = !self.folded_paths.insert(folded(&path));
        !self.paths.insert(path) || has_twin && *self.ignores_case.get_or_insert_with(|| ignores_case(&self.top))
    }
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
    fn read(top: &Path, below: &[u8]) -> Result<Self> {
        let names = below.split(|byte| *byte == b'/').filter(|name| !name.is_empty());
        let below: PathBuf = names.map(local_name).collect::<Result<_>>()?;
        let path = top.join(&below);
        let folder = Arc::new(Folder { top: top.to_owned(), below, exists: false.into() });
        let exists = folder.reach(false).map_err(|cause| unwritable(&path, cause))?;
        let mut contents = Self { folder, path, is_empty: !exists, leftovers: HashMap::new() };
        if exists && let Ok(entries) = fs::read_dir(&contents.path) {
            contents.is_empty = true;
            for entry in entries.map_while(Result::ok) {
                contents.is_empty = false;
                if let Some((name_hash, source)) = partial::parse_name(entry.file_name().as_encoded_bytes()) {
                    let leftover = Leftover { path: entry.path(), source };
                    let _ = leftover.remove_if_older(KEPT_FOR);
                    contents.leftovers.entry(name_hash).or_default().push(leftover);
                }
            }
        }
        Ok(contents)
    }
}

fn ignores_case(folder: &Path) -> bool {
    let name = partial::name(0, 0, fastrand::u64(..));
    let (probe, twin) = (folder.join(&name), folder.join(name.to_uppercase()));
    let Ok(_file) = partial::create(&probe) else { return cfg!(any(windows, target_vendor = "apple")) };
    let is_same = twin.exists();
    let _ = fs::remove_file(probe);
    is_same
}

/// How long an unfinished file waits to be resumed.
const KEPT_FOR: Duration = Duration::from_secs(7 * 86_400);
