//! A folder below the one that a run saves to. No link on the way there is followed.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::{fs, io};

use super::names::local_name;
use super::{off_thread, unwritable};
use crate::Result;

/// It is made when its first file arrives.
pub(super) struct Folder {
    top: PathBuf,
    below: PathBuf,
    exists: AtomicBool,
    /// Whether its own name, and those of the folders above it, are synced to the disk.
    is_synced: AtomicBool,
}

/// Creates the folder at the path `below` the `top` one.
pub(in crate::wildcard) async fn create_folder(top: &Path, below: &[u8]) -> Result<()> {
    let folder = Folder::new(top, below)?;
    off_thread(move || {
        let created = fs::create_dir_all(&folder.top).and_then(|()| folder.create());
        created.map_err(|cause| unwritable(&folder.path(), cause))
    })
    .await?
}

impl Folder {
    pub(super) fn new(top: &Path, below: &[u8]) -> Result<Self> {
        let names = below.split(|byte| *byte == b'/').filter(|name| !name.is_empty());
        let below = names.map(local_name).collect::<Result<_>>()?;
        Ok(Self { top: top.to_owned(), below, exists: false.into(), is_synced: false.into() })
    }

    pub(super) fn path(&self) -> PathBuf {
        self.top.join(&self.below)
    }

    pub(super) fn create(&self) -> io::Result<()> {
        if !self.exists.load(Ordering::Acquire) {
            self.reach(true)?;
        }
        Ok(())
    }

    /// Goes down from the top, refusing links, and returns whether the folder is there.
    pub(super) fn reach(&self, creates: bool) -> io::Result<bool> {
        let mut path = self.top.clone();
        for name in &self.below {
            path.push(name);
            if creates
                && let Err(cause) = fs::create_dir(&path)
                && cause.kind() != io::ErrorKind::AlreadyExists
            {
                return Err(cause);
            }
            let what = match fs::symlink_metadata(&path) {
                Ok(metadata) if metadata.is_dir() => continue,
                Ok(metadata) if metadata.is_symlink() => "a link, which could lead out of the folder",
                Ok(_) => "not a folder",
                Err(cause) if cause.kind() == io::ErrorKind::NotFound && !creates => return Ok(false),
                Err(cause) => return Err(cause),
            };
            return Err(io::Error::other(format!("{} is {what}", path.display())));
        }
        self.exists.store(true, Ordering::Release);
        Ok(true)
    }

    /// Makes the names in the folder survive a power cut. The folder itself may be new, and so may those above it.
    pub(super) fn sync(&self) -> io::Result<()> {
        let path = std::path::absolute(self.path())?;
        sync_folder(&path)?;
        if !self.is_synced.load(Ordering::Acquire) {
            path.ancestors().skip(1).try_for_each(sync_folder)?;
            self.is_synced.store(true, Ordering::Release);
        }
        Ok(())
    }
}

/// Some systems cannot open or sync a folder, and that is no failure.
fn sync_folder(path: &Path) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, ReadOnlyFilesystem, Unsupported};
    match fs::File::open(path).map(|folder| folder.sync_all()) {
        Ok(Err(cause))
            if !matches!(cause.kind(), InvalidInput | PermissionDenied | ReadOnlyFilesystem | Unsupported) =>
        {
            Err(cause)
        }
        _ => Ok(()),
    }
}
