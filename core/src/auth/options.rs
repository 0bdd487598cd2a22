//! The application's login settings, and the credentials that a request brings.

use std::sync::Arc;

use percent_encoding::percent_decode_str;
use url::Url;

use super::Credentials;
use super::nested::Nested;
use crate::settings::lowercase_names;
use crate::{Error, ErrorKind, Result};

/// How to log in to a server or a proxy. What a request leaves unset comes from its client.
///
/// [`Credentials`] convert to it. They are then sent only after a challenge, and replace those in the URL.
///
/// By default every linked scheme is allowed, nothing is sent before a challenge, and a bearer token
/// needs TLS.
///
/// ```
/// use haulyard_core::Client;
/// use haulyard_core::auth::{Auth, Credentials};
///
/// let client = Client::builder().auth(Auth::bearer("token")).build()?;
/// // This request has a login of its own.
/// let request = client.get("https://example.com/admin/").auth(Auth::basic("ann", "secret"));
///
/// // Waits for a challenge, and never falls back to Basic.
/// let digest_only = Auth::from(Credentials::new("ann", "secret")).schemes(["Digest"]);
/// # Ok::<(), haulyard_core::Error>(())
/// ```
///
/// # Errors
///
/// A refused HTTP login is a 401 or 407 response, not an error. FTP and SFTP fail with
/// [`ErrorKind::LoginDenied`]. A request fails with [`ErrorKind::Auth`] if it names a scheme that is
/// not linked, or if the scheme cannot send the credentials.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Auth {
    pub(crate) credentials: Option<Credentials>,
    pub(super) schemes: Option<Vec<String>>,
    pub(super) ahead: Option<String>,
    pub(super) allows_cleartext: Option<bool>,
    /// The latest comes last.
    pub(super) parameters: Vec<(String, String)>,
    pub(super) nested: Option<Arc<Nested>>,
}

impl Auth {
    /// Answers challenges of any linked scheme, with what the URL, the cache or the providers have.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sends a user and a password as Basic, without waiting for a challenge.
    #[doc(alias = "basic_auth")]
    pub fn basic(user: impl Into<String>, password: impl Into<String>) -> Self {
        Self::from(Credentials::new(user, password)).ahead("Basic")
    }

    /// Sends a token as Bearer, without waiting for a challenge.
    #[doc(alias = "bearer_auth")]
    pub fn bearer(token: impl Into<String>) -> Self {
        Self::from(Credentials::from_token(token)).ahead("Bearer")
    }

    /// Allows only these auth schemes. Protocols with a login of their own have no schemes.
    pub fn schemes(mut self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.schemes = Some(lowercase_names(names));
        self
    }

    /// Starts with this scheme, without waiting for a challenge. Providers are then asked
    /// [ahead](super::AuthRequest::is_ahead) for a request that has no credentials of its own.
    #[doc(alias = "preemptive")]
    pub fn ahead(mut self, scheme: &str) -> Self {
        self.ahead = Some(scheme.to_owned());
        self
    }

    /// Lets a bearer token, or a [provider's own request](super::AuthRequest::request), go to a server without TLS,
    /// where anyone on the path can read it.
    ///
    /// Default: `false`, which sends it only over TLS or straight to a loopback address.
    pub fn allow_cleartext(mut self, allows: bool) -> Self {
        self.allows_cleartext = Some(allows);
        self
    }

    /// Gives the scheme a named value, which it reads with [`AuthRequest::parameter`](super::AuthRequest::parameter).
    ///
    /// This lets one plugin configure another without depending on it: SigV4 reads `region` and
    /// `service`. The value must not be a secret, because `Debug` shows it.
    pub fn parameter(mut self, name: &str, value: impl Into<String>) -> Self {
        self.parameters.push((name.to_owned(), value.into()));
        self
    }

    pub(crate) fn overlay(&mut self, later: Self) {
        self.credentials = later.credentials.or(self.credentials.take());
        // Allowing no scheme at all asks for an anonymous request, whatever was to be sent ahead.
        if later.schemes.as_ref().is_some_and(Vec::is_empty) {
            self.ahead = None;
        }
        self.schemes = later.schemes.or(self.schemes.take());
        self.ahead = later.ahead.or(self.ahead.take());
        self.allows_cleartext = later.allows_cleartext.or(self.allows_cleartext);
        self.parameters.extend(later.parameters);
    }

    pub(super) fn allows(&self, scheme: &str) -> bool {
        self.schemes.as_ref().is_none_or(|allowed| allowed.iter().any(|name| name.eq_ignore_ascii_case(scheme)))
    }
}

impl From<Credentials> for Auth {
    fn from(credentials: Credentials) -> Self {
        Self { credentials: Some(credentials), ..Self::default() }
    }
}

/// The login that a request brings for the origin or proxy that it is now talking to.
#[derive(Clone, Default)]
pub(crate) enum Given {
    #[default]
    Nothing,
    /// The URL names a user and no password.
    User(Box<str>),
    Credentials(Credentials),
}

impl Given {
    /// Takes the user and password out of `url`; the credentials of `auth` win over them.
    pub(crate) fn take(url: &mut Url, auth: &Auth) -> Result<Self> {
        let from_url = Self::take_from_url(url)?;
        let Some(credentials) = auth.credentials.clone() else { return Ok(from_url) };
        // An SSH key does not name its user, so it adds to the URL's login and does not replace it.
        Ok(Self::Credentials(match from_url {
            Self::User(user) if credentials.is_key_without_user() => credentials.with_user(user),
            Self::Credentials(login) if credentials.is_key_without_user() => credentials.with_login_of(&login),
            _ => credentials,
        }))
    }

    pub(crate) fn take_from_url(url: &mut Url) -> Result<Self> {
        let decode = |part| {
            percent_decode_str(part)
                .decode_utf8()
                .map_err(|_| Error::new(ErrorKind::InvalidUrl, "the URL's user or password is not UTF-8").with_url(url))
        };
        let given = match (url.username(), url.password()) {
            ("", None) => return Ok(Self::Nothing),
            (user, None) => Self::User(decode(user)?.into()),
            (user, Some(password)) => Self::Credentials(Credentials::new(decode(user)?, decode(password)?)),
        };
        let _ = url.set_password(None);
        let _ = url.set_username("");
        Ok(given)
    }

    pub(crate) fn is_empty(&self) -> bool {
        matches!(self, Self::Nothing)
    }

    /// The name under which the cache separates this login from those of anonymous requests.
    pub(super) fn user(&self) -> Option<&str> {
        match self {
            Self::Nothing => None,
            Self::User(user) => Some(user),
            Self::Credentials(credentials) => Some(credentials.user().unwrap_or("")),
        }
    }
}
