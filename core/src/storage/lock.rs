//! A lock between processes that read, change and replace one file.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{io, thread};

use super::Replacement;
use super::replacement::{create, follow_links};

/// An advisory lock on replacing a file. It is released when it is dropped or the process ends.
///
/// A rename would drop a lock on the file itself, so the lock is on a hidden file beside it. On a file
/// system without locks, such as NFS with no lock service, it is acquired at once and excludes nobody.
#[derive(Debug)]
pub struct Lock {
    file: File,
    name: PathBuf,
    target: PathBuf,
    /// `false` on a file system without locks.
    is_exclusive: bool,
}

impl Lock {
    /// Blocks until `path`, which need not exist, is free.
    ///
    /// # Errors
    ///
    /// If the lock file cannot be created, or with [`io::ErrorKind::TimedOut`] after a minute.
    pub fn acquire(path: &Path) -> io::Result<Self> {
        Self::acquire_with(path, Duration::from_secs(60), File::try_lock)
    }

    /// Like [`Replacement::begin_private`], but always under the same temporary name, so that the next
    /// save removes what a killed process left. Commit it before you drop the lock.
    pub fn begin_private(&self) -> io::Result<Replacement> {
        // Without a real lock, a process could rename another's half-written file into place.
        let reserved = self.is_exclusive.then(|| self.name.with_extension("tmp"));
        Replacement::create(&self.target, 0o600, reserved.as_deref())
    }

    fn acquire_with(path: &Path, timeout: Duration, try_lock: TryLock) -> io::Result<Self> {
        let target = follow_links(path)?.unwrap_or_else(|| path.to_owned());
        let name = target.with_file_name(format!(".haul-{:016x}.lock", digest(&target)));
        let deadline = Instant::now() + timeout;
        let mut pause = Duration::from_millis(1);
        let explain =
            |cause: io::Error| io::Error::new(cause.kind(), format!("cannot lock {}: {cause}", name.display()));
        loop {
            if let Some(lock) = Self::try_acquire(&name, &target, try_lock).map_err(explain)? {
                return Ok(lock);
            }
            if Instant::now() >= deadline {
                let message = format!("another process has not released {}", name.display());
                return Err(io::Error::new(io::ErrorKind::TimedOut, message));
            }
            thread::sleep(pause.mul_f32(0.5 + fastrand::f32()));
            pause = MAX_PAUSE.min(pause * 2);
        }
    }

    fn try_acquire(name: &Path, target: &Path, try_lock: TryLock) -> io::Result<Option<Self>> {
        let Some(file) = open(name)? else { return Ok(None) };
        let is_exclusive = match try_lock(&file) {
            Ok(()) if is_named(&file, name)? => true,
            Ok(()) | Err(TryLockError::WouldBlock) => return Ok(None),
            // Saving without a lock loses less than never saving.
            Err(TryLockError::Error(cause)) if means_no_locks(&cause) => false,
            Err(TryLockError::Error(cause)) => return Err(cause),
        };
        Ok(Some(Self { file, name: name.to_owned(), target: target.to_owned(), is_exclusive }))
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

/// [`File::try_lock`], which the tests replace.
type TryLock = fn(&File) -> Result<(), TryLockError>;

/// Creates or opens the lock file. `None` means that its holder has just removed it.
fn open(name: &Path) -> io::Result<Option<File>> {
    match create(name, 0o666) {
        Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => {}
        created => return created.map(Some),
    }
    if fs::symlink_metadata(name).is_ok_and(|found| !found.is_file()) {
        return Err(io::Error::other("something that is not a file is in the way; remove it"));
    }
    // NFS locks only what is open for writing, but another user's file may only be readable.
    match File::options().read(true).write(true).open(name).or_else(|_| File::open(name)) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
        opened => opened.map(Some),
    }
}

/// Whether the error of a lock call says that the file system has no locks.
fn means_no_locks(error: &io::Error) -> bool {
    #[cfg(unix)]
    if error.raw_os_error().is_some_and(|code| [libc::ENOLCK, libc::ENOTSUP, libc::EOPNOTSUPP].contains(&code)) {
        return true;
    }
    error.kind() == io::ErrorKind::Unsupported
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

const MAX_PAUSE: Duration = Duration::from_millis(40);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waiting_ends_with_an_error_that_names_the_lock() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a");
        let held = Lock::acquire(&path).unwrap();
        let error = Lock::acquire_with(&path, Duration::from_millis(5), File::try_lock).unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::TimedOut);
        assert!(error.to_string().ends_with(".haul-af63dc4c8601ec8c.lock"), "{error}");
        drop(held);
        Lock::acquire_with(&path, Duration::ZERO, File::try_lock).unwrap();
    }

    #[cfg(unix)]
    #[test]
    fn without_a_lock_service_each_save_is_still_whole() {
        use std::io::Write;

        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a");
        let no_service: TryLock = |_| Err(TryLockError::Error(io::Error::from_raw_os_error(libc::ENOLCK)));
        let locks = [(); 2].map(|()| Lock::acquire_with(&path, Duration::ZERO, no_service).unwrap());
        let [mut first, mut second] = locks.each_ref().map(|lock| lock.begin_private().unwrap());
        first.write_all(b"whole").unwrap();
        second.write_all(b"ha").unwrap();
        first.commit().unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"whole");
    }
}
