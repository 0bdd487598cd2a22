//! A request as a protocol sees it.

pub(crate) mod body;
pub(crate) mod body_reader;
pub(crate) mod builder;
mod convert;
mod derive;
pub(crate) mod into_url;
mod origin_cache;
pub(crate) mod pairs;
pub(crate) mod target;

use std::fmt;
use std::ops::{Range, RangeFrom, RangeInclusive};
use std::sync::Arc;
use std::time::SystemTime;

use http::{HeaderMap, HeaderName, Method};
use url::Url;

use self::target::RawParts;
use crate::auth::{Credentials, Given};
use crate::settings::Settings;
use crate::{Body, Entry, Limit, TransferOption};

/// One request, as a [`Protocol`](crate::protocol::Protocol) or a [`Middleware`](crate::Middleware) gets it.
/// An application makes requests with a [`RequestBuilder`](crate::RequestBuilder).
///
/// HTTP's methods serve every protocol: GET downloads, PUT uploads, HEAD describes and DELETE deletes.
#[derive(Clone)]
pub struct Request {
    pub(crate) method: Method,
    pub(crate) url: Url,
    pub(crate) raw: Option<Arc<RawParts>>,
    pub(crate) port: Option<u16>,
    pub(crate) headers: HeaderMap,
    pub(crate) body: Body,
    pub(crate) range: Option<ByteRange>,
    pub(crate) resume_from: u64,
    pub(crate) condition: Option<TimeCondition>,
    pub(crate) given: Given,
    pub(crate) listed: Option<Arc<Entry>>,
    pub(crate) more_follow: bool,
    pub(crate) list_prefix: Option<Arc<[u8]>>,
    pub(crate) is_part_of_job: bool,
    pub(crate) is_dry_run: bool,
    pub(crate) upload_time: Option<SystemTime>,
    /// Whether the `Authorization` header is the client's, and not the request's own.
    pub(crate) has_client_authorization: bool,
    /// False for a plugin's request, which the client's caps do not count.
    pub(crate) needs_permit: bool,
    pub(crate) settings: Arc<Settings>,
}

impl Request {
    /// The method.
    pub fn method(&self) -> &Method {
        &self.method
    }

    /// The URL. It never holds a user or password, and its host is in lower-case ASCII.
    pub fn url(&self) -> &Url {
        &self.url
    }

    /// The host to connect to. It is the URL's host, except for two kinds that a [`Url`] cannot hold: an IPv6 address
    /// with a zone, given here as `[fe80::1%eth0]`, and a name that ends in a number, such as `build.42`.
    pub fn host(&self) -> Option<&str> {
        self.raw_host().or(self.url.host_str())
    }

    /// The path and query exactly as the application or a redirect wrote them, if parsing the URL changed them.
    ///
    /// Parsing resolves `..` and escapes `'`, which breaks a signed URL. The text may hold spaces and non-ASCII
    /// characters, but no control characters.
    pub fn raw_target(&self) -> Option<&str> {
        self.raw.as_ref()?.target.as_deref()
    }

    /// The URL's port, or the protocol's default.
    pub fn port(&self) -> Option<u16> {
        self.port
    }

    /// The application's headers.
    pub fn headers(&self) -> &HeaderMap {
        &self.headers
    }

    /// The headers, for a [`Middleware`](crate::Middleware) or a plugin to change.
    pub fn headers_mut(&mut self) -> &mut HeaderMap {
        &mut self.headers
    }

    /// Replaces the URL's query.
    pub fn set_query(&mut self, query: Option<&str>) {
        self.url.set_query(query);
        if let Some(raw) = &mut self.raw {
            Arc::make_mut(raw).target = None;
        }
    }

    /// Replaces the body. The headers stay as they are.
    pub fn set_body(&mut self, body: impl Into<Body>) {
        self.body = body.into();
    }

    /// How the application spelled a header's name. `None` stands for the form `Content-Type`.
    pub fn header_spelling(&self, name: &HeaderName) -> Option<&[u8]> {
        self.settings.spelling(name.as_ref())
    }

    /// The body, which [`Context::upload`](crate::protocol::Context::upload) reads.
    pub fn body(&self) -> &Body {
        &self.body
    }

    /// The part to download. A protocol that honours it answers 206.
    pub fn range(&self) -> Option<ByteRange> {
        self.range
    }

    /// The bytes that the receiving side already has, or 0.
    ///
    /// A download must deliver exactly what follows them, which may be nothing, or else fail with
    /// [`ErrorKind::Range`](crate::ErrorKind::Range). An upload leaves them out with [`Body::skip`].
    pub fn resume_from(&self) -> u64 {
        self.resume_from
    }

    /// The condition on the file's time.
    pub fn condition(&self) -> Option<TimeCondition> {
        self.condition
    }

    /// In a wildcard run, the file's entry in the listing, which can save asking for its size and time.
    /// The file may have changed since.
    pub fn listed(&self) -> Option<&Entry> {
        self.listed.as_deref()
    }

    /// Whether another download from this server is likely to follow at once, so that preparing for it is worthwhile.
    pub fn more_follow(&self) -> bool {
        self.more_follow
    }

    /// For a listing, the bytes with which every wanted name starts. The protocol may leave other names out.
    pub fn list_prefix(&self) -> &[u8] {
        self.list_prefix.as_deref().unwrap_or_default()
    }

    /// For an upload in a job, the time to give the file. A protocol that sets it as part of the upload says so with
    /// [`Response::with_modified`](crate::Response::with_modified); otherwise the job sets it afterwards.
    pub fn upload_time(&self) -> Option<SystemTime> {
        self.upload_time
    }

    /// Whether a wildcard job made this request. A job's listings and file operations only serve its transfers, so
    /// commands that the application wants after each transfer must not follow them.
    pub fn is_part_of_job(&self) -> bool {
        self.is_part_of_job
    }

    /// Whether a job that must change nothing made this request. A protocol then sends no raw commands.
    pub fn is_dry_run(&self) -> bool {
        self.is_dry_run
    }

    /// The options of type `T`, from the request or else from its client.
    pub fn option<T: TransferOption>(&self) -> Option<&T> {
        self.settings.options.get()
    }

    /// The credentials that the application gave for the proxy. A connection through a proxy may be
    /// reused only for equal ones.
    pub fn proxy_credentials(&self) -> Option<&Credentials> {
        self.settings.proxy_auth.credentials.as_ref()
    }

    /// The value of a limit.
    pub fn limit(&self, limit: Limit) -> u64 {
        self.settings.limit(limit)
    }

    /// The same request for another path on the same server.
    pub(crate) fn for_url(&self, url: Url) -> Self {
        let raw = self.raw_host().map(|host| Arc::new(RawParts { host: Some(host.into()), target: None }));
        Self { url, raw, ..self.clone() }
    }

    pub(crate) fn raw_host(&self) -> Option<&str> {
        self.raw.as_ref()?.host.as_deref()
    }
}

impl fmt::Debug for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Request")
            .field("method", &self.method)
            .field("url", &self.url.as_str())
            .field("headers", &self.headers.keys().collect::<Vec<_>>())
            .finish_non_exhaustive()
    }
}

/// A part of a file. Rust's ranges convert to it: `100..`, `0..500`, `0..=499`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ByteRange {
    /// From this offset to the end.
    From(u64),
    /// From the first offset up to and including the second.
    Span(u64, u64),
    /// This many bytes at the end.
    Last(u64),
}

impl ByteRange {
    /// The offsets that this range covers in a file of `size` bytes, or `None` if it lies outside it.
    pub fn within(self, size: u64) -> Option<Range<u64>> {
        let range = match self {
            Self::From(start) => start..size,
            Self::Span(start, last) => start..last.saturating_add(1).min(size),
            Self::Last(count) => size.saturating_sub(count)..size,
        };
        (!range.is_empty()).then_some(range)
    }

    pub(crate) fn is_empty(self) -> bool {
        self.within(u64::MAX).is_none()
    }
}

impl From<RangeFrom<u64>> for ByteRange {
    fn from(range: RangeFrom<u64>) -> Self {
        Self::From(range.start)
    }
}

impl From<RangeInclusive<u64>> for ByteRange {
    fn from(range: RangeInclusive<u64>) -> Self {
        Self::Span(*range.start(), *range.end())
    }
}

impl From<Range<u64>> for ByteRange {
    fn from(range: Range<u64>) -> Self {
        if range.is_empty() { Self::Last(0) } else { Self::Span(range.start, range.end - 1) }
    }
}

/// A condition on a file's modification time, which is compared in whole seconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TimeCondition {
    /// Only if it changed after this time; otherwise the status is 304.
    ModifiedSince(SystemTime),
    /// Only if it did not change after this time; otherwise the status is 412.
    UnmodifiedSince(SystemTime),
}

impl TimeCondition {
    /// The status to answer, with no body, if a file last changed at `modified` fails the condition.
    #[doc(alias = "evaluate")]
    pub fn refusal(self, modified: SystemTime) -> Option<http::StatusCode> {
        let seconds = |time: SystemTime| time.duration_since(SystemTime::UNIX_EPOCH).map_or(0, |age| age.as_secs());
        match self {
            Self::ModifiedSince(time) if seconds(modified) <= seconds(time) => Some(http::StatusCode::NOT_MODIFIED),
            Self::UnmodifiedSince(time) if seconds(modified) > seconds(time) => {
                Some(http::StatusCode::PRECONDITION_FAILED)
            }
            _ => None,
        }
    }
}
