//! The options for HTTP requests.

use std::time::Duration;

use haulyard_core::{Request, TransferOption};
use http::HeaderName;

/// The options for HTTP. Pass them to `option` on a client or a request. A request's options replace
/// its client's as a whole.
///
/// ```
/// use haulyard_core::{Client, header};
/// use haulyard_http::{HttpOptions, HttpVersion};
///
/// let options = HttpOptions::new().version(HttpVersion::Http11).omit_header(header::USER_AGENT);
/// let client = Client::builder().option(options).build()?;
/// # Ok::<(), haulyard_core::Error>(())
/// ```
///
/// By default HTTP/2 is used if the server picks it in the TLS handshake, and otherwise HTTP/1.1. Bodies are not
/// decompressed. Over HTTP/1.1, an upload above 1 MiB or of unknown size waits up to a second for `100 Continue`.
///
/// Cancelling a transfer closes its HTTP/1 connection, or resets its HTTP/2 stream.
///
/// # Errors
///
/// Setters never fail. A request that the options make impossible, such as a body of unknown size over HTTP/1.0, fails
/// when it is sent. [`HttpFailure`](crate::HttpFailure) tells some failures of the protocol apart.
#[derive(Clone, Debug)]
#[must_use]
pub struct HttpOptions {
    pub(crate) version: HttpVersion,
    pub(crate) expect_continue: Option<bool>,
    pub(crate) continue_timeout: Duration,
    omitted: Vec<HeaderName>,
    pub(crate) request_target: Option<Box<str>>,
    pub(crate) path_as_is: bool,
    pub(crate) raw: bool,
    pub(crate) allow_http09: bool,
    pub(crate) ignore_content_length: bool,
    #[cfg(feature = "compression")]
    pub(crate) decompress: bool,
    #[cfg(feature = "compression")]
    pub(crate) transfer_compression: bool,
}

impl HttpOptions {
    /// Creates the default options.
    pub const fn new() -> Self {
        Self {
            version: HttpVersion::Http2,
            expect_continue: None,
            continue_timeout: Duration::from_secs(1),
            omitted: Vec::new(),
            request_target: None,
            path_as_is: false,
            raw: false,
            allow_http09: false,
            ignore_content_length: false,
            #[cfg(feature = "compression")]
            decompress: false,
            #[cfg(feature = "compression")]
            transfer_compression: false,
        }
    }

    /// Sets the HTTP version. Default: [`HttpVersion::Http2`].
    pub fn version(mut self, version: HttpVersion) -> Self {
        self.version = version;
        self
    }

    /// Sets whether a body waits for the server's `100 Continue`, so that a refusal costs no upload
    /// and leaves a stream unread. After a 417 the request is sent again without waiting.
    ///
    /// By default a body waits only on HTTP/1.1, and only if it is above 1 MiB or of unknown size.
    pub fn expect_continue(mut self, expects: bool) -> Self {
        self.expect_continue = Some(expects);
        self
    }

    /// Sets how long a body waits for `100 Continue` before it is sent anyway. Default: 1 second.
    pub fn continue_timeout(mut self, limit: Duration) -> Self {
        self.continue_timeout = limit;
        self
    }

    /// Leaves out a header that would be added by default, such as `User-Agent`, `Accept`, `Host`,
    /// `Expect` or a body's `Content-Type`. A header that the application sets is still sent.
    ///
    /// A body that cannot be sent without its `Content-Length` or `Transfer-Encoding` is an error.
    pub fn omit_header(mut self, name: HeaderName) -> Self {
        self.omitted.push(name);
        self
    }

    /// Asks for gzip, deflate, brotli or zstd, and decodes the body as it arrives. Default: off.
    ///
    /// The response keeps the server's headers, but its `content_length` is then unknown. A range
    /// or a resumed download is asked for without compression. A request with the header
    /// `Accept-Encoding: identity` is never decoded.
    #[cfg(feature = "compression")]
    pub fn decompress(mut self, decompress: bool) -> Self {
        self.decompress = decompress;
        self
    }

    /// Asks an HTTP/1 server to compress the transfer (`TE: gzip`), and decodes it. Default: off.
    ///
    /// Unlike [`decompress`](Self::decompress), this never changes a file that is stored compressed.
    /// Few servers support it.
    #[cfg(feature = "compression")]
    #[doc(alias = "tr-encoding")]
    pub fn transfer_compression(mut self, is_on: bool) -> Self {
        self.transfer_compression = is_on;
        self
    }

    /// Gives the body as it was sent: not decompressed, and with the framing and trailers of HTTP/1's
    /// chunks. Default: off.
    pub fn raw(mut self, is_on: bool) -> Self {
        self.raw = is_on;
        self
    }

    /// Takes an answer that has no status line as the body of an HTTP/0.9 response, with the status
    /// 200. Default: off, since the answer of any other kind of server would pass for one.
    pub fn allow_http09(mut self, is_allowed: bool) -> Self {
        self.allow_http09 = is_allowed;
        self
    }

    /// Ignores the response's `Content-Length`, for a server that gets it wrong. Default: off.
    ///
    /// Over HTTP/1 the body then ends when the connection closes, and a cut may go unnoticed. Over
    /// HTTP/2 a wrong length is still an error.
    pub fn ignore_content_length(mut self, is_ignored: bool) -> Self {
        self.ignore_content_length = is_ignored;
        self
    }

    /// Sends the path and query of a URL that was given as text as they were typed. Default: off.
    ///
    /// `.` and `..` are then not resolved. Only spaces, non-ASCII characters and those that HTTP/2
    /// cannot carry are escaped.
    pub fn path_as_is(mut self, is_on: bool) -> Self {
        self.path_as_is = is_on;
        self
    }

    /// Sends this in the request line in place of the URL's path and query, such as `*` for OPTIONS.
    ///
    /// It also applies after a redirect. A request fails if it is empty or holds a control character.
    pub fn request_target(mut self, target: impl Into<String>) -> Self {
        self.request_target = Some(target.into().into());
        self
    }

    /// Whether the request asks for a compressed transfer.
    pub(crate) fn asks_for_transfer_coding(&self) -> bool {
        #[cfg(feature = "compression")]
        return self.transfer_compression;
        #[cfg(not(feature = "compression"))]
        false
    }

    pub(crate) fn of(request: &Request) -> &Self {
        static DEFAULT: HttpOptions = HttpOptions::new();
        request.option().unwrap_or(&DEFAULT)
    }

    pub(crate) fn omits(&self, name: &HeaderName) -> bool {
        self.omitted.contains(name)
    }
}

impl Default for HttpOptions {
    fn default() -> Self {
        Self::new()
    }
}

impl TransferOption for HttpOptions {}

/// Which version of HTTP to use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum HttpVersion {
    /// HTTP/1.0, which cannot send a body of unknown size.
    Http10,
    /// HTTP/1.1.
    Http11,
    /// HTTP/2 if the server agrees to it in the TLS handshake; otherwise, and without TLS, HTTP/1.1.
    Http2,
    /// HTTP/2 without asking, with or without TLS.
    Http2PriorKnowledge,
}

impl HttpVersion {
    pub(crate) fn below_http2(self) -> Self {
        if self == Self::Http10 { self } else { Self::Http11 }
    }
}
