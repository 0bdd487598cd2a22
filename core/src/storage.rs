//! Files that people edit and programs save, for plugins that keep one.

use std::borrow::Cow;
use std::fs::{self, File};
use std::io::{self, IoSlice, Write};
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use tempfile::TempPath;

/// Returns a text file's contents without a byte order mark, converted to UTF-8 if they are UTF-16.
///
/// Other bytes stay as they are, so the result need not be valid UTF-8.
pub fn to_utf8(contents: &[u8]) -> Cow<'_, [u8]> {
    let (encoding, text) = match (Encoding::for_bom(contents), contents) {
        (Some((encoding, mark)), _) => (encoding, &contents[mark..]),
        (None, [1..0x80, 0, 1..0x80, 0, ..]) => (UTF_16LE, contents),
        (None, [0, 1..0x80, 0, 1..0x80, ..]) => (UTF_16BE, contents),
        (None, _) => (UTF_8, contents),
    };
    if encoding == UTF_8 {
        return Cow::Borrowed(text);
    }
    Cow::Owned(encoding.decode_without_bom_handling(text).0.into_owned().into_bytes())
}

/// New contents for a file, written beside it and renamed over it when they are whole.
///
/// It follows a symbolic link, and keeps an existing file's permissions and, where allowed, its
/// owner. Dropping it leaves the old file as it was. A device or pipe is written directly.
#[derive(Debug)]
pub struct Replacement {
    file: File,
    /// The temporary name and the final one.
    names: Option<(TempPath, PathBuf)>,
}

impl Replacement {
    /// Begins to replace `path`. A new file gets the usual permissions.
    pub fn begin(path: &Path) -> io::Result<Self> {
        Self::with_mode(path, 0o666)
    }

    /// Begins to replace `path`. A new file is for its owner alone.
    pub fn begin_private(path: &Path) -> io::Result<Self> {
        Self::with_mode(path, 0o600)
    }

    /// Syncs the contents to the disk and puts them in place, so that they survive a power cut.
    pub fn commit(self) -> io::Result<()> {
        let Some((_, path)) = &self.names else { return Ok(()) };
        let folder = folder_of(path).to_owned();
        self.file.sync_all()?;
        self.commit_unsynced()?;
        // Some systems cannot open or sync a folder; the rename itself has succeeded.
        let _ = File::open(folder).and_then(|folder| folder.sync_all());
        Ok(())
    }

    pub(crate) fn commit_unsynced(self) -> io::Result<()> {
        drop(self.file);
        self.names.map_or(Ok(()), |(temporary, path)| Ok(temporary.persist(path)?))
    }

    fn with_mode(path: &Path, new_mode: u32) -> io::Result<Self> {
        let old = fs::metadata(path).ok();
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            return Ok(Self { file: File::options().write(true).open(path)?, names: None });
        }
        let path = follow_links(path)?;
        // The name does not grow with the target's, which may be as long as a name can be.
        let mut builder = tempfile::Builder::new();
        builder.prefix(".haul-").suffix(".tmp");
        let mode = if old.is_some() { 0o600 } else { new_mode };
        let (file, temporary) = builder.make_in(folder_of(&path), |name| create(name, mode))?.into_parts();
        if let Some(old) = old {
            inherit(&file, &old)?;
        }
        Ok(Self { file, names: Some((temporary, path)) })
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

/// Unlike `canonicalize`, this also follows a link whose target does not exist yet.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..40 {
        match fs::read_link(&path) {
            Ok(target) => path = folder_of(&path).join(target),
            Err(_) => return Ok(path),
        }
    }
    Err(io::Error::other("too many levels of symbolic links"))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

#[cfg(unix)]
fn create(path: &Path, mode: u32) -> io::Result<File> {
    std::os::unix::fs::OpenOptionsExt::mode(File::options().write(true).create_new(true), mode).open(path)
}

#[cfg(not(unix))]
fn create(path: &Path, _mode: u32) -> io::Result<File> {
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
