//! Lists a folder.

use std::fs::{self, DirEntry, FileType, Metadata};
use std::io;
use std::path::Path;

use haulyard_core::{Entry, EntryBuilder, EntryKind, ErrorKind, Limit, Listing, Result};

use crate::failure;

/// `allowed` caps the bytes of the names.
pub(crate) fn list(path: &Path, allowed: u64) -> Result<Listing> {
    let unlistable = |cause| failure(ErrorKind::Read, "cannot list the folder", cause);
    let (mut entries, mut size) = (Vec::new(), 0);
    for item in fs::read_dir(path).map_err(unlistable)? {
        let Some(entry) = describe(&item.map_err(unlistable)?) else { continue };
        size += entry.name_bytes().len() as u64 + 1;
        Limit::ListingSize.check(size, allowed)?;
        entries.push(entry);
    }
    entries.sort_unstable_by(|one, other| one.name_bytes().cmp(other.name_bytes()));
    let listing = Listing::new(entries);
    Ok(match fs::canonicalize(path) {
        Ok(real) => listing.with_identity(real.into_os_string().into_encoded_bytes()),
        Err(_) => listing,
    })
}

/// Returns `None` for what has gone since the folder was read.
fn describe(item: &DirEntry) -> Option<Entry> {
    let kind = item.file_type().map_or(EntryKind::Other, kind);
    let entry = Entry::builder(item.file_name().into_encoded_bytes(), kind);
    let metadata = match item.metadata() {
        Ok(metadata) => metadata,
        Err(cause) => return (cause.kind() != io::ErrorKind::NotFound).then(|| entry.build()),
    };
    let target = metadata.is_symlink().then(|| fs::read_link(item.path()).ok()).flatten();
    let entry = entry.target(target.as_ref().map(|target| target.as_os_str().as_encoded_bytes()));
    Some(with_metadata(entry, &metadata).build())
}

pub(crate) fn kind(file_type: FileType) -> EntryKind {
    if file_type.is_file() {
        EntryKind::File
    } else if file_type.is_dir() {
        EntryKind::Dir
    } else if file_type.is_symlink() {
        EntryKind::Symlink
    } else {
        EntryKind::Other
    }
}

pub(crate) fn with_metadata(entry: EntryBuilder, metadata: &Metadata) -> EntryBuilder {
    let has_size = kind(metadata.file_type()) != EntryKind::Other;
    let entry = entry.size(has_size.then_some(metadata.len())).modified(metadata.modified().ok()).exact_time(true);
    with_owner(entry, metadata)
}

#[cfg(unix)]
fn with_owner(entry: EntryBuilder, metadata: &Metadata) -> EntryBuilder {
    use std::os::unix::fs::MetadataExt;
    entry
        .mode(Some(metadata.mode() & 0o7777))
        .links(Some(metadata.nlink()))
        .uid(Some(metadata.uid()))
        .gid(Some(metadata.gid()))
        .user(Some(&metadata.uid().to_string()))
        .group(Some(&metadata.gid().to_string()))
}

#[cfg(not(unix))]
fn with_owner(entry: EntryBuilder, _: &Metadata) -> EntryBuilder {
    entry
}
