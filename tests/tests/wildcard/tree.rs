//! A temporary folder, as the source or the destination of a run.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use futures_util::TryStreamExt;
use haulyard::wildcard::{Match, RunError, Wildcard};
use haulyard::{Client, ErrorKind, Url};
use tempfile::TempDir;

pub(crate) struct Tree {
    root: PathBuf,
    _temporary: Option<TempDir>,
}

impl Tree {
    pub(crate) fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { root: folder.path().to_owned(), _temporary: Some(folder) }
    }

    /// A folder that something else owns.
    pub(crate) fn at(root: PathBuf) -> Self {
        Self { root, _temporary: None }
    }

    /// Each file holds its own path.
    pub(crate) fn with(paths: &[&str]) -> Self {
        let tree = Self::new();
        paths.iter().for_each(|path| tree.write(path, path));
        tree
    }

    pub(crate) fn write(&self, path: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.join(path).parent().unwrap()).unwrap();
        fs::write(self.join(path), bytes).unwrap();
    }

    pub(crate) fn read(&self, path: &str) -> Vec<u8> {
        fs::read(self.join(path)).unwrap()
    }

    pub(crate) fn set_time(&self, path: &str, time: SystemTime) {
        fs::File::options().write(true).open(self.join(path)).unwrap().set_modified(time).unwrap();
    }

    pub(crate) fn time(&self, path: &str) -> SystemTime {
        fs::metadata(self.join(path)).unwrap().modified().unwrap()
    }

    pub(crate) fn join(&self, path: &str) -> PathBuf {
        self.root.join(path)
    }

    pub(crate) fn url(&self, pattern: &str) -> String {
        format!("{}{pattern}", Url::from_directory_path(&self.root).unwrap())
    }

    pub(crate) fn job(&self, pattern: &str) -> Wildcard {
        Client::new().unwrap().wildcard(self.url(pattern))
    }

    /// The sorted paths of all that is not a folder.
    pub(crate) fn files(&self) -> Vec<String> {
        let (mut folders, mut files) = (vec![String::new()], Vec::new());
        while let Some(folder) = folders.pop() {
            for entry in fs::read_dir(self.join(&folder)).into_iter().flatten().map(Result::unwrap) {
                let path = format!("{folder}{}", entry.file_name().to_string_lossy());
                if entry.file_type().unwrap().is_dir() { folders.push(path + "/") } else { files.push(path) }
            }
        }
        files.sort();
        files
    }

    pub(crate) fn partials(&self) -> Vec<String> {
        self.files().into_iter().filter(|path| path.ends_with(".part")).collect()
    }
}

impl AsRef<Path> for Tree {
    fn as_ref(&self) -> &Path {
        &self.root
    }
}

pub(crate) async fn matched(job: Wildcard) -> Vec<String> {
    job.matches().map_ok(|found| found.path()).try_collect().await.unwrap()
}

pub(crate) fn paths(matches: &[Match]) -> Vec<String> {
    let mut paths: Vec<_> = matches.iter().map(Match::path).collect();
    paths.sort();
    paths
}

pub(crate) fn failures(error: &RunError) -> Vec<(&str, ErrorKind)> {
    error.report().failures().iter().map(|failure| (failure.path(), failure.error().kind())).collect()
}

/// This many seconds into a day long past.
pub(crate) fn at(seconds: u64) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(19_000 * 86_400 + seconds)
}
