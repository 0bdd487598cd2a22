//! Reads a list from the disk, and tells one version of a file from another.

use std::borrow::Cow;
use std::fs::{self, File, Metadata};
use std::io::{self, Read};
use std::path::Path;
use std::time::SystemTime;

use haulyard_core::{Error, ErrorKind, storage};

/// A file's text as UTF-8, and the version that it came from.
#[derive(Default)]
pub(crate) struct Source {
    pub(crate) text: Vec<u8>,
    pub(crate) version: Version,
}

impl Source {
    pub(crate) fn read(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        let too_large = || io::Error::new(io::ErrorKind::FileTooLarge, "it is larger than 512 MiB");
        if metadata.len() > MAX_SIZE {
            return Err(too_large());
        }
        let mut text = Vec::with_capacity(usize::try_from(metadata.len()).unwrap_or(0));
        if file.take(MAX_SIZE + 1).read_to_end(&mut text)? as u64 > MAX_SIZE {
            return Err(too_large());
        }
        match storage::to_utf8(&text) {
            Cow::Borrowed(rest) if rest.len() == text.len() => {}
            converted => text = converted.into_owned(),
        }
        Ok(Self { text, version: Version::from(&metadata) })
    }

    /// Reads a missing file as an empty one.
    pub(crate) fn read_if_present(path: &Path) -> io::Result<Self> {
        match Self::read(path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(Self::default()),
            outcome => outcome,
        }
    }

    /// Whether the file is there and has nothing in it.
    pub(crate) fn is_emptied(&self) -> bool {
        self.version.0.is_some_and(|(_, size, _)| size == 0)
    }
}

/// A file's identity, size and time; the default is that of a missing file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Version(Option<(u64, u64, Option<SystemTime>)>);

impl Version {
    pub(crate) fn of(path: &Path) -> Self {
        #[cfg(test)]
        STATS_ON_THIS_THREAD.set(STATS_ON_THIS_THREAD.get() + 1);
        fs::metadata(path).as_ref().map(Self::from).unwrap_or_default()
    }
}

impl From<&Metadata> for Version {
    fn from(metadata: &Metadata) -> Self {
        #[cfg(unix)]
        let identity = std::os::unix::fs::MetadataExt::ino(metadata);
        #[cfg(not(unix))]
        let identity = 0;
        Self(Some((identity, metadata.len(), metadata.modified().ok())))
    }
}

/// The error for `action`, such as "read the HSTS file".
pub(crate) fn cannot(action: &str, path: &Path, cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Error {
    Error::new(ErrorKind::Storage, format!("cannot {action} {}", path.display())).with_source(cause)
}

/// About twice what the default cap's worth of the longest names takes.
const MAX_SIZE: u64 = 512 << 20;

#[cfg(test)]
thread_local!(pub(crate) static STATS_ON_THIS_THREAD: std::cell::Cell<u32> = const { std::cell::Cell::new(0) });
