//! The local user, and that user's SSH files.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use haulyard_core::{Error, ErrorKind, Result};

pub(crate) fn user() -> Option<String> {
    ["USER", "LOGNAME", "USERNAME"]
        .into_iter()
        .filter_map(|name| std::env::var(name).ok())
        .find(|user| !user.is_empty())
}

pub(crate) fn home() -> Option<PathBuf> {
    std::env::home_dir().filter(|home| !home.as_os_str().is_empty())
}

/// A file in `~/.ssh`.
pub(crate) fn ssh_file(name: &str) -> Option<PathBuf> {
    Some(home()?.join(".ssh").join(name))
}

/// Reads a file of at most `max_size` bytes. `None` means that there is no such file.
pub(crate) fn read(path: &Path, max_size: u64) -> io::Result<Option<Vec<u8>>> {
    let file = match File::open(path) {
        Ok(file) => file,
        Err(cause) if matches!(cause.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => {
            return Ok(None);
        }
        Err(cause) => return Err(cause),
    };
    // With the right capacity, no copy of a private key is left behind by growing.
    let mut contents = Vec::with_capacity(file.metadata()?.len().min(max_size) as usize + 1);
    file.take(max_size + 1).read_to_end(&mut contents)?;
    if contents.len() as u64 > max_size {
        return Err(io::Error::other(format!("it has more than {max_size} bytes")));
    }
    Ok(Some(contents))
}

/// Runs work that reads files or takes long on another thread.
pub(crate) async fn off_thread<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    match tokio::task::spawn_blocking(work).await {
        Ok(outcome) => outcome,
        Err(cause) => Err(Error::new(ErrorKind::Aborted, "a background task failed").with_source(cause)),
    }
}
