//! Logins by challenge and response (RFC 9110, section 11), for an origin or a proxy.

use std::fmt;

use http::header::{PROXY_AUTHENTICATE, WWW_AUTHENTICATE};
use http::{HeaderMap, HeaderValue, StatusCode};

use super::party::{Found, Login, Party};
use super::scheme::authorization;
use super::{AuthRequest, AuthScheme, Challenge, Credentials, Exchange, Message, Round, Slot};
use crate::{Error, ErrorKind, Limit, Result, registry};

/// One request's login through HTTP's headers, from
/// [`Context::header_auth`](crate::protocol::Context::header_auth).
///
/// Call [`prepare`](Self::prepare) once. Then, in a loop: get a connection that fits
/// [`identity`](Self::identity), [`sign`](Self::sign) and send the message, and
/// [`review`](Self::review) the response. A request with its own `Authorization` header, or
/// `Proxy-Authorization` for a proxy, is left alone.
pub struct HeaderAuth<'a> {
    party: Party<'a>,
    attempt: Option<Box<Attempt<'a>>>,
    rounds: u64,
    sends_body: bool,
    is_guess: bool,
}

/// Who a connection is logged in as. It may be reused only for an equal identity.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Identity {
    scheme: String,
    credentials: Credentials,
    key: String,
}

/// How a connection stands to a login that has an [`Identity`]. Other logins pay no heed to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Link {
    /// It did not carry the last message, and is not logged in.
    Fresh,
    /// It carried the last message.
    Held,
    /// An earlier request logged it in under this identity.
    LoggedIn,
}

struct Attempt<'a> {
    scheme: &'a dyn AuthScheme,
    ask: AuthRequest,
    login: Login,
    exchange: Box<dyn Exchange>,
    /// Whether the last message carried this exchange's proof.
    has_signed: bool,
    /// Whether the server has answered this exchange with a further step.
    has_advanced: bool,
}

/// A challenge that an allowed scheme can answer.
struct Offer<'a> {
    scheme: &'a dyn AuthScheme,
    ask: AuthRequest,
    slot: Slot,
}

impl<'a> HeaderAuth<'a> {
    pub(crate) fn new(party: Party<'a>) -> Self {
        Self { party, attempt: None, rounds: 0, sends_body: true, is_guess: false }
    }

    /// Says that the messages do not carry the request's body, as with CONNECT, so that it need not be intact.
    #[must_use]
    pub fn without_body(self) -> Self {
        Self { sends_body: false, ..self }
    }

    /// Finds a login that can go ahead of the challenge.
    pub async fn prepare(&mut self) -> Result<()> {
        let options = self.party.options();
        for name in options.schemes.iter().flatten().chain(&options.ahead) {
            self.scheme(name).ok_or_else(|| {
                registry::missing(ErrorKind::Auth, "auth scheme", name, &self.party.cx.client().schemes)
            })?;
        }
        let cache = self.party.cx.client().cache.as_ref().filter(|cache| !cache.covers_nothing());
        if (cache.is_none() && options.ahead.is_none()) || self.is_left_alone() {
            return Ok(());
        }
        if let Some(slot) =
            cache.and_then(|cache| cache.covering(&self.party.site(), self.party.user(), self.party.path()))
        {
            Box::pin(self.resume(slot)).await?;
            self.is_guess = self.attempt.is_some();
        }
        match &options.ahead {
            Some(name) if self.attempt.is_none() => Box::pin(self.start_ahead(name)).await,
            _ => Ok(()),
        }
    }

    /// `Some` if it is the connection that logs in. It must then be HTTP/1, carry every message of
    /// the exchange, and serve no other identity afterwards, nor a request that has none.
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

    /// Adds the login to a message that is about to go out on a connection that stands as `link`.
    pub async fn sign(&mut self, message: &mut Message<'_>, link: Link) -> Result<()> {
        let Some(attempt) = &mut self.attempt else { return Ok(()) };
        if attempt.exchange.connection_key().is_some() {
            if link != Link::Held && std::mem::take(&mut attempt.has_advanced) {
                let lost = || Error::new(ErrorKind::Auth, "the connection closed in the middle of the login");
                attempt.exchange =
                    attempt.scheme.start(&attempt.ask, &attempt.login.credentials).await?.ok_or_else(lost)?;
            }
            if link == Link::LoggedIn && !attempt.exchange.signs_every_request() {
                attempt.has_signed = false;
                return Ok(());
            }
        }
        (message.is_for_proxy, message.time) = (self.party.is_proxy(), self.party.cx.now());
        attempt.has_signed = true;
        attempt.exchange.sign(message).await
    }

    /// Whether the message that was just signed is sure to be challenged, so its body can stay back.
    pub fn expects_challenge(&self) -> bool {
        self.attempt.as_ref().is_some_and(|attempt| attempt.has_signed && attempt.exchange.expects_challenge())
    }

    /// Takes a final response's head, and returns whether to send the message again.
    ///
    /// It may wait for a person, and fails with [`ErrorKind::Replay`] if the body is spent. A proxy's
    /// login reviews a response first; the origin's must not see a 407.
    pub async fn review(&mut self, status: StatusCode, headers: &HeaderMap) -> Result<bool> {
        let (refusal, name) = match self.party.is_proxy() {
            true => (StatusCode::PROXY_AUTHENTICATION_REQUIRED, PROXY_AUTHENTICATE),
            false => (StatusCode::UNAUTHORIZED, WWW_AUTHENTICATE),
        };
        if status != refusal {
            if self.attempt.is_some() {
                Box::pin(self.conclude(status, headers)).await?;
            }
            return Ok(false);
        }
        self.is_guess = false;
        // Copies, since the cache keeps them, and a clone would keep the connection's whole buffer.
        let copy = |line: &HeaderValue| HeaderValue::from_bytes(line.as_bytes()).ok();
        let lines: Vec<HeaderValue> = headers.get_all(name).iter().filter_map(copy).collect();
        if self.is_left_alone() || !Box::pin(self.answer(lines)).await? {
            return Ok(false);
        }
        self.rounds += 1;
        Limit::AuthRounds.check(self.rounds, self.party.request.limit(Limit::AuthRounds))?;
        if self.sends_body {
            self.party.request.body.require_intact("after a challenge")?;
        }
        Ok(true)
    }

    /// Goes ahead with the login that has worked on this path.
    async fn resume(&mut self, slot: Slot) -> Result<()> {
        let name = slot.space().scheme().filter(|name| self.party.options().allows(name));
        let Some(scheme) = name.and_then(|name| self.scheme(name)) else { return Ok(()) };
        let Some(login) = self.party.known(&slot, scheme.need()) else { return Ok(()) };
        let mut ask = self.party.question(name, slot.space().realm(), scheme.need());
        ask.is_ahead = true;
        let session = slot
            .state()
            .held
            .as_ref()
            .filter(|held| held.credentials == login.credentials)
            .and_then(|held| held.session.as_ref()?.fork());
        match session {
            Some(exchange) => self.attempt = Some(Attempt::new(scheme, ask, login, exchange)),
            None => _ = self.start(scheme, &ask, login).await?,
        }
        Ok(())
    }

    /// Goes ahead because the application said so.
    async fn start_ahead(&mut self, name: &str) -> Result<()> {
        let Some(scheme) = self.scheme(name) else { return Ok(()) };
        if !self.party.options().allows(name) {
            return Err(Error::new(ErrorKind::Auth, format!("{name} is not among the allowed auth schemes")));
        }
        let mut ask = self.party.question(Some(name), None, scheme.need());
        ask.is_ahead = true;
        let slot = self.party.slot(&ask.space);
        let login = match self.party.known(&slot, ask.need) {
            Some(login) => Some(login),
            None => match self.party.ask(&slot, &ask).await? {
                Found::Login(login) => Some(login),
                Found::Nothing => self.party.last_resort(&slot, ask.need),
                Found::Cancelled => None,
            },
        };
        if let Some(login) = login {
            self.start(scheme, &ask, login).await?;
        }
        Ok(())
    }

    /// Returns whether there is an answer to these challenges.
    async fn answer(&mut self, lines: Vec<HeaderValue>) -> Result<bool> {
        let challenges: Vec<_> = lines.iter().flat_map(|line| Challenge::parse(line.as_bytes())).collect();
        let mut unnamed_slot = None;
        if let Some(mut attempt) = self.attempt.take() {
            let site = self.party.site();
            let own = challenges
                .iter()
                .find(|challenge| attempt.is_about(challenge) && attempt.scheme.accepts(challenge, &site));
            // A guess that met another scheme or realm was not refused, and keeps its entry.
            let round = match own {
                Some(_) if !attempt.has_signed => Some(Round::Continue),
                Some(challenge) => Some(attempt.exchange.challenged(challenge)?),
                None if attempt.ask.is_ahead && !challenges.is_empty() && !attempt.has_advanced => None,
                None => Some(Round::Rejected),
            };
            if round == Some(Round::Continue) {
                attempt.has_advanced = attempt.has_signed;
                self.attempt = Some(attempt);
                return Ok(true);
            }
            if round.is_some() {
                self.party.cx.note(format_args!("{} refused the {} login", attempt.ask.space, attempt.name()));
                self.party.reject(&attempt.login).await?;
                unnamed_slot = Some(attempt.login.slot).filter(|slot| slot.space().realm().is_none());
            }
        }
        if !self.party.has_attempts_left() {
            return Ok(false);
        }
        let offers = self.offers(&challenges, &lines, unnamed_slot);
        self.choose(offers).await
    }

    /// The challenges that can be answered, strongest first. A login that went ahead of any realm
    /// keeps its slot, so that the next request goes ahead with its replacement.
    fn offers(&self, challenges: &[Challenge], lines: &[HeaderValue], unnamed_slot: Option<Slot>) -> Vec<Offer<'a>> {
        let site = &self.party.site();
        let allowed = self.party.cx.client().schemes.iter().filter(|(name, _)| self.party.options().allows(name));
        let mut offers: Vec<Offer<'_>> = Vec::new();
        for (name, scheme) in allowed {
            let acceptable = |challenge: &&Challenge| challenge.is(name) && scheme.accepts(challenge, site);
            for challenge in challenges.iter().filter(acceptable).take(MOST_REALMS) {
                let mut ask = self.party.question(Some(name), challenge.realm().as_deref(), scheme.need());
                if offers.iter().all(|offer| offer.ask.space != ask.space) {
                    (ask.challenge, ask.challenge_lines) = (Some(challenge.clone()), lines.to_vec());
                    let kept = unnamed_slot.clone().filter(|slot| slot.space().scheme() == ask.space.scheme());
                    let slot = kept.unwrap_or_else(|| self.party.slot(&ask.space));
                    offers.push(Offer { scheme: &**scheme, ask, slot });
                }
            }
        }
        offers
    }

    /// Tries what is known for every offer before it troubles a provider about any.
    async fn choose(&mut self, mut offers: Vec<Offer<'a>>) -> Result<bool> {
        let mut first_error = None;
        for source in [Source::Known, Source::Providers, Source::LastResort] {
            for offer in std::mem::take(&mut offers) {
                let login = match source {
                    Source::Known => self.party.known(&offer.slot, offer.ask.need),
                    Source::LastResort => self.party.last_resort(&offer.slot, offer.ask.need),
                    Source::Providers => match self.party.ask(&offer.slot, &offer.ask).await? {
                        Found::Login(login) => Some(login),
                        Found::Nothing => None,
                        Found::Cancelled => return Ok(false),
                    },
                };
                let Some(login) = login else {
                    offers.push(offer);
                    continue;
                };
                let unusable = Login { credentials: login.credentials.clone(), slot: login.slot.clone() };
                match self.start(offer.scheme, &offer.ask, login).await {
                    Ok(true) => return Ok(true),
                    Ok(false) => {}
                    Err(error) => {
                        // Left in the cache, they would fail every later request in the same way.
                        unusable.slot.state().held.take_if(|held| held.credentials == unusable.credentials);
                        first_error.get_or_insert(error);
                    }
                }
            }
        }
        first_error.map_or(Ok(false), Err)
    }

    async fn start(&mut self, scheme: &'a dyn AuthScheme, ask: &AuthRequest, login: Login) -> Result<bool> {
        let name = ask.space.scheme().unwrap_or_default();
        match scheme.start(ask, &login.credentials).await? {
            Some(exchange) => {
                self.party.cx.note(format_args!("logging in to {} with {name}", ask.space));
                self.attempt = Some(Attempt::new(scheme, ask.clone(), login, exchange));
            }
            None if ask.is_ahead => {}
            None => self.party.cx.note(format_args!("cannot start a {name} login to {}", ask.space)),
        }
        Ok(self.attempt.is_some())
    }

    /// Remembers a login that the server did not challenge.
    async fn conclude(&mut self, status: StatusCode, headers: &HeaderMap) -> Result<()> {
        let Some(attempt) = &mut self.attempt else { return Ok(()) };
        if attempt.has_signed {
            attempt.exchange.accepted(headers)?;
        }
        // A failing server may never have looked at the login, and 403 does not say that it was right.
        if status.is_server_error() || status == StatusCode::FORBIDDEN || attempt.exchange.expects_challenge() {
            return Ok(());
        }
        self.party.accept(&attempt.login).await?;
        let Login { credentials, slot } = &attempt.login;
        if let Some(held) = slot.state().held.as_mut().filter(|held| held.credentials == *credentials) {
            held.session = attempt.exchange.fork();
        }
        if let Some(cache) = self.party.cx.client().cache.as_ref().filter(|_| !attempt.ask.is_ahead) {
            let path = self.party.path();
            cache.cover(slot, path.rfind('/').map_or("/", |slash| &path[..=slash]));
            if !self.party.is_proxy() {
                attempt.exchange.scope().iter().for_each(|prefix| cache.cover(slot, prefix));
            }
        }
        Ok(())
    }

    fn scheme(&self, name: &str) -> Option<&'a dyn AuthScheme> {
        let schemes = &self.party.cx.client().schemes;
        schemes.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, scheme)| &**scheme)
    }

    fn is_left_alone(&self) -> bool {
        self.party.request.headers.contains_key(authorization(self.party.is_proxy()))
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

    /// Whether `challenge` is for this scheme and, where both name one, this realm.
    fn is_about(&self, challenge: &Challenge) -> bool {
        challenge.is(self.name()) && self.ask.space.realm().zip(challenge.realm()).is_none_or(|(own, its)| own == its)
    }
}

#[derive(Clone, Copy)]
enum Source {
    Known,
    Providers,
    LastResort,
}

/// Of one scheme in one response, so that a server cannot flood the cache or the providers.
const MOST_REALMS: usize = 16;
