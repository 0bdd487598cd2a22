//! The local place of one file, and the writer that fills it.

use std::fs::{self, File, Metadata, Permissions};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, SystemTime};

use bytes::Bytes;

use super::partial::{self, Leftover, Resumed};
use super::{Version, off_thread, unwritable};
use crate::Result;
use crate::response::sink::{Target, write_all};

/// A local folder, which is made when its first file arrives.
pub(super) struct Folder {
    pub(super) top: PathBuf,
    pub(super) below: PathBuf,
    pub(super) exists: AtomicBool,
}

impl Folder {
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
}

/// Where one file goes, and what was there when the run began.
pub(in crate::wildcard) struct LocalFile {
    folder: Arc<Folder>,
    path: PathBuf,
    name_hash: u64,
    owner: u64,
    earlier: Option<(Version, Permissions)>,
    leftovers: Vec<Leftover>,
}

impl LocalFile {
    pub(super) fn new(
        folder: Arc<Folder>,
        path: PathBuf,
        name_hash: u64,
        earlier: Option<Metadata>,
        leftovers: Vec<Leftover>,
    ) -> Self {
        let earlier = earlier.filter(Metadata::is_file).map(|metadata| {
            (Version { size: Some(metadata.len()), modified: metadata.modified().ok() }, plain_permissions(&metadata))
        });
        Self { folder, path, name_hash, owner: fastrand::u64(..), earlier, leftovers }
    }

    pub(in crate::wildcard) fn path(self) -> PathBuf {
        self.path
    }

    /// Whether the local copy is this version.
    pub(in crate::wildcard) fn holds(&self, version: Version) -> bool {
        self.earlier.as_ref().is_some_and(|(local, _)| version.fits(*local))
    }

    /// Takes over an abandoned part of `source`, and removes this file's other abandoned parts.
    pub(in crate::wildcard) async fn claim_partial(&mut self, source: Option<u64>) -> Result<Option<Resumed>> {
        if self.leftovers.is_empty() {
            return Ok(None);
        }
        let (leftovers, own) = (std::mem::take(&mut self.leftovers), self.partial_path(source));
        off_thread(move || {
            let mut fitting = leftovers.iter().filter(|leftover| Some(leftover.source) == source);
            let resumed = fitting.find_map(|leftover| leftover.take_over(&own).ok());
            for leftover in &leftovers {
                let _ = leftover.remove_if_older(Duration::ZERO);
            }
            resumed
        })
        .await
    }

    /// Removes this run's part, so that the file can start again.
    pub(in crate::wildcard) async fn discard_partial(&mut self, source: Option<u64>) -> Result<()> {
        let path = self.partial_path(source);
        self.owner = fastrand::u64(..);
        off_thread(move || _ = fs::remove_file(path)).await
    }

    pub(in crate::wildcard) fn writer(
        &self,
        source: Option<u64>,
        modified: Option<SystemTime>,
        resumed: Option<Resumed>,
    ) -> impl Target + use<> {
        Writer {
            folder: self.folder.clone(),
            path: self.path.clone(),
            partial: self.partial_path(source),
            file: resumed.map(|resumed| resumed.file),
            modified,
            permissions: self.earlier.as_ref().map(|(_, permissions)| permissions.clone()),
            is_worth_keeping: source.is_some(),
        }
    }

    fn partial_path(&self, source: Option<u64>) -> PathBuf {
        self.path.with_file_name(partial::name(self.name_hash, source.unwrap_or(0), self.owner))
    }
}

struct Writer {
    folder: Arc<Folder>,
    path: PathBuf,
    partial: PathBuf,
    file: Option<File>,
    modified: Option<SystemTime>,
    /// Those of the copy that this one replaces.
    permissions: Option<Permissions>,
    /// Whether a later run could resume it.
    is_worth_keeping: bool,
}

impl Writer {
    fn file(&mut self) -> io::Result<&mut File> {
        let file = self.file.take().map_or_else(|| create(&self.folder, &self.partial), Ok)?;
        Ok(self.file.insert(file))
    }

    fn commit(&mut self) -> io::Result<()> {
        let (modified, permissions) = (self.modified, self.permissions.take());
        let file = self.file()?;
        // Some disks keep neither, and the bytes matter more. But NFS tells here of a write that it put off.
        if let Some(Err(cause)) = modified.map(|time| file.set_modified(time))
            && matches!(cause.kind(), io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded)
        {
            return Err(cause);
        }
        let _ = permissions.map(|permissions| file.set_permissions(permissions));
        // The lock is held until the name has changed, so no other run takes the file over.
        fs::rename(&self.partial, &self.path)?;
        self.file = None;
        Ok(())
    }
}

impl Target for Writer {
    fn write(&mut self, chunks: &[Bytes]) -> Result<()> {
        self.file().and_then(|file| write_all(file, chunks)).map_err(|cause| unwritable(&self.path, cause))
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        self.is_worth_keeping = false;
        self.commit().map_err(|cause| unwritable(&self.path, cause))
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        if self.file.is_some() && !self.is_worth_keeping {
            let _ = fs::remove_file(&self.partial);
        }
    }
}

fn create(folder: &Folder, partial: &Path) -> io::Result<File> {
    if !folder.exists.load(Ordering::Acquire) {
        folder.reach(true)?;
    }
    partial::create(partial)
}

/// The server's bytes must not inherit a set-user-ID bit.
#[cfg(unix)]
fn plain_permissions(metadata: &Metadata) -> Permissions {
    use std::os::unix::fs::PermissionsExt;
    Permissions::from_mode(metadata.permissions().mode() & 0o777)
}

#[cfg(not(unix))]
fn plain_permissions(metadata: &Metadata) -> Permissions {
    metadata.permissions()
}
