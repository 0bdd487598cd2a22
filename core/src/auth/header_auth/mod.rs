//! Logins by challenge and response (RFC 9110, section 11), for an origin or a proxy.

mod ahead;
mod answer;

use std::fmt;

use http::header::{PROXY_AUTHENTICATE, WWW_AUTHENTICATE};
use http::{HeaderMap, HeaderValue, StatusCode};

use super::resolver::{Login, Resolver};
use super::scheme::authorization;
use super::{AuthRequest, AuthScheme, Credentials, Exchange, Message};
use crate::{Error, ErrorKind, Limit, Result, registry};

/// One request's login through HTTP's headers, from
/// [`Context::header_auth`](crate::protocol::Context::header_auth).
///
/// Call [`prepare`](Self::prepare) once. Then, in a loop: get a connection that fits
/// [`identity`](Self::identity), [`sign`](Self::sign) and send the message, and
/// [`review`](Self::review) the response. It does nothing for a request with its own `Authorization`
/// header, or `Proxy-Authorization` for a proxy.
pub struct HeaderAuth<'a> {
    resolver: Resolver<'a>,
    attempt: Option<Box<Attempt<'a>>>,
    rounds: u64,
    sends_body: bool,
    is_through_proxy: bool,
    is_guess: bool,
    /// Whether a provider cancelled the login ahead of the challenge.
    is_cancelled: bool,
}

/// Who a connection is logged in as. It may be reused only for an equal identity.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Identity {
    scheme: String,
    credentials: Credentials,
    key: String,
}

/// The state of a connection, for a login that has an [`Identity`]. Other logins ignore it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias = "ConnectionState")]
pub enum Link {
    /// It did not carry the last message, and is not logged in.
    Fresh,
    /// It carried the last message.
    Held,
    /// An earlier request logged it in under this identity.
    LoggedIn,
}

/// One try with one scheme and one set of credentials.
struct Attempt<'a> {
    scheme: &'a dyn AuthScheme,
    ask: AuthRequest,
    login: Login,
    exchange: Box<dyn Exchange>,
    /// Whether the last message carried this exchange's header.
    has_signed: bool,
    /// Whether the server has answered this exchange with a further step.
    has_advanced: bool,
}

impl<'a> HeaderAuth<'a> {
    pub(crate) fn new(resolver: Resolver<'a>) -> Self {
        Self {
            resolver,
            attempt: None,
            rounds: 0,
            sends_body: true,
            is_through_proxy: false,
            is_guess: false,
            is_cancelled: false,
        }
    }

    /// Says that the messages do not carry the request's body, as with CONNECT, so it may already have been read.
    #[must_use]
    pub fn without_body(self) -> Self {
        Self { sends_body: false, ..self }
    }

    /// Says whether the messages reach the origin through a proxy of any kind. Without TLS the proxy
    /// can read them, even if the origin is a loopback address.
    #[must_use]
    pub fn through_proxy(self, is_through_proxy: bool) -> Self {
        Self { is_through_proxy, ..self }
    }

    /// Finds a login that can be sent before any challenge.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Auth`] if the request names a scheme that is not linked or cannot start, or a provider's error.
    pub async fn prepare(&mut self) -> Result<()> {
        self.check_scheme_names()?;
        // Such a request sends a secret, or fetches one.
        if self.resolver.options().is_provider_request() && self.is_exposed() {
            let message = "an auth provider's request needs TLS, or a direct connection to this machine; use https";
            return Err(Error::new(ErrorKind::Auth, message));
        }
        if self.has_own_header() {
            return Ok(());
        }
        // These futures are boxed to keep that of a request without a login small.
        if let Some(slot) = self.resolver.covering_slot() {
            Box::pin(self.start_from_cache(slot)).await?;
            self.is_guess = self.attempt.is_some();
        }
        if self.attempt.is_none()
            && let Some(name) = self.resolver.scheme_ahead()?
        {
            Box::pin(self.start_ahead(name)).await?;
        }
        Ok(())
    }

    /// `Some` if the scheme logs in the connection and not the request. The connection must then be
    /// HTTP/1, carry every message of the exchange, and afterwards serve only this identity.
    pub fn identity(&self) -> Option<Identity> {
        let attempt = self.attempt.as_ref()?;
        let key = attempt.exchange.connection_key()?.to_owned();
        Some(Identity { scheme: attempt.name().to_owned(), credentials: attempt.login.credentials.clone(), key })
    }

    /// Whether there is a login to sign with. If not, [`sign`](Self::sign) does nothing.
    pub fn is_active(&self) -> bool {
        self.attempt.is_some()
    }

    /// Whether the login is sent only because it worked on a nearby path. The server has not challenged
    /// this request and may act on it at once, so the message must carry its real body.
    pub fn is_guess(&self) -> bool {
        self.is_guess
    }

    /// Adds the login to a message that is about to be sent on a connection in the state `link`.
    pub async fn sign(&mut self, message: &mut Message<'_>, link: Link) -> Result<()> {
        let Some(attempt) = &mut self.attempt else { return Ok(()) };
        if attempt.exchange.connection_key().is_some() {
            // The server's half of a handshake was lost with the connection that carried it.
            if link != Link::Held && attempt.has_advanced {
                attempt.restart().await?;
            }
            if link == Link::LoggedIn && !attempt.exchange.signs_every_request() {
                attempt.has_signed = false;
                return Ok(());
            }
        }
        message.is_for_proxy = self.resolver.is_proxy();
        message.time = self.resolver.cx.now();
        attempt.has_signed = true;
        attempt.exchange.sign(message).await
    }

    /// Whether the message that was just signed is sure to be challenged, so its body need not be sent.
    pub fn expects_challenge(&self) -> bool {
        self.attempt.as_ref().is_some_and(|attempt| attempt.has_signed && attempt.exchange.expects_challenge())
    }

    /// Takes a final response's head, and returns whether to send the message again.
    ///
    /// It may wait for a person. A proxy's login reviews a response first; the origin's must not see a 407.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Replay`] if the body cannot be sent again, [`Limit::AuthRounds`], or the error of a
    /// provider or a scheme.
    pub async fn review(&mut self, status: StatusCode, headers: &HeaderMap) -> Result<bool> {
        let (refusal, header_name) = if self.resolver.is_proxy() {
            (StatusCode::PROXY_AUTHENTICATION_REQUIRED, PROXY_AUTHENTICATE)
        } else {
            (StatusCode::UNAUTHORIZED, WWW_AUTHENTICATE)
        };
        if status != refusal {
            if self.attempt.is_some() {
                Box::pin(self.finish(status, headers)).await?;
            }
            return Ok(false);
        }
        self.is_guess = false;
        if self.is_cancelled || self.has_own_header() {
            return Ok(false);
        }

        // The cache keeps these lines, and a clone would keep the connection's whole buffer alive.
        let copy = |line: &HeaderValue| HeaderValue::from_bytes(line.as_bytes()).ok();
        let lines: Vec<HeaderValue> = headers.get_all(header_name).iter().filter_map(copy).collect();
        let has_answer = Box::pin(self.answer(lines)).await?;
        if !has_answer {
            return Ok(false);
        }

        self.rounds += 1;
        let request = self.resolver.request;
        Limit::AuthRounds.check(self.rounds, request.limit(Limit::AuthRounds))?;
        if self.sends_body {
            request.body.require_intact("after a challenge")?;
        }
        Ok(true)
    }

    /// Starts an attempt, and returns whether the scheme could.
    async fn start(&mut self, scheme: &'a dyn AuthScheme, ask: &AuthRequest, login: Login) -> Result<bool> {
        let name = ask.space.scheme().unwrap_or_default();
        let cx = self.resolver.cx;
        let Some(exchange) = scheme.start(ask, &login.credentials).await? else {
            // Some schemes, such as Digest, are expected to wait for a challenge.
            if !ask.is_ahead {
                cx.note(format_args!("cannot start a {name} login to {}", ask.space));
            }
            return Ok(false);
        };
        cx.note(format_args!("logging in to {} with {name}", ask.space));
        self.attempt = Some(Attempt::new(scheme, ask.clone(), login, exchange));
        Ok(true)
    }

    /// Caches a login that the server did not challenge.
    async fn finish(&mut self, status: StatusCode, headers: &HeaderMap) -> Result<()> {
        let Some(attempt) = &mut self.attempt else { return Ok(()) };
        if attempt.has_signed {
            attempt.exchange.accepted(headers)?;
        }
        // A failing server may never have looked at the login, and 403 does not say that it was right.
        if status.is_server_error() || status == StatusCode::FORBIDDEN || attempt.exchange.expects_challenge() {
            return Ok(());
        }
        self.resolver.accept(&attempt.login).await?;
        let Login { credentials, slot } = &attempt.login;
        if let Some(cached) = slot.state().cached_mut(credentials) {
            cached.session = attempt.exchange.fork();
        }

        // Only a challenge shows that a folder needs the login.
        if attempt.ask.is_ahead {
            return Ok(());
        }
        let Some(cache) = self.resolver.cache() else { return Ok(()) };
        let path = self.resolver.path();
        let folder = path.rfind('/').map_or("/", |slash| &path[..=slash]);
        cache.cover(slot, folder);
        if !self.resolver.is_proxy() {
            for prefix in attempt.exchange.scope() {
                cache.cover(slot, &prefix);
            }
        }
        Ok(())
    }

    fn check_scheme_names(&self) -> Result<()> {
        let options = self.resolver.options();
        for name in options.schemes.iter().flatten().chain(&options.ahead) {
            self.required_scheme(name)?;
        }
        Ok(())
    }

    fn required_scheme(&self, name: &str) -> Result<&'a dyn AuthScheme> {
        let linked = &self.resolver.cx.client().schemes;
        self.scheme(name).ok_or_else(|| registry::missing(ErrorKind::Auth, "auth scheme", name, linked))
    }

    fn scheme(&self, name: &str) -> Option<&'a dyn AuthScheme> {
        let schemes = &self.resolver.cx.client().schemes;
        schemes.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, scheme)| &**scheme)
    }

    /// Whether using `scheme` would show its secret to others, against the application's wishes.
    fn would_expose(&self, scheme: &dyn AuthScheme) -> bool {
        scheme.requires_tls() && self.is_exposed()
    }

    /// Whether others can read the messages, and the application has not allowed that.
    fn is_exposed(&self) -> bool {
        if self.resolver.options().allows_cleartext == Some(true) {
            return false;
        }
        let site = self.resolver.site();
        let stays_on_this_machine = site.is_loopback() && !self.is_through_proxy;
        !site.has_tls() && !stays_on_this_machine
    }

    fn has_own_header(&self) -> bool {
        self.resolver.request.headers.contains_key(authorization(self.resolver.is_proxy()))
    }
}

impl fmt::Debug for HeaderAuth<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HeaderAuth").field("rounds", &self.rounds).finish_non_exhaustive()
    }
}

impl<'a> Attempt<'a> {
    fn new(scheme: &'a dyn AuthScheme, ask: AuthRequest, login: Login, exchange: Box<dyn Exchange>) -> Box<Self> {
        Box::new(Self { scheme, ask, login, exchange, has_signed: false, has_advanced: false })
    }

    fn name(&self) -> &str {
        self.ask.space.scheme().unwrap_or_default()
    }

    async fn restart(&mut self) -> Result<()> {
        self.has_advanced = false;
        let Some(exchange) = self.scheme.start(&self.ask, &self.login.credentials).await? else {
            return Err(Error::new(ErrorKind::Auth, "the connection closed in the middle of the login"));
        };
        self.exchange = exchange;
        Ok(())
    }
}
