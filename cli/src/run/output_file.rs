//! An open output file, and how it is finished so that no failed write goes unnoticed.

use std::fs::{self, DirBuilder, File};
use std::io::{self, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use haulyard_core::storage;
use tempfile::TempPath;

use crate::terminal::{stdout, stream};

pub(super) struct OutputFile {
    pub(super) handle: Arc<File>,
    /// Whether it is an ordinary file, and not a device or a pipe.
    pub(super) is_regular: bool,
    /// The temporary name and the final one, while an older file is kept.
    staged: Option<(TempPath, PathBuf)>,
}

impl OutputFile {
    pub(super) fn new(file: File) -> Self {
        Self { is_regular: stream::is_regular(&file), handle: Arc::new(file), staged: None }
    }

    pub(super) fn create_new(path: &Path) -> io::Result<Self> {
        Ok(Self { handle: Arc::new(File::create_new(path)?), is_regular: true, staged: None })
    }

    pub(super) fn stdout() -> io::Result<Self> {
        Ok(Self { handle: stdout::file()?, is_regular: stdout::is_regular(), staged: None })
    }

    /// Writes beside the file at `path`, which stays as it is until [`finish`](Self::finish).
    ///
    /// `None` if there is nothing to keep, or if a new file could not take its place exactly.
    pub(super) fn beside(path: &Path) -> Option<Self> {
        let old = path.symlink_metadata().ok().filter(|old| old.is_file() && old.len() > 0)?;
        // A rename would also replace a file that may not be written.
        if !is_writable(path) {
            return None;
        }
        let temporary = tempfile::Builder::new().prefix(".haul-").suffix(".tmp").tempfile_in(folder_of(path)).ok()?;
        let (file, name) = temporary.into_parts();
        if !can_replace(&old, &file.metadata().ok()?) {
            return None;
        }
        file.set_permissions(old.permissions()).ok()?;
        Some(Self { handle: Arc::new(file), is_regular: true, staged: Some((name, path.to_owned())) })
    }

    pub(super) fn is_staged(&self) -> bool {
        self.staged.is_some()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.handle.metadata().is_ok_and(|metadata| metadata.len() == 0)
    }

    pub(super) fn truncate(&self, length: u64) -> io::Result<()> {
        self.handle.set_len(length)?;
        (&*self.handle).seek(SeekFrom::Start(length)).map(drop)
    }

    /// Closes the file, and gives it its name. With `syncs`, both survive a power cut.
    pub(super) fn finish(self, path: Option<&Path>, syncs: bool) -> io::Result<()> {
        if !self.is_regular {
            return Ok(());
        }
        if syncs {
            self.handle.sync_all()?;
        }
        match Arc::try_unwrap(self.handle) {
            Ok(file) => storage::close(file)?,
            Err(shared) => stream::check_close(&shared)?,
        }
        if let Some((temporary, path)) = self.staged {
            rename_or_copy(temporary, &path)?;
        }
        if let Some(path) = path.filter(|_| syncs) {
            // Some systems cannot open or sync a folder; the file itself is on the disk.
            let _ = File::open(folder_of(path)).and_then(|folder| folder.sync_all());
        }
        Ok(())
    }

    /// Sets extended attributes, in the `user` namespace.
    #[cfg(any(target_os = "linux", target_os = "android", target_vendor = "apple"))]
    pub(super) fn set_attribute(&self, name: &str, value: &[u8]) -> io::Result<()> {
        Ok(rustix::fs::fsetxattr(&*self.handle, format!("user.{name}"), value, rustix::fs::XattrFlags::empty())?)
    }

    #[cfg(not(any(target_os = "linux", target_os = "android", target_vendor = "apple")))]
    pub(super) fn set_attribute(&self, _: &str, _: &[u8]) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

/// A file that is mounted into a container can be written, but not replaced.
fn rename_or_copy(temporary: TempPath, path: &Path) -> io::Result<()> {
    let Err(refusal) = temporary.persist(path) else { return Ok(()) };
    let mut source = File::open(&refusal.path)?;
    let mut target = File::create(path)?;
    io::copy(&mut source, &mut target)?;
    target.set_modified(source.metadata()?.modified()?)?;
    target.sync_all()?;
    storage::close(target)
}

/// It does not open the file, which a program that watches the folder would take for a finished write.
#[cfg(unix)]
fn is_writable(path: &Path) -> bool {
    rustix::fs::access(path, rustix::fs::Access::WRITE_OK).is_ok()
}

#[cfg(not(unix))]
fn is_writable(path: &Path) -> bool {
    File::options().write(true).open(path).is_ok()
}

#[cfg(unix)]
fn can_replace(old: &fs::Metadata, new: &fs::Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;
    old.nlink() == 1 && old.uid() == new.uid() && old.gid() == new.gid() && old.dev() == new.dev()
}

#[cfg(not(unix))]
fn can_replace(_: &fs::Metadata, _: &fs::Metadata) -> bool {
    true
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub(super) fn create_folder_of(path: &Path) -> io::Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o750);
    builder.recursive(true).create(folder_of(path))
}
