//! Lists, reads, moves and removes local files, which a run names by their `file` URLs.

use std::fs::{self, DirEntry, File, Metadata};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use http::StatusCode;
use url::Url;

use super::{off_thread, partial};
use crate::wildcard::version::{Version, changed};
use crate::{Body, Entry, EntryKind, Error, ErrorKind, Limit, Listing, Response, Result};

/// `max_size` caps the bytes of the names. A download's unfinished files are left out.
pub(in crate::wildcard) async fn list(url: &Url, max_size: u64) -> Result<Listing> {
    on_path(url, move |path| {
        let unlistable = |cause| failure(ErrorKind::Read, "cannot list the folder", cause);
        let mut entries = Vec::new();
        let mut size = 0;
        for item in fs::read_dir(path).map_err(unlistable)? {
            let Some(entry) = entry_of(&item.map_err(unlistable)?).map_err(unlistable)? else { continue };
            size += entry.name_bytes().len() as u64 + 1;
            Limit::ListingSize.check(size, max_size)?;
            entries.push(entry);
        }
        entries.sort_unstable_by(|one, other| one.name_bytes().cmp(other.name_bytes()));
        // Not every path that can be listed can be resolved, as under /proc.
        let real_path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        Ok(Listing::new(entries).with_identity(real_path.into_os_string().into_encoded_bytes()))
    })
    .await
}

pub(in crate::wildcard) async fn stat(url: &Url) -> Result<Version> {
    on_path(url, stat_now).await
}

/// Blocks. It follows links, and fails for anything but an ordinary file.
pub(in crate::wildcard) fn stat_now(path: &Path) -> Result<Version> {
    let metadata = fs::metadata(path).map_err(unreadable)?;
    if !metadata.is_file() {
        return Err(Error::new(ErrorKind::NotFound, "this is not an ordinary file"));
    }
    let modified = metadata.modified().ok();
    Ok(Version { size: Some(metadata.len()), modified, is_exact: modified.is_some(), tag: inode(&metadata) })
}

/// Opens a file to upload. One of at most `small` bytes is read at once, and is known not to have changed meanwhile.
pub(in crate::wildcard) async fn body(url: &Url, small: u64) -> Result<(Body, Version)> {
    on_path(url, move |path| {
        let version = stat_now(path)?;
        if version.size > Some(small) {
            return Ok((Body::file(path)?, version));
        }
        let mut bytes = Vec::with_capacity(version.size.unwrap_or(0) as usize + 1);
        File::open(path).and_then(|file| file.take(small + 1).read_to_end(&mut bytes)).map_err(unreadable)?;
        if version.size != Some(bytes.len() as u64) || stat_now(path)?.has_changed_from(version) {
            return Err(changed());
        }
        Ok((bytes.into(), version))
    })
    .await
}

/// Answers as a protocol would to a GET from `offset`.
pub(in crate::wildcard) async fn open(url: &Url, offset: u64) -> Result<Response> {
    let (body, version) = body(url, 0).await?;
    let body = body.skip(offset);
    let head = Response::new(StatusCode::OK).with_content_length(body.length()).with_modified(version.modified);
    Ok(head.with_body(body.open()))
}

pub(in crate::wildcard) async fn create_dir(url: &Url) -> Result<()> {
    let unable = |cause| failure(ErrorKind::Write, "cannot create the folder", cause);
    on_path(url, move |path| fs::create_dir_all(path).map_err(unable)).await
}

/// What has the name already is left as it is, and a link is not followed.
pub(in crate::wildcard) async fn create_empty(url: &Url) -> Result<()> {
    on_path(url, |path| match File::create_new(path) {
        Err(cause) if cause.kind() != io::ErrorKind::AlreadyExists => {
            Err(failure(ErrorKind::Write, "cannot create the file", cause))
        }
        _ => Ok(()),
    })
    .await
}

pub(in crate::wildcard) async fn remove(url: &Url) -> Result<()> {
    let unable = |cause| failure(ErrorKind::Write, "cannot delete the file", cause);
    on_path(url, move |path| fs::remove_file(path).map_err(unable)).await
}

pub(in crate::wildcard) async fn rename(from: &Url, to: &Url) -> Result<()> {
    let to = path_of(to)?;
    let unable = |cause| failure(ErrorKind::Write, "cannot move the file", cause);
    on_path(from, move |path| fs::rename(path, to).map_err(unable)).await
}

/// The URL of a folder, with links resolved as far as it exists, so that two paths to it compare equal.
pub(in crate::wildcard) async fn folder_url(folder: PathBuf) -> Result<Url> {
    off_thread(move || {
        let unusable = || Error::invalid(format!("{} cannot be used as a folder", folder.display()));
        let absolute =
            std::path::absolute(Path::new(".").join(&folder)).map_err(|cause| unusable().with_source(cause))?;
        let resolved = absolute
            .ancestors()
            .find_map(|above| Some(fs::canonicalize(above).ok()?.join(absolute.strip_prefix(above).ok()?)));
        // Under /proc a link can lead somewhere else than its text says.
        let inode_at = |path: &Path| fs::metadata(path).ok().map(|metadata| inode(&metadata));
        let resolved = resolved.filter(|resolved| inode_at(resolved) == inode_at(&absolute));
        let url = Url::from_directory_path(resolved.unwrap_or(absolute)).map_err(|()| unusable())?;
        // Parsing folds any `..` that is left.
        Url::parse(url.as_str()).map_err(|cause| unusable().with_source(cause))
    })
    .await?
}

pub(in crate::wildcard) fn path_of(url: &Url) -> Result<PathBuf> {
    let not_local = |()| Error::new(ErrorKind::InvalidUrl, "the URL is not a local path").with_url(url);
    let path = url.to_file_path().map_err(not_local)?;
    // `to_file_path` takes a name that ends in a letter and `:` or `|` for a drive, and adds a slash.
    Ok(if url.path().ends_with('/') { path } else { path.components().collect() })
}

async fn on_path<T: Send + 'static>(url: &Url, work: impl FnOnce(&Path) -> Result<T> + Send + 'static) -> Result<T> {
    let path = path_of(url)?;
    off_thread(move || work(&path)).await?.map_err(|error| error.or_url(url))
}

/// Returns `None` for an unfinished file, and for what has gone since the folder was read.
fn entry_of(item: &DirEntry) -> io::Result<Option<Entry>> {
    let name = item.file_name().into_encoded_bytes();
    let metadata = match item.metadata() {
        _ if partial::parse_name(&name).is_some() => return Ok(None),
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
        outcome => outcome?,
    };
    let kind = match metadata.file_type() {
        kind if kind.is_file() => EntryKind::File,
        kind if kind.is_dir() => EntryKind::Dir,
        kind if kind.is_symlink() => EntryKind::Symlink,
        _ => EntryKind::Other,
    };
    let target = metadata.is_symlink().then(|| fs::read_link(item.path()).ok()).flatten();
    let entry = Entry::builder(name, kind)
        .size(Some(metadata.len()))
        .modified(metadata.modified().ok())
        .exact_time(true)
        .target(target.as_ref().map(|target| target.as_os_str().as_encoded_bytes()));
    Ok(Some(entry.build()))
}

#[cfg(unix)]
fn inode(metadata: &Metadata) -> Option<u64> {
    Some(std::os::unix::fs::MetadataExt::ino(metadata))
}

#[cfg(not(unix))]
fn inode(_: &Metadata) -> Option<u64> {
    None
}

fn unreadable(cause: io::Error) -> Error {
    failure(ErrorKind::Read, "cannot read the file", cause)
}

/// An error of `kind`, unless the cause is that something is missing.
fn failure(kind: ErrorKind, message: &'static str, cause: io::Error) -> Error {
    let is_missing = matches!(cause.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory);
    Error::new(if is_missing { ErrorKind::NotFound } else { kind }, message).with_source(cause)
}
