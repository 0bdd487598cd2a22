//! Collects and checks the settings of an [`OAuth2`] provider.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};

use haulyard_core::{Error, ErrorKind, IntoUrl, Result, Url};
use zeroize::Zeroizing;

use crate::OAuth2;
use crate::endpoint::Endpoint;
use crate::provider::{Config, SaveCallback};

/// Configures an [`OAuth2`] provider. It needs at least one [`origin`](Self::origin).
///
/// A mistake in a setting is reported by [`build`](Self::build).
#[derive(Clone)]
#[must_use]
pub struct OAuth2Builder {
    token_url: Result<Url>,
    client_id: String,
    client_secret: Option<Zeroizing<String>>,
    refresh_token: Option<Zeroizing<String>>,
    origins: Vec<Result<Url>>,
    scopes: Vec<String>,
    parameters: Vec<(String, String)>,
    sends_secret_in_body: bool,
    allows_cleartext: bool,
    renew_before: Duration,
    on_refresh_token: Option<SaveCallback>,
}

impl OAuth2 {
    /// Starts to configure the client-credentials grant, with which a service logs in as itself.
    pub fn client_credentials(
        token_url: impl IntoUrl,
        client_id: impl Into<String>,
        client_secret: impl Into<String>,
    ) -> OAuth2Builder {
        OAuth2Builder::new(token_url, client_id.into()).client_secret(client_secret)
    }

    /// Starts to configure the refresh-token grant, which continues a login that a user made earlier.
    ///
    /// Many servers replace the refresh token each time it is used. Save the new one with
    /// [`on_refresh_token`](OAuth2Builder::on_refresh_token).
    pub fn refresh_token(
        token_url: impl IntoUrl,
        client_id: impl Into<String>,
        refresh_token: impl Into<String>,
    ) -> OAuth2Builder {
        let mut builder = OAuth2Builder::new(token_url, client_id.into());
        builder.refresh_token = Some(Zeroizing::new(refresh_token.into()));
        builder
    }
}

impl OAuth2Builder {
    fn new(token_url: impl IntoUrl, client_id: String) -> Self {
        Self {
            token_url: token_url.into_url(),
            client_id,
            client_secret: None,
            refresh_token: None,
            origins: Vec::new(),
            scopes: Vec::new(),
            parameters: Vec::new(),
            sends_secret_in_body: false,
            allows_cleartext: false,
            renew_before: Duration::from_secs(60),
            on_refresh_token: None,
        }
    }

    /// Adds a server that gets the token: a scheme, a host and a port, such as `https://api.example.com`.
    ///
    /// No other server gets it, not even after a redirect.
    pub fn origin(mut self, origin: impl IntoUrl) -> Self {
        self.origins.push(origin.into_url());
        self
    }

    /// Adds a scope to ask for. Default: none, which leaves the choice to the server.
    pub fn scope(mut self, scope: impl Into<String>) -> Self {
        self.scopes.push(scope.into());
        self
    }

    /// Adds a field to each token request, such as `audience` or `resource`.
    pub fn parameter(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.parameters.push((name.into(), value.into()));
        self
    }

    /// Sets the client's secret. Without one, the refresh-token grant acts as a public client.
    pub fn client_secret(mut self, secret: impl Into<String>) -> Self {
        self.client_secret = Some(Zeroizing::new(secret.into()));
        self
    }

    /// Sends the client's ID and secret as form fields. Default: `false`, which uses HTTP Basic.
    #[doc(alias = "client_secret_post")]
    pub fn secret_in_body(mut self, in_body: bool) -> Self {
        self.sends_secret_in_body = in_body;
        self
    }

    /// Allows a token URL without TLS on another machine, or through a proxy. Default: `false`.
    ///
    /// For an API without TLS, use [`Auth::allow_cleartext`](haulyard_core::auth::Auth::allow_cleartext).
    pub fn allow_cleartext(mut self, allows: bool) -> Self {
        self.allows_cleartext = allows;
        self
    }

    /// Sets how long before its expiry a token is renewed. Default: 60 seconds.
    ///
    /// A token is used for at least half of its lifetime, whatever this is.
    pub fn renew_before(mut self, margin: Duration) -> Self {
        self.renew_before = margin;
        self
    }

    /// Calls `save` when the server replaces the refresh token. The old one may no longer work.
    ///
    /// It runs on a thread that may block, before the new access token is used. If it fails, the
    /// transfer fails with [`ErrorKind::Storage`], and the next transfer calls it again.
    pub fn on_refresh_token(mut self, save: impl Fn(&str) -> io::Result<()> + Send + Sync + 'static) -> Self {
        self.on_refresh_token = Some(Arc::new(save));
        self
    }

    /// Creates the provider. It fetches no token until a request needs one.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::InvalidUrl`] for a malformed URL. [`ErrorKind::InvalidInput`] if there is no origin,
    /// an origin has a path, a URL is not HTTP, the token URL lacks TLS, or a parameter repeats a
    /// field that the grant sets.
    pub fn build(self) -> Result<OAuth2> {
        let url = self.token_url?;
        check_http(&url)?;
        if url.scheme() == "http" && !is_loopback(&url) && !self.allows_cleartext {
            let message = "the token URL has no TLS, so the secrets would travel in clear; use https";
            return Err(invalid(message).with_url(&url));
        }
        let origins = self.origins.into_iter().collect::<Result<Vec<_>>>()?;
        if origins.is_empty() {
            return Err(invalid("OAuth2 has no server to send its token to; name one with `origin`"));
        }
        origins.iter().try_for_each(check_origin)?;
        if let Some((name, _)) = self.parameters.iter().find(|(name, _)| RESERVED_FIELDS.contains(&name.as_str())) {
            return Err(invalid(&format!("the OAuth2 parameter {name} has a setting of its own")));
        }
        let mut parameters = self.parameters;
        if !self.scopes.is_empty() {
            parameters.insert(0, ("scope".to_owned(), self.scopes.join(" ")));
        }
        let endpoint = Endpoint {
            url,
            client_id: self.client_id,
            client_secret: self.client_secret,
            sends_secret_in_body: self.sends_secret_in_body,
            allows_cleartext: self.allows_cleartext,
            parameters,
        };
        let config =
            Config { endpoint, origins, renew_before: self.renew_before, on_refresh_token: self.on_refresh_token };
        Ok(OAuth2::new(config, self.refresh_token))
    }
}

impl fmt::Debug for OAuth2Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OAuth2Builder").field("client_id", &self.client_id).finish_non_exhaustive()
    }
}

fn check_origin(origin: &Url) -> Result<()> {
    check_http(origin)?;
    if origin.path() != "/" || origin.query().is_some() {
        return Err(invalid("a token goes to every path of an origin; leave out the path").with_url(origin));
    }
    Ok(())
}

fn check_http(url: &Url) -> Result<()> {
    if !matches!(url.scheme(), "http" | "https") {
        return Err(invalid("OAuth2 works only with http and https").with_url(url));
    }
    if !url.username().is_empty() || url.password().is_some() {
        return Err(invalid("an OAuth2 URL cannot hold a user or a password").with_url(url));
    }
    Ok(())
}

fn is_loopback(url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default();
    host == "localhost" || host.trim_matches(['[', ']']).parse().is_ok_and(|address: IpAddr| address.is_loopback())
}

fn invalid(message: &str) -> Error {
    Error::new(ErrorKind::InvalidInput, message.to_owned())
}

const RESERVED_FIELDS: [&str; 5] = ["grant_type", "refresh_token", "client_id", "client_secret", "scope"];
