//! The provider: it holds the current token, and decides when to fetch the next one.

use std::sync::Arc;
use std::time::{Duration, SystemTime};
use std::{fmt, io};

use haulyard_core::auth::{Answer, AuthProvider, AuthRequest, Credentials, Need, Outcome};
use haulyard_core::{BoxFuture, Error, ErrorKind, RequestBuilder, Result, Url};
use tokio::sync::{Mutex, OwnedMutexGuard};
use zeroize::Zeroizing;

use crate::endpoint::Endpoint;
use crate::reply::{Issued, Reply};

/// An auth provider that fetches OAuth 2.0 access tokens and keeps them fresh.
///
/// ```
/// use haulyard_core::Client;
/// use haulyard_oauth2::OAuth2;
///
/// let oauth2 = OAuth2::client_credentials("https://login.example.com/token", "reports", "secret")
///     .origin("https://api.example.com")
///     .scope("orders:read")
///     .build()?;
/// // Each request to https://api.example.com now carries a bearer token.
/// let client = Client::builder().auth_provider(oauth2).build()?;
/// # Ok::<(), haulyard_core::Error>(())
/// ```
///
/// The token is fetched through the same client, once for all the transfers that wait for it. By
/// default it is renewed 60 seconds before it expires. It is also renewed, once, if the API answers 401.
///
/// Clones share the tokens, so one provider can serve several clients. If the transfer that started
/// a renewal is cancelled, the renewal still finishes, so that a new refresh token is not lost.
///
/// # Errors
///
/// A transfer that cannot get a token fails, and its error names the token URL. The kind is
/// [`ErrorKind::LoginDenied`] if the server refused, with a [`TokenError`](crate::TokenError) as a
/// detail if it gave a reason. It is [`ErrorKind::Auth`] for any other reply without a usable token.
#[derive(Clone)]
pub struct OAuth2 {
    config: Arc<Config>,
    /// Locked during a renewal.
    state: Arc<Mutex<State>>,
}

pub(crate) struct Config {
    pub(crate) endpoint: Endpoint,
    pub(crate) origins: Vec<Url>,
    pub(crate) renew_before: Duration,
    pub(crate) on_refresh_token: Option<SaveCallback>,
}

pub(crate) type SaveCallback = Arc<dyn Fn(&str) -> io::Result<()> + Send + Sync>;

struct State {
    access_token: Option<AccessToken>,
    /// `None` for the client-credentials grant.
    refresh_token: Option<Zeroizing<String>>,
    /// Whether the application has yet to save `refresh_token`.
    is_unsaved: bool,
}

struct AccessToken {
    /// Their expiry is the time to renew them.
    credentials: Credentials,
    /// When the server stops accepting the token.
    expires: Option<SystemTime>,
}

impl OAuth2 {
    pub(crate) fn new(config: Config, refresh_token: Option<Zeroizing<String>>) -> Self {
        let state = State { access_token: None, refresh_token, is_unsaved: false };
        Self { config: Arc::new(config), state: Arc::new(Mutex::new(state)) }
    }

    fn covers(&self, url: &Url) -> bool {
        self.config
            .origins
            .iter()
            .any(|origin| origin.host() == url.host() && origin.scheme() == url.scheme() && origin.port() == url.port())
    }

    async fn token(&self, ask: &AuthRequest) -> Result<Credentials> {
        let mut state = self.state.clone().lock_owned().await;
        state.save_refresh_token(&self.config).await?;
        let now = ask.now();
        let current = state.access_token.as_ref().map(|token| &token.credentials);
        if let Some(current) = current.filter(|current| current.expiry().is_none_or(|renew_at| now < renew_at)) {
            return Ok(current.clone());
        }
        let request = self.config.endpoint.request(ask, state.refresh_token.as_deref().map(String::as_str))?;
        // A task, because the server may replace the refresh token even if this transfer is dropped.
        let renewal = tokio::spawn(renew(self.config.clone(), state, request, now));
        let stopped = |cause| Error::new(ErrorKind::Aborted, "the renewal of the token stopped").with_source(cause);
        renewal.await.map_err(stopped)?
    }
}

impl AuthProvider for OAuth2 {
    fn ahead(&self, url: &Url) -> Option<&str> {
        self.covers(url).then_some("Bearer")
    }

    fn credentials<'a>(&'a self, ask: &'a AuthRequest) -> BoxFuture<'a, Result<Answer>> {
        Box::pin(async {
            let is_ours = ask.need() == Need::Token && !ask.space().site().is_proxy() && self.covers(ask.url());
            // If the API refuses a renewed token too, a third will not help.
            let was_renewed = !ask.is_ahead() && ask.failures() > 1;
            if !is_ours || was_renewed {
                return Ok(Answer::Pass);
            }
            self.token(ask).await.map(Answer::Use)
        })
    }

    fn report<'a>(&'a self, _: &'a AuthRequest, used: &'a Credentials, outcome: Outcome) -> BoxFuture<'a, ()> {
        Box::pin(async move {
            if outcome == Outcome::Rejected {
                let mut state = self.state.lock().await;
                // Another client or origin may have replaced the token already.
                state.access_token.take_if(|current| current.credentials.token() == used.token());
            }
        })
    }
}

impl fmt::Debug for OAuth2 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OAuth2").field("client_id", &self.config.endpoint.client_id).finish_non_exhaustive()
    }
}

/// Fetches a token. If the server is down, an old token that has not yet expired is used for a little longer.
async fn renew(
    config: Arc<Config>,
    mut state: OwnedMutexGuard<State>,
    request: RequestBuilder,
    now: SystemTime,
) -> Result<Credentials> {
    let fetched = state.fetch(&config, request, now).await;
    state.save_refresh_token(&config).await?;
    fetched.or_else(|error| {
        let Some(credentials) = state.access_token.as_mut().and_then(|token| token.postpone_renewal(now)) else {
            return Err(error);
        };
        log::warn!(target: "haulyard", "{error:#}; using the old token until it expires");
        Ok(credentials)
    })
}

impl State {
    /// The token's lifetime counts from `now`, the time before the request, which errs on the safe side.
    async fn fetch(&mut self, config: &Config, request: RequestBuilder, now: SystemTime) -> Result<Credentials> {
        let response = request.send().await?;
        let status = response.status();
        let reply = Reply::parse(status, &response.bytes().await?);

        let sent_token = self.refresh_token.clone();
        if let (Some(old), Some(new)) = (&sent_token, reply.refresh_token())
            && *old != new
        {
            self.refresh_token = Some(new);
            self.is_unsaved = true;
        }
        let secrets = [&sent_token, &config.endpoint.client_secret];
        let secrets: Vec<&str> = secrets.into_iter().flatten().map(|secret| secret.as_str()).collect();
        let issued = reply.issued(&secrets).map_err(|error| error.with_url(&config.endpoint.url))?;
        let token = self.access_token.insert(AccessToken::new(&issued, now, config.renew_before));
        Ok(token.credentials.clone())
    }

    async fn save_refresh_token(&mut self, config: &Config) -> Result<()> {
        let (true, Some(save), Some(token)) = (self.is_unsaved, &config.on_refresh_token, &self.refresh_token) else {
            return Ok(());
        };
        let save = save.clone();
        let token = token.clone();
        let saved = tokio::task::spawn_blocking(move || save(&token)).await;
        saved
            .unwrap_or_else(|panic| Err(io::Error::other(panic)))
            .map_err(|cause| Error::new(ErrorKind::Storage, "cannot save the new refresh token").with_source(cause))?;
        self.is_unsaved = false;
        Ok(())
    }
}

impl AccessToken {
    fn new(issued: &Issued<'_>, now: SystemTime, renew_before: Duration) -> Self {
        let credentials = Credentials::from_token(issued.access_token);
        let expires = issued.lifetime.and_then(|lifetime| now.checked_add(lifetime));
        let (Some(lifetime), Some(end)) = (issued.lifetime, expires) else { return Self { credentials, expires } };
        let margin = renew_before.min(lifetime / 2);
        Self { credentials: credentials.with_expiry(end - margin), expires }
    }

    /// Returns the token with a later time of renewal, unless it has expired.
    fn postpone_renewal(&mut self, now: SystemTime) -> Option<Credentials> {
        let expires = self.expires.filter(|expires| now < *expires)?;
        let next_try = now.checked_add(RETRY_DELAY).map_or(expires, |time| time.min(expires));
        self.credentials = self.credentials.clone().with_expiry(next_try);
        Some(self.credentials.clone())
    }
}

const RETRY_DELAY: Duration = Duration::from_secs(5);
