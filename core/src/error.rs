//! The one error type.

use std::any::Any;
use std::borrow::Cow;
use std::sync::Arc;
use std::{error, fmt, io};

use http::StatusCode;
use url::Url;

use crate::request::into_url::without_secrets;
use crate::{Limit, Stats, printable};

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something failed.
///
/// ```standalone_crate
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/doc/setup.rs"));
/// use haulyard::{ErrorKind, StatusCode};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> haulyard::Result<()> {
/// # let client = haulyard::Client::new()?;
/// let response = client.get("https://example.com/missing").send().await?;
/// let error = response.error_for_status().unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Status);
/// assert_eq!(error.status(), Some(StatusCode::NOT_FOUND));
/// assert!(!error.is_retryable());
/// assert_eq!(error.to_string(), "https://example.com/missing: the server answered 404 Not Found");
/// assert_eq!(error.without_url().to_string(), "the server answered 404 Not Found");
/// # Ok(())
/// # }
/// ```
///
/// It displays as one line: the URL and what failed. The line holds no password and no control character. Its wording
/// is not a promise; match on [`Error::kind`]. The cause is its [`source`](error::Error::source), which `{:#}` and
/// `{:?}` add to the line:
///
/// ```
/// # use haulyard_core::{Error, ErrorKind};
/// let error = Error::new(ErrorKind::Write, "cannot save a.csv").with_source(std::io::Error::other("disk full"));
/// assert_eq!(format!("{error}"), "cannot save a.csv");
/// assert_eq!(format!("{error:#}"), "cannot save a.csv: disk full");
/// ```
///
/// By default an error is [retryable](Error::is_retryable) if its kind is `Resolve`, `ResolveProxy`, `Connect`, `Busy`,
/// `Timeout`, `Send`, `Receive`, `EmptyReply` or `Incomplete`. Cancelling a transfer by dropping it gives no error;
/// stopping it from a callback gives [`ErrorKind::Aborted`].
#[derive(Clone)]
pub struct Error(Box<Inner>);

#[derive(Clone)]
struct Inner {
    kind: ErrorKind,
    message: Cow<'static, str>,
    url: Option<Url>,
    source: Option<Arc<dyn error::Error + Send + Sync>>,
    details: Vec<Arc<dyn Any + Send + Sync>>,
    retryable: bool,
    code: Option<u16>,
    stats: Option<Box<Stats>>,
}

impl Error {
    /// Creates an error. The message says what failed and, if there is one, the fix.
    #[cold]
    pub fn new(kind: ErrorKind, message: impl Into<Cow<'static, str>>) -> Self {
        Self(Box::new(Inner {
            kind,
            message: message.into(),
            url: None,
            source: None,
            details: Vec::new(),
            retryable: kind.is_transient(),
            code: None,
            stats: None,
        }))
    }

    /// Adds the underlying cause.
    #[must_use]
    pub fn with_source(mut self, source: impl Into<Box<dyn error::Error + Send + Sync>>) -> Self {
        self.0.source = Some(Arc::from(source.into()));
        self
    }

    /// Attaches a value that distinguishes this failure from others of its kind, for [`Error::detail`]. It is not displayed.
    #[must_use]
    pub fn with_detail(mut self, detail: impl Any + Send + Sync) -> Self {
        self.0.details.push(Arc::new(detail));
        self
    }

    /// Removes the URL, whose query may hold a secret that a log should not.
    #[must_use]
    pub fn without_url(mut self) -> Self {
        self.0.url = None;
        self
    }

    /// Names the URL, without its user and password. The engine does this for a protocol's errors.
    #[must_use]
    pub fn with_url(mut self, url: &Url) -> Self {
        self.0.url = Some(without_secrets(url));
        self
    }

    /// Overrides whether a retry can help, which otherwise follows from the kind.
    #[must_use]
    pub fn with_retryable(mut self, retryable: bool) -> Self {
        self.0.retryable = retryable;
        self
    }

    /// Adds the server's status or reply code.
    #[must_use]
    pub fn with_code(mut self, code: u16) -> Self {
        self.0.code = Some(code);
        self
    }

    /// What kind of failure this is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The URL that failed, which after a redirect is not the one first asked for.
    pub fn url(&self) -> Option<&Url> {
        self.0.url.as_ref()
    }

    /// Whether the same request may succeed later. Whether repeating it is safe is a separate matter.
    pub fn is_retryable(&self) -> bool {
        self.0.retryable
    }

    /// The server's status or reply code, if that is what caused the error.
    pub fn code(&self) -> Option<u16> {
        self.0.code
    }

    /// The HTTP status, if that is the error, as from [`Response::error_for_status`](crate::Response::error_for_status).
    pub fn status(&self) -> Option<StatusCode> {
        if self.0.kind != ErrorKind::Status {
            return None;
        }
        StatusCode::from_u16(self.0.code?).ok()
    }

    /// The latest detail of type `T`, such as a [`TimeLimit`](crate::TimeLimit).
    pub fn detail<T: Any>(&self) -> Option<&T> {
        self.0.details.iter().rev().find_map(|detail| detail.downcast_ref())
    }

    /// The timings and counts of the transfer, if it had begun.
    pub fn stats(&self) -> Option<&Stats> {
        self.0.stats.as_deref()
    }

    pub(crate) fn or_url(self, url: &Url) -> Self {
        if self.0.url.is_some() { self } else { self.with_url(url) }
    }

    pub(crate) fn with_stats(mut self, stats: Stats) -> Self {
        self.0.stats = Some(Box::new(stats));
        self
    }

    pub(crate) fn invalid(message: impl Into<Cow<'static, str>>) -> Self {
        Self::new(ErrorKind::InvalidInput, message)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(url) = &self.0.url {
            write!(f, "{url}: ")?;
        }
        f.write_str(&printable(self.0.message.as_bytes()))?;
        match &self.0.source {
            Some(source) if f.alternate() => write!(f, ": {}", printable(format!("{source:#}").as_bytes())),
            _ => Ok(()),
        }
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self:#}", self.0.kind)
    }
}

impl error::Error for Error {
    fn source(&self) -> Option<&(dyn error::Error + 'static)> {
        self.0.source.as_deref().map(|source| source as _)
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match error.kind() {
            ErrorKind::Timeout => io::ErrorKind::TimedOut,
            ErrorKind::NotFound => io::ErrorKind::NotFound,
            ErrorKind::Incomplete => io::ErrorKind::UnexpectedEof,
            ErrorKind::AccessDenied | ErrorKind::LoginDenied => io::ErrorKind::PermissionDenied,
            _ => io::ErrorKind::Other,
        };
        Self::new(kind, error)
    }
}

/// The kinds of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The URL's scheme is unknown, not linked or not allowed.
    UnsupportedProtocol,
    /// The protocol cannot do what was asked.
    Unsupported,
    /// The URL is malformed.
    InvalidUrl,
    /// A wildcard pattern is malformed.
    InvalidPattern,
    /// An option, header or other argument cannot be used.
    InvalidInput,
    /// Async code ran outside a tokio runtime, or blocking code inside async code.
    Runtime,
    /// The host's name did not resolve.
    Resolve,
    /// The proxy's name did not resolve.
    ResolveProxy,
    /// No connection could be made.
    Connect,
    /// The proxy refused or failed.
    Proxy,
    /// The server takes no more connections for now.
    Busy,
    /// The TLS handshake failed for a reason other than the server's certificate.
    Tls,
    /// The server's certificate is expired, for another name, or not trusted.
    Certificate,
    /// The trusted certificates could not be loaded.
    TrustRoots,
    /// The client's certificate or key could not be used.
    ClientCertificate,
    /// TLS is required and the server does not offer it.
    TlsRequired,
    /// A time limit expired.
    Timeout,
    /// The connection broke while sending.
    Send,
    /// The connection broke while receiving.
    Receive,
    /// The server closed the connection without answering.
    EmptyReply,
    /// The server's answer breaks the protocol.
    Protocol,
    /// The body ended early, or the server did not confirm it.
    Incomplete,
    /// The body could not be decompressed or deserialized.
    Decode,
    /// The status is 400 or above; see [`Response::error_for_status`](crate::Response::error_for_status).
    Status,
    /// The server refused a command.
    Command,
    /// The server refused the login.
    LoginDenied,
    /// An auth provider or scheme failed.
    Auth,
    /// The server denied access to the file or folder.
    AccessDenied,
    /// The file or folder does not exist, or nothing matched.
    NotFound,
    /// The server refused the upload.
    Upload,
    /// The transfer cannot start at the offset that was asked for.
    Range,
    /// The request's body is needed again and can be read only once.
    Replay,
    /// The request's body or a local file could not be read.
    Read,
    /// What was received could not be written.
    Write,
    /// A store, such as an HSTS file or a cookie jar, could not be loaded or saved.
    Storage,
    /// A limit was exceeded.
    Limit(Limit),
    /// A callback stopped the transfer, or panicked.
    Aborted,
}

impl ErrorKind {
    fn is_transient(self) -> bool {
        use ErrorKind::*;
        matches!(self, Resolve | ResolveProxy | Connect | Busy | Timeout | Send | Receive | EmptyReply | Incomplete)
    }
}
