//! Stores an object: with one call if it fits in a part, and otherwise in parts.

use base64::prelude::{BASE64_STANDARD, Engine};
use futures_util::StreamExt;
use futures_util::future::{Either, select};
use futures_util::stream::FuturesUnordered;
use haulyard_core::header::ETAG;
use haulyard_core::protocol::{Chunks, Upload};
use haulyard_core::{Body, Bytes, Error, ErrorKind, Method, Response, Result, StatusCode};
use sha2::{Digest, Sha256};

use crate::S3Options;
use crate::bucket::{Bucket, Call, Role};
use crate::multipart::{self, Aborts, MAX_PARTS, Multipart, PARTS_IN_FLIGHT, Part};
use crate::refusal::NotUnderstood;

/// The most that an upload holds in memory, unless two of its parts are larger.
const MAX_MEMORY: u64 = 64 << 20;

pub(crate) async fn put(bucket: &Bucket<'_>, aborts: &Aborts) -> Result<Response> {
    let request = bucket.request;
    if request.resume_from() > 0 {
        return Err(Error::new(ErrorKind::Unsupported, "S3 cannot resume an upload"));
    }
    if request.condition().is_some() {
        return Err(Error::new(ErrorKind::Unsupported, "S3 cannot make an upload depend on a time"));
    }
    if bucket.location.is_folder() {
        return Err(Error::new(ErrorKind::InvalidUrl, "the URL of an upload needs a file name"));
    }

    let body = request.body();
    let part_size = multipart::part_size(S3Options::of(request).checked_part_size()?, body.length())?;
    if body.is_repeatable() && body.length().is_some_and(|length| length <= part_size) {
        return put_whole(bucket, if body.is_none() { "".into() } else { body.clone() }).await;
    }
    let mut source = PartReader::new(bucket.cx.upload(body), part_size, body.length());
    let first = source.next_part().await?;
    if source.is_at_end {
        return put_whole(bucket, first.into()).await;
    }

    let key = &bucket.location.key;
    let upload = Multipart::start(bucket, key, Call::new(Method::POST, key), aborts).await?;
    let parts = send_parts(bucket, &upload, first, source).await;
    upload.finish(parts).await?;
    Ok(Response::new(StatusCode::OK).with_content_length(Some(0)))
}

async fn put_whole(bucket: &Bucket<'_>, body: Body) -> Result<Response> {
    let mut hasher = Sha256::new();
    let mut chunks = body.open();
    while let Some(chunk) = chunks.next_chunk().await? {
        hasher.update(&chunk);
    }
    let digest = hasher.finalize();
    // With this header the signer need not read the body again.
    let call = Call::new(Method::PUT, &bucket.location.key).role(Role::Whole).body(body);
    let call = call.header("x-amz-content-sha256", format!("{digest:x}"));

    // The server keeps a checksum that it is given. It takes only one.
    if bucket.request.headers().keys().any(|name| name.as_str().starts_with("x-amz-checksum-")) {
        return bucket.send(&call).await;
    }
    match bucket.send(&call.clone().header("x-amz-checksum-sha256", BASE64_STANDARD.encode(digest))).await {
        // Some servers refuse the header that they do not know.
        Err(error) if error.detail::<NotUnderstood>().is_some() => bucket.send(&call).await,
        outcome => outcome,
    }
}

/// Reads the next part while the earlier ones are on their way.
async fn send_parts(
    bucket: &Bucket<'_>,
    upload: &Multipart<'_, '_>,
    first: Bytes,
    mut source: PartReader,
) -> Result<Vec<Part>> {
    let max_held = (MAX_MEMORY / source.part_size).clamp(2, PARTS_IN_FLIGHT as u64) as usize;
    let mut stored = Vec::new();
    let mut in_flight = FuturesUnordered::new();
    in_flight.push(send_part(bucket, upload, 1, first));
    let mut number = 1;
    loop {
        if source.is_at_end || in_flight.len() >= max_held {
            match in_flight.next().await {
                Some(part) => stored.push(part?),
                None => return Ok(stored),
            }
            continue;
        }
        if number == MAX_PARTS {
            let message =
                format!("the stream needs more than {MAX_PARTS} parts; give its length or a larger part size");
            return Err(Error::new(ErrorKind::Upload, message));
        }

        let reading = std::pin::pin!(source.next_part());
        let bytes = match select(reading, in_flight.next()).await {
            Either::Left((bytes, _)) => bytes?,
            Either::Right((None, reading)) => reading.await?,
            Either::Right((Some(part), _)) => {
                stored.push(part?);
                continue;
            }
        };
        number += 1;
        in_flight.push(send_part(bucket, upload, number, bytes));
    }
}

async fn send_part(bucket: &Bucket<'_>, upload: &Multipart<'_, '_>, number: u64, bytes: Bytes) -> Result<Part> {
    let call = upload.part_call(number).body(bytes);
    let response = multipart::with_retries(bucket, || bucket.send(&call)).await?;
    match response.headers().get(ETAG).and_then(|etag| etag.to_str().ok()) {
        Some(etag) => Ok((number, etag.to_owned())),
        None => Err(Error::new(ErrorKind::Protocol, format!("the server gave part {number} no ETag"))),
    }
}

/// Cuts a body into parts of one size.
struct PartReader {
    upload: Upload,
    part_size: u64,
    /// How much memory a part needs.
    capacity: usize,
    part: Vec<u8>,
    /// What was read and is in no part yet.
    surplus: Bytes,
    is_at_end: bool,
}

impl PartReader {
    fn new(upload: Upload, part_size: u64, length: Option<u64>) -> Self {
        let capacity = length.unwrap_or(part_size).min(part_size).try_into().unwrap_or(usize::MAX);
        Self { upload, part_size, capacity, part: Vec::new(), surplus: Bytes::new(), is_at_end: false }
    }

    /// Returns a part once it is known whether another follows. Cancel-safe.
    async fn next_part(&mut self) -> Result<Bytes> {
        if self.part.try_reserve_exact(self.capacity.saturating_sub(self.part.len())).is_err() {
            return Err(Error::new(ErrorKind::Read, "there is not enough memory for a part of the upload"));
        }
        loop {
            let room = self.part_size - self.part.len() as u64;
            let count = room.min(self.surplus.len() as u64) as usize;
            self.part.extend_from_slice(&self.surplus.split_to(count));
            if !self.surplus.is_empty() {
                break;
            }
            match self.upload.next_chunk().await? {
                Some(chunk) => self.surplus = chunk,
                None => {
                    self.is_at_end = true;
                    break;
                }
            }
        }
        Ok(std::mem::take(&mut self.part).into())
    }
}
