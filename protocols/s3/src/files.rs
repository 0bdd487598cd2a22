//! Describes and removes objects, and keeps empty folders.
//!
//! S3 has no folders. One exists while a key starts with its name and a slash. An empty one is kept by a marker: an
//! empty object whose key ends in that slash.

use base64::prelude::{BASE64_STANDARD, Engine};
use haulyard_core::header::ETAG;
use haulyard_core::{Checksum, ChecksumKind, Entry, EntryKind, Error, ErrorKind, Method, Response, Result};

use crate::bucket::{Bucket, Call, Role};
use crate::listing::{self, Contents};

pub(crate) async fn stat(bucket: &Bucket<'_>) -> Result<Entry> {
    let name = bucket.location.name();
    let Some(head) = head_or_folder(bucket).await? else { return Ok(Entry::builder(name, EntryKind::Dir).build()) };
    let etag = head.headers().get(ETAG).and_then(|etag| etag.to_str().ok());
    let entry = Entry::builder(name, EntryKind::File).size(head.content_length()).etag(etag);
    Ok(entry.modified(head.modified()).exact_time(true).build())
}

pub(crate) async fn checksum(bucket: &Bucket<'_>) -> Result<Option<Checksum>> {
    if bucket.location.is_folder() {
        return Err(not_a_file());
    }
    let call = Call::new(Method::HEAD, &bucket.location.key).header("x-amz-checksum-mode", "ENABLED");
    let response = bucket.send(&call).await?;
    let headers = response.headers();
    // An upload in parts has a checksum of its parts' checksums. It is labelled, or ends in `-N`, which is not
    // Base64. An ETag is never used: it looks like an MD5 even where it is none.
    if headers.get("x-amz-checksum-type").is_some_and(|kind| kind == "COMPOSITE") {
        return Ok(None);
    }
    let kinds = [("x-amz-checksum-sha256", ChecksumKind::Sha256), ("x-amz-checksum-sha1", ChecksumKind::Sha1)];
    Ok(kinds
        .into_iter()
        .find_map(|(name, kind)| Checksum::new(kind, &BASE64_STANDARD.decode(headers.get(name)?).ok()?)))
}

pub(crate) async fn create_dir(bucket: &Bucket<'_>) -> Result<()> {
    let prefix = bucket.location.folder_prefix();
    if prefix.is_empty() {
        return listing::contents(bucket, "").await.map(drop);
    }
    if find_object(bucket, prefix.trim_end_matches('/')).await?.is_some() {
        return Err(Error::new(ErrorKind::Command, "cannot create the folder: a file has its name"));
    }
    bucket.fetch(&Call::new(Method::PUT, &prefix)).await.map(drop)
}

pub(crate) async fn remove(bucket: &Bucket<'_>) -> Result<()> {
    // Deleting succeeds whether or not there is such a key.
    head_or_folder(bucket).await?.ok_or_else(not_a_file)?;
    delete(bucket, &bucket.location.key).await
}

pub(crate) async fn remove_dir(bucket: &Bucket<'_>) -> Result<()> {
    let prefix = bucket.location.folder_prefix();
    if prefix.is_empty() {
        return Err(Error::new(ErrorKind::Unsupported, "a bucket cannot be removed, only what is in it"));
    }
    match listing::contents(bucket, &prefix).await? {
        Contents::Nothing => Err(listing::no_such_folder()),
        Contents::OnlyMarker => delete(bucket, &prefix).await,
        Contents::Objects => Err(Error::new(ErrorKind::Command, "the folder is not empty")),
    }
}

pub(crate) async fn remove_file_or_dir(bucket: &Bucket<'_>) -> Result<()> {
    match head_or_folder(bucket).await? {
        Some(_) => bucket.fetch(&Call::new(Method::DELETE, &bucket.location.key).role(Role::Whole)).await.map(drop),
        None => remove_dir(bucket).await,
    }
}

pub(crate) async fn delete(bucket: &Bucket<'_>, key: &str) -> Result<()> {
    bucket.fetch(&Call::new(Method::DELETE, key)).await.map(drop)
}

/// Returns the head of the request's object, or `None` if its URL names a folder. Fails if there is neither.
pub(crate) async fn head_or_folder(bucket: &Bucket<'_>) -> Result<Option<Response>> {
    let location = &bucket.location;
    if !location.is_folder()
        && let Some(head) = find_object(bucket, &location.key).await?
    {
        return Ok(Some(head));
    }
    if listing::contents(bucket, &location.folder_prefix()).await? == Contents::Nothing && !location.key.is_empty() {
        return Err(Error::new(ErrorKind::NotFound, "the bucket has no such object or folder").with_code(404));
    }
    Ok(None)
}

pub(crate) fn not_a_file() -> Error {
    Error::new(ErrorKind::Command, "it is a folder, not a file")
}

async fn find_object(bucket: &Bucket<'_>, key: &str) -> Result<Option<Response>> {
    match bucket.send(&Call::new(Method::HEAD, key)).await {
        Ok(head) => Ok(Some(head)),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error),
    }
}
