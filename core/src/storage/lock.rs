//! Lets processes take turns at reading, changing and replacing one file.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{io, thread};

use super::Replacement;
use super::replacement::{create, follow_links};

/// The sole right to replace a file, among the programs that ask for it. Dropping it, or dying, gives it up.
///
/// A rename would take a lock on the file itself away, so the lock is on a hidden file beside it.
#[derive(Debug)]
pub struct Lock {
    file: File,
    name: PathBuf,
    target: PathBuf,
}

impl Lock {
    /// Blocks until `path`, which need not exist, is free. It gives up after a minute.
    pub fn acquire(path: &Path) -> io::Result<Self> {
        Self::acquire_within(path, Duration::from_secs(60))
    }

    fn acquire_within(path: &Path, patience: Duration) -> io::Result<Self> {
        let target = follow_links(path)?.unwrap_or_else(|| path.to_owned());
        let name = target.with_file_name(format!(".haul-{:016x}.lock", digest(&target)));
        let (deadline, mut pause) = (Instant::now() + patience, Duration::from_millis(1));
        let explain =
            |cause: io::Error| io::Error::new(cause.kind(), format!("cannot lock {}: {cause}", name.display()));
        loop {
            if let Some(file) = try_lock(&name).map_err(explain)? {
                return Ok(Self { file, name, target });
            }
            if Instant::now() >= deadline {
                let message = format!("another process has not let go of {}", name.display());
                return Err(io::Error::new(io::ErrorKind::TimedOut, message));
            }
            thread::sleep(pause.mul_f32(0.5 + fastrand::f32()));
            pause = LONGEST_PAUSE.min(pause * 2);
        }
    }

    /// As [`Replacement::begin_private`], but always under the same temporary name, so that what a
    /// killed process leaves behind is cleared by the next. Finish it before dropping the lock.
    pub fn begin_private(&self) -> io::Result<Replacement> {
        Replacement::create(&self.target, 0o600, Some(&self.name.with_extension("tmp")))
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        if cfg!(unix) {
            let _ = fs::remove_file(&self.name);
        }
        // Closing is not enough while a child that is being started shares the descriptor.
        let _ = self.file.unlock();
    }
}

fn try_lock(name: &Path) -> io::Result<Option<File>> {
    let file = match create(name, 0o666) {
        // NFS locks only what is open for writing, but another user's file may only be readable.
        Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => {
            if fs::symlink_metadata(name).is_ok_and(|found| !found.is_file()) {
                return Err(io::Error::other("something that is not a file is in the way; remove it"));
            }
            match File::options().read(true).write(true).open(name).or_else(|_| File::open(name)) {
                Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
                opened => opened?,
            }
        }
        created => created?,
    };
    match file.try_lock() {
        Ok(()) => Ok(is_named(&file, name)?.then_some(file)),
        Err(TryLockError::WouldBlock) => Ok(None),
        // Where there are no locks, saving without one loses less than never saving.
        Err(TryLockError::Error(cause)) if cause.kind() == io::ErrorKind::Unsupported => Ok(Some(file)),
        Err(TryLockError::Error(cause)) => Err(cause),
    }
}

/// The last holder removes the file, and a lock on a removed file keeps nobody out.
#[cfg(unix)]
fn is_named(file: &File, name: &Path) -> io::Result<bool> {
    use std::os::unix::fs::MetadataExt;
    let held = file.metadata()?;
    Ok(fs::symlink_metadata(name).is_ok_and(|named| (named.dev(), named.ino()) == (held.dev(), held.ino())))
}

#[cfg(not(unix))]
fn is_named(_file: &File, _name: &Path) -> io::Result<bool> {
    Ok(true)
}

/// FNV-1a of the file's name, in lower case since some file systems ignore case. Every release must
/// compute the same, or two of them would not exclude each other.
fn digest(target: &Path) -> u64 {
    let name = target.file_name().unwrap_or_default().as_encoded_bytes();
    name.iter().fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(byte.to_ascii_lowercase())).wrapping_mul(0x0100_0000_01b3)
    })
}

const LONGEST_PAUSE: Duration = Duration::from_millis(40);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waiting_ends_with_an_error_that_names_the_lock() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a");
        let held = Lock::acquire(&path).unwrap();
        let error = Lock::acquire_within(&path, Duration::from_millis(5)).unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::TimedOut);
        assert!(error.to_string().ends_with(".haul-af63dc4c8601ec8c.lock"), "{error}");
        drop(held);
        Lock::acquire_within(&path, Duration::ZERO).unwrap();
    }
}
