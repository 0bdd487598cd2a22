//! The local place of one file, and the writer that fills it.

use std::fs::{self, File, Metadata, Permissions};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use tokio::sync::oneshot;

use super::folder::Folder;
use super::names::local_name;
use super::partial::{self, Leftover, Resumed};
use super::{off_thread, unwritable};
use crate::response::sink::{Target, write_all};
use crate::wildcard::hash::stable_hash;
use crate::wildcard::version::Version;
use crate::{Result, storage};

/// What was at one file's place when the run began. A run holds one for each match, so it is small.
pub(in crate::wildcard) struct LocalFile {
    folder: Arc<Folder>,
    existing: Option<Existing>,
    leftovers: Box<[Leftover]>,
}

struct Existing {
    size: u64,
    modified: Option<SystemTime>,
    permissions: Permissions,
}

impl LocalFile {
    pub(super) fn new(folder: Arc<Folder>, existing: Option<Metadata>, leftovers: Vec<Leftover>) -> Self {
        let existing = existing.filter(Metadata::is_file).map(|metadata| Existing {
            size: metadata.len(),
            modified: metadata.modified().ok(),
            permissions: plain_permissions(&metadata),
        });
        Self { folder, existing, leftovers: leftovers.into() }
    }

    pub(in crate::wildcard) fn existing(&self) -> Option<Version> {
        let Existing { size, modified, .. } = *self.existing.as_ref()?;
        Some(Version { size: Some(size), modified, is_exact: modified.is_some(), tag: None })
    }

    pub(in crate::wildcard) fn has_leftovers(&self) -> bool {
        !self.leftovers.is_empty()
    }

    pub(in crate::wildcard) fn into_destination(self, name: &[u8]) -> Result<Destination> {
        let path = self.folder.path().join(local_name(name)?);
        Ok(Destination { file: self, path, name_hash: stable_hash(&[name]), owner: fastrand::u64(..) })
    }
}

/// Where a file that has begun goes. `source` is always the fingerprint of what is fetched.
pub(in crate::wildcard) struct Destination {
    file: LocalFile,
    path: PathBuf,
    name_hash: u64,
    owner: u64,
}

impl Destination {
    pub(in crate::wildcard) fn into_path(self) -> PathBuf {
        self.path
    }

    /// Takes over an abandoned part of `source`, and removes this file's other abandoned parts.
    pub(in crate::wildcard) async fn claim_partial(&mut self, source: Option<u64>) -> Result<Option<Resumed>> {
        if !self.file.has_leftovers() {
            return Ok(None);
        }
        let leftovers = std::mem::take(&mut self.file.leftovers);
        let own = self.partial_path(source);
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
    ) -> Writer {
        Writer {
            folder: self.file.folder.clone(),
            path: self.path.clone(),
            partial: self.partial_path(source),
            file: resumed.map(|resumed| resumed.file),
            modified,
            permissions: self.file.existing.as_ref().map(|existing| existing.permissions.clone()),
            is_resumable: source.is_some(),
            when_synced: None,
        }
    }

    fn partial_path(&self, source: Option<u64>) -> PathBuf {
        self.path.with_file_name(partial::name(self.name_hash, source.unwrap_or(0), self.owner))
    }
}

/// Fills an unfinished file, and gives it its name when it is whole.
pub(in crate::wildcard) struct Writer {
    folder: Arc<Folder>,
    path: PathBuf,
    partial: PathBuf,
    file: Option<File>,
    modified: Option<SystemTime>,
    /// Those of the copy that this one replaces.
    permissions: Option<Permissions>,
    /// Whether a later run could resume it.
    is_resumable: bool,
    when_synced: Option<oneshot::Sender<Self>>,
}

impl Writer {
    /// Makes the writer stop short of the rename. It syncs the whole file and comes back through
    /// the channel, so that the run can check the file before it calls [`Self::commit`].
    pub(in crate::wildcard) fn hold_back(&mut self) -> oneshot::Receiver<Self> {
        let (sender, receiver) = oneshot::channel();
        self.when_synced = Some(sender);
        receiver
    }

    pub(in crate::wildcard) fn partial_path(&self) -> &Path {
        &self.partial
    }

    /// Gives the file its name, in a way that survives a power cut.
    pub(in crate::wildcard) async fn commit(mut self) -> Result<()> {
        off_thread(move || {
            self.rename().and_then(|()| self.folder.sync()).map_err(|cause| unwritable(&self.path, cause))
        })
        .await?
    }

    fn file(&mut self) -> io::Result<&mut File> {
        let file = match self.file.take() {
            Some(file) => file,
            None => self.folder.create().and_then(|()| partial::create(&self.partial))?,
        };
        Ok(self.file.insert(file))
    }

    /// Sets the time and the permissions, and learns of any write that the disk put off and then failed.
    fn seal(&mut self, syncs: bool) -> io::Result<()> {
        let modified = self.modified;
        let permissions = self.permissions.take();
        let file = self.file()?;
        // Closing a second descriptor flushes the file just as well, and keeps the lock.
        storage::close(file.try_clone()?)?;
        // Some disks keep neither times nor permissions, and the bytes matter more.
        if let Some(Err(cause)) = modified.map(|time| file.set_modified(time))
            && super::is_out_of_space(&cause)
        {
            return Err(cause);
        }
        if let Some(permissions) = permissions {
            let _ = file.set_permissions(permissions);
        }
        if syncs { file.sync_all() } else { Ok(()) }
    }

    fn rename(&mut self) -> io::Result<()> {
        // The lock is held until the name has changed, so no other run takes the file over.
        fs::rename(&self.partial, &self.path)?;
        self.file = None;
        Ok(())
    }
}

impl Target for Writer {
    fn write(&mut self, chunks: &[Bytes]) -> Result<()> {
        let written = self.file().and_then(|file| write_all(file, chunks));
        // After a failed write it is not known what the file holds, and a full disk needs the room.
        self.is_resumable &= written.is_ok();
        written.map_err(|cause| unwritable(&self.path, cause))
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        self.is_resumable = false;
        let when_synced = self.when_synced.take();
        self.seal(when_synced.is_some()).map_err(|cause| unwritable(&self.path, cause))?;
        match when_synced {
            Some(sender) => _ = sender.send(*self),
            None => self.rename().map_err(|cause| unwritable(&self.path, cause))?,
        }
        Ok(())
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        let Some(file) = &self.file else { return };
        let is_worth_keeping = self.is_resumable && file.try_clone().and_then(storage::close).is_ok();
        if !is_worth_keeping {
            let _ = fs::remove_file(&self.partial);
        }
    }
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
