//! An upload in parts, which is aborted unless it completes.

use std::fmt::Write;
use std::time::Duration;

use haulyard_core::{Error, ErrorKind, Method, Request, Result};
use quick_xml::escape::partial_escape;
use tokio::runtime::Handle;
use tokio::sync::watch;
use tokio::task::JoinHandle;

use crate::bucket::{Bucket, Call, Role};
use crate::options::MAX_PART_SIZE;
use crate::xml;

pub(crate) const MAX_PARTS: u64 = 10_000;
pub(crate) const PARTS_IN_FLIGHT: usize = 4;

/// The waits before a failed step is tried again. A stream cannot be sent again as a whole, but each part can.
const RETRY_WAITS: [Duration; 2] = [Duration::from_millis(200), Duration::from_secs(1)];
const ABORT_TIMEOUT: Duration = Duration::from_secs(10);

/// Counts the aborts that are under way: each holds a receiver.
pub(crate) type Aborts = watch::Sender<()>;

/// A part's number and its ETag.
pub(crate) type Part = (u64, String);

/// The server keeps, and charges for, the parts of an upload until it is completed or aborted.
pub(crate) struct Multipart<'a, 'request> {
    bucket: &'a Bucket<'request>,
    key: &'a str,
    id: String,
    aborts: &'a Aborts,
    /// The request that aborts it, until it is complete.
    abort: Option<Request>,
}

impl<'a, 'request> Multipart<'a, 'request> {
    /// `call` is a POST to `key`, with the headers that describe the object.
    pub(crate) async fn start(
        bucket: &'a Bucket<'request>,
        key: &'a str,
        call: Call,
        aborts: &'a Aborts,
    ) -> Result<Self> {
        let call = call.query("uploads", "").role(Role::Start);
        let document = with_retries(bucket, || bucket.fetch(&call)).await?;
        let id = xml::field(&document, "InitiateMultipartUploadResult", "UploadId")?;
        let abort = bucket.prepare(&Call::new(Method::DELETE, key).query("uploadId", &id)).await?;
        Ok(Self { bucket, key, id, aborts, abort: Some(abort) })
    }

    /// The call that stores a part. Numbers start at 1.
    pub(crate) fn part_call(&self, number: u64) -> Call {
        Call::new(Method::PUT, self.key).query("partNumber", number.to_string()).query("uploadId", &self.id)
    }

    /// Completes the upload if all its parts were stored, and otherwise aborts it.
    pub(crate) async fn finish(mut self, parts: Result<Vec<Part>>) -> Result<()> {
        let outcome = match parts {
            Ok(parts) => self.complete(parts).await,
            Err(error) => Err(error),
        };
        if outcome.is_ok() {
            self.abort = None;
        }
        if let Some(abort) = self.spawn_abort()
            && !abort.await.unwrap_or(false)
        {
            self.bucket.cx.note(format_args!("cannot abort the upload {}; its parts stay on the server", self.id));
        }
        outcome
    }

    async fn complete(&self, mut parts: Vec<Part>) -> Result<()> {
        parts.sort_unstable();
        let mut list = String::from("<CompleteMultipartUpload>");
        for (number, etag) in parts {
            let etag = partial_escape(etag);
            let _ = write!(list, "<Part><PartNumber>{number}</PartNumber><ETag>{etag}</ETag></Part>");
        }
        list.push_str("</CompleteMultipartUpload>");

        let call = Call::new(Method::POST, self.key).query("uploadId", &self.id).role(Role::Completion);
        let call = call.header("Content-Type", "application/xml").body(list);
        with_retries(self.bucket, || async {
            // Only the result element means success, whatever the status was.
            xml::walk(&self.bucket.fetch(&call).await?, "CompleteMultipartUploadResult", |_, _| Ok(()))
        })
        .await
    }

    /// The abort is a task of its own, so that it goes on if the transfer is dropped. It yields whether it worked.
    fn spawn_abort(&mut self) -> Option<JoinHandle<bool>> {
        let abort = self.bucket.cx.send_detached(self.abort.take()?);
        let under_way = self.aborts.subscribe();
        Some(Handle::try_current().ok()?.spawn(async move {
            let answer = tokio::time::timeout(ABORT_TIMEOUT, abort).await;
            drop(under_way);
            matches!(answer, Ok(Ok(response)) if response.status().is_success())
        }))
    }
}

impl Drop for Multipart<'_, '_> {
    fn drop(&mut self) {
        self.spawn_abort();
    }
}

/// One size for all parts, since R2 wants them equal: `preferred`, or what it takes to stay within [`MAX_PARTS`].
pub(crate) fn part_size(preferred: u64, length: Option<u64>) -> Result<u64> {
    let needed = length.unwrap_or(0).div_ceil(MAX_PARTS).next_multiple_of(1 << 20);
    if needed > MAX_PART_SIZE {
        return Err(Error::new(ErrorKind::Upload, "the body is larger than S3's 10,000 parts of 5 GiB"));
    }
    Ok(preferred.max(needed))
}

pub(crate) async fn with_retries<T, F>(bucket: &Bucket<'_>, step: impl Fn() -> F) -> Result<T>
where
    F: Future<Output = Result<T>>,
{
    for wait in RETRY_WAITS {
        match step().await {
            Err(error) if error.is_retryable() => bucket.cx.note(format_args!("trying again in {wait:?}: {error:#}")),
            outcome => return outcome,
        }
        tokio::time::sleep(wait).await;
    }
    step().await
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn part_size_grows_only_as_far_as_the_length_needs() {
        const MIB: u64 = 1 << 20;
        let size = |length| part_size(8 * MIB, length).unwrap();
        assert_eq!(size(None), 8 * MIB);
        assert_eq!(size(Some(80_000 * MIB)), 8 * MIB);
        assert_eq!(size(Some(80_000 * MIB + 1)), 9 * MIB);
        assert_eq!(size(Some(5 << 40)), 525 * MIB);
        assert_eq!(part_size(8 * MIB, Some(u64::MAX)).unwrap_err().kind(), ErrorKind::Upload);
    }
}
