//! A response: its head, and a body that streams.

mod charset;
mod convert;
pub(crate) mod sink;
mod stream;
mod writer_thread;

use std::borrow::Cow;
use std::fmt;
use std::ops::Deref;
use std::path::Path;
use std::pin::Pin;
use std::sync::{Arc, LazyLock, OnceLock};
use std::task::{self, Poll, ready};
use std::time::{Duration, SystemTime};

use bytes::{Buf, Bytes};
use http::header::{CONTENT_TYPE, LAST_MODIFIED};
use http::{HeaderMap, StatusCode, Version};
use tokio::io::{AsyncRead, ReadBuf};
use url::Url;

use self::stream::BodyStream;
use crate::engine::span::Span;
use crate::engine::watchdog::Watchdog;
use crate::protocol::{Chunks, Context};
use crate::{Error, ErrorKind, Limit, Result, Sink, Stats};

/// The answer to a request. Its head has arrived, and its body arrives as it is read.
///
/// ```standalone_crate
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/doc/setup.rs"));
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> haulyard::Result<()> {
/// # let client = haulyard::Client::new()?;
/// let mut response = client.get("https://example.com/tides").send().await?.error_for_status()?;
/// assert_eq!(response.headers()["content-type"], "text/plain");
///
/// let mut size = 0;
/// while let Some(chunk) = response.chunk().await? {
///     size += chunk.len();
/// }
/// assert_eq!(size, 10);
/// # Ok(())
/// # }
/// ```
///
/// [`text`](Self::text), [`bytes`](Self::bytes) and `json` read the whole body into memory, and
/// [`save_to`](Self::save_to) writes it to a file. A response is also a `Stream` and an `AsyncRead`.
///
/// # Defaults
///
/// A body that is read into memory may have 512 MiB ([`Limit::BodyInMemory`]). One that is streamed has no limit.
/// The request's time limits apply until the body ends.
///
/// # Dropping
///
/// Dropping a response cancels the rest of the transfer, and may close its connection. Until then, or until the body
/// ends, it counts against [`max_transfers`](crate::ClientBuilder::max_transfers).
///
/// # Errors
///
/// The end of the body means that the transfer is whole and confirmed: a body that is cut short fails, usually with
/// [`ErrorKind::Incomplete`]. An error while reading is final. It is not retried, and each later read returns it again.
///
/// A status of 400 or above is an error only through [`error_for_status`](Self::error_for_status).
pub struct Response(Box<Parts>);

/// Boxed, since a response is moved through every layer on its way to the caller.
#[derive(Default)]
struct Parts {
    status: StatusCode,
    version: Option<Version>,
    headers: Option<Box<dyn Deref<Target = HeaderMap> + Send + Sync>>,
    length: Option<u64>,
    modified: Option<SystemTime>,
    url: Option<Url>,
    trailers: Option<Arc<OnceLock<HeaderMap>>>,
    is_lockstep: bool,
    body: BodyStream,
}

impl Response {
    /// Creates a response with no body, for a [`Protocol`](crate::protocol::Protocol) to return.
    pub fn new(status: StatusCode) -> Self {
        Self(Box::new(Parts { status, ..Parts::default() }))
    }

    /// Sets the body. It must fail, and not just end, if it is cut short.
    #[must_use]
    pub fn with_body(mut self, body: impl Chunks) -> Self {
        self.0.body.set_source(Box::pin(body));
        self
    }

    /// Sets work that makes the server act once the body is whole, such as a command that deletes the file.
    ///
    /// It runs under the transfer's time limits, and its error is the transfer's. A reader of the body sees the end
    /// only after it. With a [`Sink`] it runs once the sink has finished, and a file is first synced and renamed. It
    /// never runs after a failure.
    #[must_use]
    pub fn with_follow_up(mut self, work: impl Future<Output = Result<()>> + Send + 'static) -> Self {
        self.0.body.set_follow_up(Box::pin(work));
        self
    }

    /// Says whether reading the body to its end makes the server act, as by deleting the file. A
    /// [`Sink`] then writes each piece before it asks for the next. Default: off.
    #[must_use]
    pub fn with_lockstep(mut self, is_on: bool) -> Self {
        self.0.is_lockstep = is_on;
        self
    }

    /// Sets [`Response::headers`].
    #[must_use]
    pub fn with_headers(mut self, headers: HeaderMap) -> Self {
        self.0.headers = Some(Box::new(Cow::Owned(headers)));
        self
    }

    /// Sets [`Response::headers`] to what `make` returns when they are first asked for, if they ever are.
    /// It runs on the application's thread, and must neither block nor panic.
    #[must_use]
    pub fn with_lazy_headers(mut self, make: impl FnOnce() -> HeaderMap + Send + 'static) -> Self {
        self.0.headers = Some(Box::new(LazyLock::new(make)));
        self
    }

    /// Sets where the body puts [`Response::trailers`], which it does before it ends.
    #[must_use]
    pub fn with_trailers(mut self, trailers: Arc<OnceLock<HeaderMap>>) -> Self {
        self.0.trailers = Some(trailers);
        self
    }

    /// Sets [`Response::version`].
    #[must_use]
    pub fn with_version(mut self, version: Version) -> Self {
        self.0.version = Some(version);
        self
    }

    /// Sets [`Response::content_length`].
    #[must_use]
    pub fn with_content_length(mut self, length: Option<u64>) -> Self {
        self.0.length = length;
        self
    }

    /// Sets [`Response::modified`].
    #[must_use]
    pub fn with_modified(mut self, modified: Option<SystemTime>) -> Self {
        self.0.modified = modified;
        self
    }

    /// The status. Other protocols than HTTP borrow its numbers: 200 for the whole file, 206 for a
    /// part, 304 or 412 for a failed condition. Their own code is in [`Stats::reply_code`].
    pub fn status(&self) -> StatusCode {
        self.0.status
    }

    /// The HTTP version, if the protocol is HTTP.
    pub fn version(&self) -> Option<Version> {
        self.0.version
    }

    /// The headers, if the protocol has any.
    pub fn headers(&self) -> &HeaderMap {
        static NONE: LazyLock<HeaderMap> = LazyLock::new(HeaderMap::new);
        self.0.headers.as_deref().unwrap_or(&NONE)
    }

    /// The headers that followed the body, if there were any. They are known once the body has been read to its end.
    pub fn trailers(&self) -> Option<&HeaderMap> {
        self.0.trailers.as_ref()?.get()
    }

    /// The URL that answered, after HSTS and redirects, without any user or password.
    pub fn url(&self) -> &Url {
        static UNSENT: LazyLock<Url> = LazyLock::new(|| Url::parse("about:blank").expect("a constant URL"));
        self.0.url.as_ref().unwrap_or_else(|| &UNSENT)
    }

    /// The bytes that the body is expected to have; for HEAD, that it would have.
    pub fn content_length(&self) -> Option<u64> {
        self.0.length
    }

    /// When the file last changed, if the server said.
    pub fn modified(&self) -> Option<SystemTime> {
        self.0.modified.or_else(|| crate::date::parse(self.headers().get(LAST_MODIFIED)?))
    }

    /// The timings and counts so far.
    pub fn stats(&self) -> Stats {
        self.0.body.context().map(Context::stats).unwrap_or_default()
    }

    /// Turns a status of 400 or above into an error of kind [`ErrorKind::Status`].
    pub fn error_for_status(self) -> Result<Self> {
        self.check_status().map(|()| self)
    }

    /// [`Response::error_for_status`] that keeps the response, so that the body of an error can still be read.
    pub fn error_for_status_ref(&self) -> Result<&Self> {
        self.check_status().map(|()| self)
    }

    /// Returns the next piece of the body, or `None` at its end. Cancel-safe.
    pub async fn chunk(&mut self) -> Result<Option<Bytes>> {
        std::future::poll_fn(|cx| self.poll_body(cx)).await
    }

    /// Reads the rest of the body into memory, up to [`Limit::BodyInMemory`].
    pub async fn bytes(mut self) -> Result<Bytes> {
        let allowed = self.0.body.limit(Limit::BodyInMemory);
        let (mut first, mut joined) = (Bytes::new(), Vec::new());
        while let Some(chunk) = self.chunk().await? {
            let size = first.len() + joined.len() + chunk.len();
            Limit::BodyInMemory.check(size as u64, allowed).map_err(|error| self.fail(error))?;
            if size == chunk.len() {
                first = chunk;
                continue;
            }
            // The declared length is only the server's word, so it earns a bounded head start.
            let expected = self.0.length.unwrap_or(0).min(allowed).min(16 << 20) as usize;
            // Left to itself, a `Vec` would double past the limit.
            let room = size.max(expected).max((joined.capacity() as u64 * 2).min(allowed) as usize);
            if size > joined.capacity() && joined.try_reserve_exact(room - joined.len()).is_err() {
                return Err(self.fail(Error::new(ErrorKind::Write, "there is not enough memory for the body")));
            }
            joined.extend_from_slice(&std::mem::take(&mut first));
            joined.extend_from_slice(&chunk);
        }
        Ok(if joined.is_empty() { first } else { joined.into() })
    }

    /// Reads the body as text: by its byte order mark, else the charset of its `Content-Type`, else
    /// as UTF-8. Malformed sequences become U+FFFD.
    pub async fn text(self) -> Result<String> {
        let encoding = charset::of(self.headers().get(CONTENT_TYPE));
        Ok(encoding.decode(&self.bytes().await?).0.into_owned())
    }

    /// Reads the body as JSON.
    #[cfg(feature = "json")]
    pub async fn json<T: serde::de::DeserializeOwned>(self) -> Result<T> {
        let url = self.url().clone();
        let bytes = self.bytes().await?;
        serde_json::from_slice(bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&bytes)).map_err(|cause| {
            Error::new(ErrorKind::Decode, "the body is not the expected JSON").with_source(cause).with_url(&url)
        })
    }

    /// Saves the rest of the body as [`Sink::file`] does, and returns the bytes written.
    pub async fn save_to(&mut self, path: impl AsRef<Path>) -> Result<u64> {
        self.write_to(Sink::file(path.as_ref())).await
    }

    /// Writes the rest of the body to `sink`, and returns the bytes written.
    pub async fn write_to(&mut self, sink: Sink) -> Result<u64> {
        let runs_follow_up = !self.is_follow_up_deferred() && self.defer_follow_up();
        let written = sink.fill(self).await.map_err(|error| self.fail(error))?;
        if runs_follow_up {
            self.follow_up().await?;
        }
        Ok(written)
    }

    /// Keeps the commands that follow this transfer, such as FTP's `after_transfer`, from running at the end of the
    /// body. Returns whether there are any. Store the body safely, then call [`Response::follow_up`].
    ///
    /// [`save_to`](Self::save_to) and [`write_to`](Self::write_to) do both by themselves.
    pub fn defer_follow_up(&mut self) -> bool {
        self.0.body.defer_follow_up()
    }

    /// Runs the commands that [`Response::defer_follow_up`] kept back. It fails if the body has not been read to its end.
    pub async fn follow_up(&mut self) -> Result<()> {
        if self.chunk().await?.is_some() {
            return Err(self.fail(Error::invalid("the commands that follow a transfer need its whole body read")));
        }
        self.0.body.release_follow_up();
        self.chunk().await.map(drop)
    }

    pub(crate) fn is_follow_up_deferred(&self) -> bool {
        self.0.body.is_follow_up_deferred()
    }

    pub(crate) fn check_status(&self) -> Result<()> {
        let code = self.0.status.as_u16();
        if code < 400 {
            return Ok(());
        }
        let reason = self.0.status.canonical_reason().unwrap_or("");
        let error = Error::new(ErrorKind::Status, format!("the server answered {code} {reason}").trim_end().to_owned());
        let error = error.with_code(code).with_retryable(crate::engine::retry::is_transient(self.0.status));
        Err(error.with_url(self.url()).with_stats(self.stats()))
    }

    /// Puts the body under the transfer's limits and callbacks, before the application sees it.
    pub(crate) fn hand_over(&mut self, url: Url, cx: Context, watchdog: Watchdog, span: Span) {
        span.record_status(self.0.status);
        self.0.url = Some(url);
        self.0.body.watch(cx, watchdog, span, self.0.length);
    }

    /// Prepares the response to be read inside the transfer of `cx`, by a plugin or a middleware.
    pub(crate) fn hand_to_plugin(&mut self, url: Url, cx: &Context) {
        self.0.url = Some(url);
        self.0.body.set_parent(cx);
    }

    /// Reading a short body to its end keeps the connection usable. A long or slow one costs more than a new connection.
    pub(crate) async fn discard(&mut self) {
        const MAX_DRAINED: usize = 0xffff;
        const MAX_WAIT: Duration = Duration::from_millis(250);
        let drain = async {
            let mut size = 0;
            while size <= MAX_DRAINED {
                let Ok(Some(chunk)) = self.chunk().await else { break };
                size += chunk.len();
            }
        };
        let _ = tokio::time::timeout(MAX_WAIT, drain).await;
    }

    fn poll_body(&mut self, cx: &mut task::Context<'_>) -> Poll<Result<Option<Bytes>>> {
        self.0.body.poll_next(cx).map_err(|error| self.fail(error))
    }

    pub(crate) fn fail(&mut self, error: Error) -> Error {
        self.0.body.fail(match &self.0.url {
            Some(url) => error.or_url(url),
            None => error,
        })
    }
}

impl Chunks for Response {
    fn poll_chunk(mut self: Pin<&mut Self>, cx: &mut task::Context<'_>) -> Poll<Result<Option<Bytes>>> {
        self.poll_body(cx)
    }
}

impl futures_core::Stream for Response {
    type Item = Result<Bytes>;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut task::Context<'_>) -> Poll<Option<Self::Item>> {
        if self.0.body.has_failed() { Poll::Ready(None) } else { self.poll_body(cx).map(Result::transpose) }
    }
}

impl AsyncRead for Response {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut task::Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<std::io::Result<()>> {
        if let Some(mut chunk) = ready!(self.poll_body(cx))? {
            let count = chunk.len().min(buffer.remaining());
            buffer.put_slice(&chunk[..count]);
            chunk.advance(count);
            self.0.body.put_back(chunk);
        }
        Poll::Ready(Ok(()))
    }
}

impl fmt::Debug for Response {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Header values stay out: `Set-Cookie` is a secret.
        f.debug_struct("Response")
            .field("url", &self.url().as_str())
            .field("status", &self.0.status)
            .field("headers", &self.headers().keys().collect::<Vec<_>>())
            .finish_non_exhaustive()
    }
}
