//! Moves an object: the server copies it, and then the original is removed.

use futures_util::{StreamExt, TryStreamExt, stream};
use haulyard_core::header::ETAG;
use haulyard_core::{Error, ErrorKind, HeaderMap, Method, Result, Url};

use crate::bucket::{Bucket, Call};
use crate::files;
use crate::listing::{self, Contents};
use crate::location::Location;
use crate::multipart::{self, Aborts, Multipart, PARTS_IN_FLIGHT, Part};
use crate::xml;

/// The largest object that one call can copy.
const MAX_SINGLE_COPY: u64 = 5 << 30;
const COPY_PART_SIZE: u64 = 512 << 20;

pub(crate) async fn rename(bucket: &Bucket<'_>, to: &Url, aborts: &Aborts) -> Result<()> {
    let target = Location::parse(to)?;
    let Some(head) = files::head_or_folder(bucket).await? else {
        return Err(Error::new(ErrorKind::Unsupported, "S3 cannot rename a folder, only each object in it"));
    };
    if target.key == bucket.location.key {
        return Ok(());
    }
    if target.is_folder() || is_folder(bucket, &target).await? {
        return Err(Error::new(ErrorKind::Command, "the new name is a folder's"));
    }

    match head.content_length() {
        Some(size) if size > MAX_SINGLE_COPY => {
            copy_in_parts(bucket, head.headers(), size, &target.key, aborts).await?
        }
        _ => {
            let call = from_source(Call::new(Method::PUT, &target.key), bucket, head.headers());
            xml::walk(&bucket.fetch(&call).await?, "CopyObjectResult", |_, _| Ok(()))?;
        }
    }
    // Copying a large object takes minutes, and what was written meanwhile is in no copy.
    let now = files::head_or_folder(bucket).await?.ok_or_else(files::not_a_file)?;
    if now.headers().get(ETAG) != head.headers().get(ETAG) {
        return Err(Error::new(ErrorKind::Incomplete, "the object changed while it was being moved, so it stays"));
    }
    files::delete(bucket, &bucket.location.key).await
}

async fn is_folder(bucket: &Bucket<'_>, target: &Location) -> Result<bool> {
    match listing::contents(bucket, &target.folder_prefix()).await {
        Ok(contents) => Ok(contents != Contents::Nothing),
        // Nothing is lost if it is one: an object and a folder can share a name.
        Err(error) if error.kind() == ErrorKind::AccessDenied => Ok(false),
        Err(error) => Err(error),
    }
}

async fn copy_in_parts(bucket: &Bucket<'_>, head: &HeaderMap, size: u64, key: &str, aborts: &Aborts) -> Result<()> {
    // Unlike a single copy, this one does not carry the object's headers over.
    let mut start = Call::new(Method::POST, key);
    for (name, value) in head.iter().filter(|(name, _)| describes_object(name.as_str())) {
        start = start.header(name.as_str(), value);
    }

    let part_size = multipart::part_size(COPY_PART_SIZE, Some(size))?;
    let upload = Multipart::start(bucket, key, start, aborts).await?;
    let copies = stream::iter(0..size.div_ceil(part_size)).map(|index| {
        let first = index * part_size;
        let last = size.min(first + part_size) - 1;
        let call = from_source(upload.part_call(index + 1), bucket, head);
        copy_part(bucket, index + 1, call.header("x-amz-copy-source-range", format!("bytes={first}-{last}")))
    });
    let parts = copies.buffer_unordered(PARTS_IN_FLIGHT).try_collect().await;
    upload.finish(parts).await
}

async fn copy_part(bucket: &Bucket<'_>, number: u64, call: Call) -> Result<Part> {
    let document = multipart::with_retries(bucket, || bucket.fetch(&call)).await?;
    Ok((number, xml::field(&document, "CopyPartResult", "ETag")?))
}

/// Makes `call` copy the request's object, unless it has changed since `head`.
fn from_source(call: Call, bucket: &Bucket<'_>, head: &HeaderMap) -> Call {
    let call = call.header("x-amz-copy-source", bucket.location.copy_source());
    match head.get(ETAG) {
        Some(etag) => call.header("x-amz-copy-source-if-match", etag),
        None => call,
    }
}

fn describes_object(header: &str) -> bool {
    let names = ["cache-control", "content-disposition", "content-encoding", "content-language", "content-type"];
    names.contains(&header) || header.starts_with("x-amz-meta-")
}
