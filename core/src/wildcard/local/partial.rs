//! Unfinished files: their names, and how one run takes over or clears away another's.
//!
//! The name is `.haul-NAME-SOURCE-OWNER.part`: hashes of the final name and of the source's URL, size,
//! time and any ETag, and a random number. No two runs write to the same one. The owner locks it at once,
//! so one that has no lock is abandoned.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::time::Duration;

/// An unfinished file that was in the folder when the run began.
pub(super) struct Leftover {
    pub(super) path: PathBuf,
    pub(super) source: u64,
}

/// An unfinished file that this run has taken over. It is locked, and positioned at its end.
pub(in crate::wildcard) struct Resumed {
    pub(super) file: File,
    pub(in crate::wildcard) length: u64,
    /// Its last [`overlap`] bytes.
    pub(in crate::wildcard) tail: Vec<u8>,
}

impl Leftover {
    /// Renames it to `own`. The rename fails if its owner finished it just before it was locked.
    pub(super) fn take_over(&self, own: &Path) -> io::Result<Resumed> {
        let mut file = self.lock()?;
        let length = file.metadata()?.len();
        if length == 0 {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        let mut tail = vec![0; overlap(length)];
        file.seek(SeekFrom::Start(length - tail.len() as u64))?;
        file.read_exact(&mut tail)?;
        fs::rename(&self.path, own)?;
        Ok(Resumed { file, length, tail })
    }

    /// Removes it if it is abandoned, and was last written at least `age` ago.
    pub(super) fn remove_if_older(&self, age: Duration) -> io::Result<()> {
        if fs::symlink_metadata(&self.path)?.modified()?.elapsed().unwrap_or_default() >= age {
            let _lock = self.lock()?;
            fs::remove_file(&self.path)?;
        }
        Ok(())
    }

    fn lock(&self) -> io::Result<File> {
        if !fs::symlink_metadata(&self.path)?.is_file() {
            return Err(io::ErrorKind::InvalidInput.into());
        }
        let file = File::options().read(true).write(true).open(&self.path)?;
        file.try_lock()?;
        Ok(file)
    }
}

/// Creates an unfinished file, never through a link.
pub(super) fn create(path: &Path) -> io::Result<File> {
    loop {
        let file = File::create_new(path)?;
        // Where the disk has no locks, no other run can get one either, and so leaves the file alone.
        let _ = file.lock();
        // In the moment before the lock, another run may have taken the file for abandoned and removed it.
        if path.try_exists()? {
            return Ok(file);
        }
    }
}

pub(super) fn name(name: u64, source: u64, owner: u64) -> String {
    format!(".haul-{name:016x}-{source:016x}-{owner:016x}.part")
}

/// Returns the hashes of the final name and of the source.
pub(super) fn parse_name(name: &[u8]) -> Option<(u64, u64)> {
    let numbers = str::from_utf8(name.strip_prefix(b".haul-")?.strip_suffix(b".part")?).ok()?;
    let mut numbers = numbers.split('-').map(|text| u64::from_str_radix(text, 16).ok().filter(|_| text.len() == 16));
    let (name, source, _owner) = (numbers.next()??, numbers.next()??, numbers.next()??);
    numbers.next().is_none().then_some((name, source))
}

/// How many of the `length` bytes at hand are fetched again, to check that the rest belongs to them.
pub(in crate::wildcard) fn overlap(length: u64) -> usize {
    (length / 2).min(1024) as usize
}

/// How long an unfinished file waits to be resumed.
pub(super) const KEPT_FOR: Duration = Duration::from_secs(7 * 86_400);
