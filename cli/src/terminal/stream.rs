//! A place for text that an option names: a file, or one of the standard streams.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::sync::Arc;

use haulyard_core::storage;

use super::stdout;

#[derive(Clone, Default)]
pub(crate) enum Stream {
    #[default]
    Stderr,
    File(Arc<File>),
}

impl Stream {
    /// `-` is standard output, and `%` standard error.
    pub(crate) fn create(path: &Path) -> io::Result<Self> {
        match path.to_str() {
            Some("-") => stdout::file().map(Self::File),
            Some("%") => Ok(Self::Stderr),
            _ => File::create(path).map(|file| Self::File(Arc::new(file))),
        }
    }

    pub(crate) fn write(&self, text: &[u8]) -> io::Result<()> {
        match self {
            Self::Stderr => io::stderr().write_all(text),
            Self::File(file) => (&**file).write_all(text),
        }
    }

    pub(crate) fn is_terminal(&self) -> bool {
        match self {
            Self::Stderr => io::stderr().is_terminal(),
            Self::File(file) => file.is_terminal(),
        }
    }

    pub(crate) fn check_close(&self) -> io::Result<()> {
        match self {
            Self::Stderr => Ok(()),
            Self::File(file) => check_close(file),
        }
    }
}

/// NFS and quotas report a failed write only at a close. Closing a copy of the handle asks for that report, and
/// leaves the file open for its other users.
pub(crate) fn check_close(file: &File) -> io::Result<()> {
    if is_regular(file) { storage::close(file.try_clone()?) } else { Ok(()) }
}

/// Whether this is an ordinary file, and not a device or a pipe.
pub(crate) fn is_regular(file: &File) -> bool {
    file.metadata().is_ok_and(|metadata| metadata.is_file())
}

/// Writes all of `text`, and checks the close.
pub(crate) fn write_and_close(mut file: File, text: &[u8]) -> io::Result<()> {
    file.write_all(text)?;
    storage::close(file)
}
