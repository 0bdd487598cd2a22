//! The traits for HTTP auth schemes, which turn credentials into headers.

use std::fmt;
use std::time::SystemTime;

use http::header::{AUTHORIZATION, PROXY_AUTHORIZATION};
use http::{HeaderMap, HeaderName, HeaderValue, Method};
use url::Url;

use super::{AuthRequest, Challenge, Credentials, Need, Site};
use crate::{Body, BoxFuture, Error, ErrorKind, Result};

/// An HTTP auth scheme, such as Basic, Digest or NTLM.
///
/// ```
/// use haulyard_core::auth::{AuthRequest, AuthScheme, Credentials, Exchange, Message, Need};
/// use haulyard_core::{BoxFuture, Client, Result};
///
/// /// Answers `WWW-Authenticate: Token` with `Authorization: Token …`.
/// struct Token;
/// struct Login(Credentials);
///
/// impl AuthScheme for Token {
///     fn strength(&self) -> u8 {
///         40
///     }
///
///     fn need(&self) -> Need {
///         Need::Token
///     }
///
///     fn requires_tls(&self) -> bool {
///         true
///     }
///
///     fn start<'a>(
///         &'a self,
///         _: &'a AuthRequest,
///         credentials: &'a Credentials,
///     ) -> BoxFuture<'a, Result<Option<Box<dyn Exchange>>>> {
///         Box::pin(async { Ok(Some(Box::new(Login(credentials.clone())) as _)) })
///     }
/// }
///
/// impl Exchange for Login {
///     fn sign<'a>(&'a mut self, message: &'a mut Message<'_>) -> BoxFuture<'a, Result<()>> {
///         Box::pin(async { message.authorize(format!("Token {}", self.0.token().unwrap_or_default())) })
///     }
/// }
///
/// let client = Client::builder().auth_scheme("Token", Token).build()?;
/// # Ok::<(), haulyard_core::Error>(())
/// ```
pub trait AuthScheme: Send + Sync + 'static {
    /// The strongest scheme on offer is tried first. Basic is 10, NTLM 20, Digest 30, Bearer 40
    /// and Negotiate 50.
    fn strength(&self) -> u8;

    /// What it needs of the credentials. Default: a user and a password.
    fn need(&self) -> Need {
        Need::Password
    }

    /// Whether it may be used only over TLS or straight to a loopback address, unless the application
    /// calls [`Auth::allow_cleartext`](super::Auth::allow_cleartext). Default: `false`.
    fn requires_tls(&self) -> bool {
        false
    }

    /// Whether it can answer this challenge from this site. If not, no provider is asked.
    fn accepts(&self, challenge: &Challenge, site: &Site) -> bool {
        let _ = (challenge, site);
        true
    }

    /// Starts to log in, in answer to [`AuthRequest::challenge`] or, without one, ahead of any challenge.
    ///
    /// On `None` or an error the next scheme is tried. If there is none, the caller gets the
    /// server's refusal for `None`, and otherwise the error.
    fn start<'a>(
        &'a self,
        ask: &'a AuthRequest,
        credentials: &'a Credentials,
    ) -> BoxFuture<'a, Result<Option<Box<dyn Exchange>>>>;
}

/// One request's login, over however many rounds it takes.
pub trait Exchange: Send + Sync + 'static {
    /// Adds this round's header to a message that is about to be sent. It may be called again for
    /// the same round, when the message has to be sent again for another reason.
    fn sign<'a>(&'a mut self, message: &'a mut Message<'_>) -> BoxFuture<'a, Result<()>>;

    /// Handles the server's next challenge of this scheme. Default: it is a refusal.
    fn challenged(&mut self, challenge: &Challenge) -> Result<Round> {
        let _ = challenge;
        Ok(Round::Rejected)
    }

    /// Handles the headers of a response that is not a challenge. An error fails the transfer.
    fn accepted(&mut self, headers: &HeaderMap) -> Result<()> {
        let _ = headers;
        Ok(())
    }

    /// Whether the server is sure to challenge this round, so that sending the body would be a waste.
    fn expects_challenge(&self) -> bool {
        false
    }

    /// `Some` if the scheme logs in the connection and not the request. The text distinguishes two logins
    /// with the same credentials, such as a service name.
    fn connection_key(&self) -> Option<&str> {
        None
    }

    /// Whether to sign even on a connection that is logged in already, which may not be enough for the server.
    fn signs_every_request(&self) -> bool {
        false
    }

    /// An exchange with which a later request can go ahead of the challenge. With `None`, such a
    /// request calls [`AuthScheme::start`] without a challenge.
    fn fork(&self) -> Option<Box<dyn Exchange>> {
        None
    }

    /// Folders on this origin, each ending in a slash, where the login is also valid.
    fn scope(&self) -> Vec<String> {
        Vec::new()
    }
}

/// What a further challenge means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Round {
    /// The exchange goes on with the same credentials.
    Continue,
    /// The credentials were refused.
    Rejected,
}

/// An HTTP request that is about to be sent, for an [`Exchange`] to sign.
pub struct Message<'a> {
    method: &'a Method,
    url: &'a Url,
    target: &'a str,
    headers: &'a mut HeaderMap,
    body: &'a Body,
    server_certificate: Option<&'a [u8]>,
    pub(super) is_for_proxy: bool,
    pub(super) time: SystemTime,
}

impl<'a> Message<'a> {
    /// Describes a request, for a protocol. `target` is the request-target as it goes on the wire,
    /// and `headers` are complete except for the login.
    pub fn new(method: &'a Method, url: &'a Url, target: &'a str, headers: &'a mut HeaderMap, body: &'a Body) -> Self {
        let time = SystemTime::UNIX_EPOCH;
        Self { method, url, target, headers, body, server_certificate: None, is_for_proxy: false, time }
    }

    /// Sets [`Message::server_certificate`].
    #[must_use]
    pub fn with_server_certificate(mut self, certificate: Option<&'a [u8]>) -> Self {
        self.server_certificate = certificate;
        self
    }

    /// The method.
    pub fn method(&self) -> &Method {
        self.method
    }

    /// The URL.
    pub fn url(&self) -> &Url {
        self.url
    }

    /// The request-target: a path with its query, a whole URL, or for CONNECT a host and port.
    pub fn target(&self) -> &str {
        self.target
    }

    /// The headers.
    pub fn headers(&self) -> &HeaderMap {
        self.headers
    }

    /// The headers, to add to.
    pub fn headers_mut(&mut self) -> &mut HeaderMap {
        self.headers
    }

    /// The body. Read it only if it [is repeatable](Body::is_repeatable).
    pub fn body(&self) -> &Body {
        self.body
    }

    /// The DER certificate of the server or proxy that is being logged in to, for channel binding.
    pub fn server_certificate(&self) -> Option<&[u8]> {
        self.server_certificate
    }

    /// The time by the client's clock.
    pub fn time(&self) -> SystemTime {
        self.time
    }

    /// Sets `Authorization`, or for a proxy `Proxy-Authorization`, and keeps it out of traces.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Auth`] if `value` holds a control character.
    pub fn authorize(&mut self, value: impl AsRef<[u8]>) -> Result<()> {
        let mut value = HeaderValue::from_bytes(value.as_ref())
            .map_err(|_| Error::new(ErrorKind::Auth, "the credentials hold a control character"))?;
        value.set_sensitive(true);
        let name = authorization(self.is_for_proxy);
        self.headers.try_insert(name, value).map(drop).map_err(|_| Error::invalid("too many headers"))
    }
}

impl fmt::Debug for Message<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Message").field("method", self.method).field("target", &self.target).finish_non_exhaustive()
    }
}

pub(super) fn authorization(is_for_proxy: bool) -> HeaderName {
    if is_for_proxy { PROXY_AUTHORIZATION } else { AUTHORIZATION }
}
