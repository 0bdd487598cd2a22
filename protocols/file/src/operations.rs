//! The file operations. Each blocks, and is called off the runtime's threads.

use std::fs::{self, File};
use std::io;
use std::path::Path;
use std::time::SystemTime;

use haulyard_core::{Entry, Error, ErrorKind, Result};

use crate::{failure, list};

pub(crate) fn stat(path: &Path) -> Result<Entry> {
    let metadata = fs::metadata(path).map_err(|cause| failure(ErrorKind::Read, "cannot describe it", cause))?;
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    let entry = Entry::builder(name, list::kind(metadata.file_type()));
    Ok(list::with_metadata(entry, &metadata).build())
}

pub(crate) fn create_dir(path: &Path) -> Result<()> {
    match fs::create_dir(path) {
        Err(_) if path.is_dir() => Ok(()),
        // A file stands where a parent should be. `NotFound` would send the caller to create that parent.
        Err(cause) if cause.kind() == io::ErrorKind::NotADirectory => {
            Err(Error::new(ErrorKind::Write, "cannot create the folder").with_source(cause))
        }
        created => created.map_err(|cause| failure(ErrorKind::Write, "cannot create the folder", cause)),
    }
}

pub(crate) fn remove(path: &Path) -> Result<()> {
    fs::remove_file(path).map_err(|cause| failure(ErrorKind::Write, "cannot remove the file", cause))
}

pub(crate) fn remove_dir(path: &Path) -> Result<()> {
    fs::remove_dir(path).map_err(|cause| match cause.kind() {
        io::ErrorKind::NotADirectory => Error::new(ErrorKind::Write, "cannot remove the folder").with_source(cause),
        _ => failure(ErrorKind::Write, "cannot remove the folder", cause),
    })
}

pub(crate) fn rename(from: &Path, to: &Path) -> Result<()> {
    // The system would let a folder replace an empty one.
    if fs::symlink_metadata(to).is_ok_and(|metadata| metadata.is_dir()) {
        return Err(Error::new(ErrorKind::Write, format!("cannot rename it: {} is a folder", to.display())));
    }
    fs::rename(from, to).map_err(|cause| failure(ErrorKind::Write, "cannot rename it", cause))
}

pub(crate) fn set_modified(path: &Path, time: SystemTime) -> Result<()> {
    let failed = |cause| failure(ErrorKind::Write, "cannot set its time", cause);
    // Opening a pipe would wait for its writer.
    let metadata = fs::metadata(path).map_err(failed)?;
    if !metadata.is_file() && !metadata.is_dir() {
        return Err(Error::new(ErrorKind::Unsupported, "cannot set the time of a pipe or device"));
    }
    // Unix lets the owner of a read-only file set its time; Windows needs it open for writing.
    let file = File::options().read(true).write(cfg!(windows)).open(path).map_err(failed)?;
    file.set_modified(time).map_err(failed)
}
