//! Replaces a file whole or not at all.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, IoSlice, Write};
use std::path::{self, Path, PathBuf};

use tempfile::TempPath;

use super::close;

/// New contents for a file, written beside it and renamed over it when they are whole.
///
/// It follows a symbolic link, and keeps an existing file's permissions and, where allowed, its
/// owner. Dropping it leaves the old file as it was. A file that may not be written is not replaced
/// either. A device, a pipe or a name such as `/dev/stdout` is written directly.
///
/// ```
/// use std::io::Write;
///
/// use haulyard_core::storage::Replacement;
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("state.txt");
/// let mut replacement = Replacement::begin(&path)?;
/// replacement.write_all(b"new contents")?;
/// replacement.commit()?;
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug)]
pub struct Replacement {
    file: File,
    /// The temporary name and the final one.
    names: Option<(TempPath, PathBuf)>,
}

impl Replacement {
    /// Begins to replace `path`. A new file gets the usual permissions.
    pub fn begin(path: &Path) -> io::Result<Self> {
        Self::create(path, 0o666, None)
    }

    /// Begins to replace `path`. Only its owner can read a new file.
    pub fn begin_private(path: &Path) -> io::Result<Self> {
        Self::create(path, 0o600, None)
    }

    /// Syncs the contents to the disk and puts them in place, so that they survive a power cut.
    ///
    /// # Errors
    ///
    /// If syncing, closing or renaming fails. The old file is then unchanged.
    pub fn commit(self) -> io::Result<()> {
        let Some((_, path)) = &self.names else { return self.commit_unsynced() };
        let folder = folder_of(path).to_owned();
        self.file.sync_all()?;
        self.commit_unsynced()?;
        // Some systems cannot open or sync a folder; the rename itself has succeeded.
        let _ = File::open(folder).and_then(|folder| folder.sync_all());
        Ok(())
    }

    pub(crate) fn commit_unsynced(self) -> io::Result<()> {
        close(self.file)?;
        if let Some((temporary, path)) = self.names {
            temporary.persist(path)?;
        }
        Ok(())
    }

    /// Whatever has the name `reserved` is removed, and the temporary file takes that name if it can.
    pub(super) fn create(path: &Path, new_mode: u32, reserved: Option<&Path>) -> io::Result<Self> {
        let old = fs::metadata(path).ok();
        let is_replaceable = old.as_ref().is_none_or(fs::Metadata::is_file);
        let Some(target) = follow_links(path)?.filter(|_| is_replaceable) else {
            let is_file = old.is_some_and(|old| old.is_file());
            return Ok(Self { file: File::options().write(true).append(is_file).open(path)?, names: None });
        };
        // A rename asks only for the right to write to the folder.
        if old.is_some()
            && let Err(cause) = File::options().write(true).open(&target)
            && cause.kind() == io::ErrorKind::PermissionDenied
        {
            return Err(cause);
        }
        let mode = if old.is_some() { 0o600 } else { new_mode };
        // The name does not grow with the target's, which may be as long as a name can be.
        let make = |prefix: &OsStr, random: usize, suffix: &str| {
            let mut builder = tempfile::Builder::new();
            builder.prefix(prefix).rand_bytes(random).suffix(suffix);
            builder.make_in(folder_of(&target), |name| create(name, mode))
        };
        let reused = reserved.and_then(|name| {
            let _ = fs::remove_file(name);
            make(name.file_name()?, 0, "").ok()
        });
        let created = match reused {
            Some(created) => created,
            None => make(OsStr::new(".haul-"), 8, ".tmp")?,
        };
        let (file, temporary) = created.into_parts();
        if let Some(old) = old {
            // A file system without permissions refuses, and then the file stays private.
            let _ = inherit(&file, &old);
        }
        Ok(Self { file, names: Some((temporary, target)) })
    }
}

impl Write for Replacement {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        self.file.write_vectored(slices)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

/// Returns the absolute path that links lead to, or `None` if they lead to an open descriptor, whose
/// owner would not see a file that was renamed into place.
///
/// Unlike `canonicalize`, this also follows a link whose target does not exist yet.
pub(super) fn follow_links(path: &Path) -> io::Result<Option<PathBuf>> {
    let mut path = path::absolute(path)?;
    for _ in 0..40 {
        if path.starts_with("/dev/fd") || path.starts_with("/proc") && folder_of(&path).ends_with("fd") {
            return Ok(None);
        }
        match fs::read_link(&path) {
            Ok(target) => path = folder_of(&path).join(target),
            Err(_) => return Ok(Some(path)),
        }
    }
    Err(io::Error::other("too many levels of symbolic links"))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

#[cfg(unix)]
pub(super) fn create(path: &Path, mode: u32) -> io::Result<File> {
    std::os::unix::fs::OpenOptionsExt::mode(File::options().write(true).create_new(true), mode).open(path)
}

#[cfg(not(unix))]
pub(super) fn create(path: &Path, _mode: u32) -> io::Result<File> {
    File::create_new(path)
}

#[cfg(unix)]
fn inherit(file: &File, old: &fs::Metadata) -> io::Result<()> {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
    let mut mode = old.mode() & 0o777;
    if fchown(file, Some(old.uid()), Some(old.gid())).or_else(|_| fchown(file, None, Some(old.gid()))).is_err() {
        // The group's rights were meant for another group than the new file has.
        mode &= 0o707 | (mode & 0o007) << 3;
    }
    file.set_permissions(fs::Permissions::from_mode(mode))
}

#[cfg(not(unix))]
fn inherit(file: &File, old: &fs::Metadata) -> io::Result<()> {
    file.set_permissions(old.permissions())
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;
    use crate::storage::close::file_that_fails_to_close;

    #[test]
    fn error_at_close_is_reported_and_the_old_file_stays() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a");
        fs::write(&path, "old").unwrap();
        let mut replacement = Replacement::begin(&path).unwrap();
        replacement.file = file_that_fails_to_close();
        assert_eq!(replacement.commit_unsynced().unwrap_err().raw_os_error(), Some(libc::EBADF));
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[test]
    fn error_at_close_is_reported_for_a_file_that_is_written_directly() {
        let replacement = Replacement { file: file_that_fails_to_close(), names: None };
        assert_eq!(replacement.commit().unwrap_err().raw_os_error(), Some(libc::EBADF));
    }
}
