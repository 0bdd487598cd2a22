//! The files that the rows move.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

use haulyard_test_servers::test_bytes;
use tempfile::TempDir;

use crate::Result;

/// The names of `count` files in one folder.
pub(super) fn names(count: usize) -> Vec<String> {
    (0..count).map(|number| format!("{number:06}.dat")).collect()
}

/// Makes a local folder with 4 KiB of different bytes at each path, and gives each file to `also`.
pub(super) fn small(paths: &[String], also: impl Fn(&str, &[u8])) -> Result<TempDir> {
    let folder = tempfile::tempdir()?;
    for (number, path) in paths.iter().enumerate() {
        let bytes = test_bytes(number as u64, 4 << 10);
        let file = folder.path().join(path);
        fs::create_dir_all(file.parent().ok_or("a file has no folder")?)?;
        fs::write(file, &bytes)?;
        also(path, &bytes);
    }
    Ok(folder)
}

pub(super) fn write_large(path: &Path, mebibytes: usize) -> Result {
    let mut file = File::create(path)?;
    let mut block = test_bytes(1, 1 << 20);
    for number in 0..mebibytes as u64 {
        // No two blocks are alike, so one that is lost, repeated or misplaced shows.
        block.chunks_mut(4096).for_each(|page| page[..8].copy_from_slice(&number.to_le_bytes()));
        file.write_all(&block)?;
    }
    // Or the system would write it out during the runs.
    Ok(file.sync_all()?)
}
