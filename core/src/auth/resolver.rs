//! Finds credentials for one transfer at one server or proxy, and reports the result to their provider.

use std::borrow::Cow;
use std::sync::Arc;

use url::Url;

use super::cache::{Cached, Declined, Reason, Source, State};
use super::nested::Nested;
use super::{
    Answer, Auth, AuthCache, AuthProvider, AuthRequest, Credentials, Given, Need, Outcome, ProtectionSpace, Site, Slot,
};
use crate::protocol::Context;
use crate::{Limit, Request, Result, callback, engine};

/// Names the code that panicked, in an error.
const PROVIDER: &str = "the auth provider";

/// Looks for credentials in the request, then in the cache, then with the providers.
pub(crate) struct Resolver<'a> {
    pub(super) cx: &'a Context,
    pub(super) request: &'a Request,
    /// `None` for the request's origin.
    proxy: Option<Box<Site>>,
    given: Cow<'a, Given>,
    /// The user that the protocol has chosen, which replaces the request's.
    user: Option<Box<str>>,
    /// The credentials that were refused in this transfer. It never tries them again.
    refused: Vec<Refusal>,
}

struct Refusal {
    credentials: Credentials,
    realm: Option<String>,
}

/// A provider, and its position in the client's list.
type Numbered<'a> = (usize, &'a Arc<dyn AuthProvider>);

/// Credentials, and the cache slot that they belong to.
pub(super) struct Login {
    pub(super) credentials: Credentials,
    pub(super) slot: Slot,
}

pub(super) enum Found {
    Login(Login),
    Nothing,
    Cancelled,
    /// Other transfers have used up [`Limit::AuthAttempts`].
    Exhausted,
}

impl<'a> Resolver<'a> {
    pub(crate) fn new(cx: &'a Context, request: &'a Request, proxy: Option<&Url>) -> Result<Self> {
        let given = Cow::Borrowed(&request.given);
        let mut resolver = Self { cx, request, proxy: None, given, user: None, refused: Vec::new() };
        if let Some(proxy) = proxy {
            let mut url = proxy.clone();
            let from_url = Given::take_from_url(&mut url)?;
            // A redirect may lead through another proxy, which must not get the first one's password.
            let own = request.settings.proxy_auth.credentials.clone().filter(|_| cx.is_first_proxy(&url));
            resolver.given = Cow::Owned(own.map_or(from_url, Given::Credentials));
            let port = url.port_or_known_default().unwrap_or(0);
            resolver.proxy = Some(Box::new(Site::proxy(url.scheme(), url.host_str().unwrap_or(""), port)));
        }
        Ok(resolver)
    }

    /// A copy that has had no refusals.
    pub(super) fn restarted(&self) -> Self {
        Self {
            proxy: self.proxy.clone(),
            given: self.given.clone(),
            user: self.user.clone(),
            refused: Vec::new(),
            ..*self
        }
    }

    pub(super) fn is_proxy(&self) -> bool {
        self.proxy.is_some()
    }

    pub(super) fn options(&self) -> &'a Auth {
        if self.is_proxy() { &self.request.settings.proxy_auth } else { &self.request.settings.auth }
    }

    pub(super) fn site(&self) -> Site {
        if let Some(proxy) = &self.proxy {
            return Site::clone(proxy);
        }
        let url = &self.request.url;
        Site::origin(url.scheme(), url.host_str().unwrap_or(""), self.request.port.unwrap_or(0))
    }

    /// The path that a login covers. A proxy's covers everything.
    pub(super) fn path(&self) -> &str {
        if self.is_proxy() { "/" } else { self.request.url.path() }
    }

    pub(super) fn user(&self) -> Option<&str> {
        self.user.as_deref().or_else(|| self.given.user())
    }

    pub(super) fn set_user(&mut self, user: &str) {
        self.user = Some(user.into());
    }

    /// The credentials that the request itself brought.
    pub(super) fn own(&self) -> Option<&Credentials> {
        match &*self.given {
            Given::Credentials(own) => Some(own),
            _ => None,
        }
    }

    pub(super) fn auth_request(&self, scheme: Option<&str>, realm: Option<&str>, need: Need) -> AuthRequest {
        let refusals = || self.refused.iter().filter(|refusal| refusal.counts_for(realm));
        AuthRequest {
            space: ProtectionSpace::new(self.site(), scheme, realm),
            url: self.request.url.clone(),
            need,
            user: self.user().filter(|user| !user.is_empty()).map(str::to_owned),
            challenge: None,
            challenge_lines: Vec::new(),
            key_name: None,
            interaction: None,
            is_ahead: false,
            failures: refusals().count() as u32,
            last_tried: refusals().next_back().map(|refusal| refusal.credentials.clone()),
            settings: self.request.settings.clone(),
            client: Arc::downgrade(self.cx.client()),
            provider: None,
        }
    }

    pub(super) fn cache(&self) -> Option<&'a dyn AuthCache> {
        let may_use = self.nested().is_none_or(|nested| nested.may_use_cache(self.is_proxy()));
        self.cx.client().cache.as_deref().filter(|_| may_use)
    }

    pub(super) fn slot(&self, space: &ProtectionSpace) -> Slot {
        self.slot_of(space, self.user())
    }

    pub(super) fn slot_of(&self, space: &ProtectionSpace, user: Option<&str>) -> Slot {
        match self.cache() {
            Some(cache) => cache.slot(space, user),
            None => Slot::new(space.clone(), user),
        }
    }

    /// The slot whose login has worked at or above the request's path.
    pub(super) fn covering_slot(&self) -> Option<Slot> {
        let cache = self.cache().filter(|cache| !cache.covers_nothing())?;
        cache.covering(&self.site(), self.user(), self.path())
    }

    /// The scheme with which the application, or else a provider, wants to start before any challenge.
    pub(super) fn scheme_ahead(&self) -> Result<Option<&'a str>> {
        let options = self.options();
        if options.ahead.is_some() || self.is_proxy() || !self.given.is_empty() {
            return Ok(options.ahead.as_deref());
        }
        let url = &self.request.url;
        callback::guard(PROVIDER, || {
            let mut wanted = self.providers(url.scheme()).filter_map(|(_, provider)| provider.ahead(url));
            wanted.find(|name| options.allows(name))
        })
    }

    /// The [known](Self::known) credentials, or else the providers' answer.
    pub(super) async fn find(&self, slot: &Slot, ask: &AuthRequest) -> Result<Found> {
        match self.known(slot, ask.need) {
            Some(login) => Ok(Found::Login(login)),
            None => self.ask(slot, ask).await,
        }
    }

    /// The request's own credentials or else the slot's, without asking a provider.
    pub(super) fn known(&self, slot: &Slot, need: Need) -> Option<Login> {
        if let Some(own) = self.own().filter(|own| self.may_try(own, need)) {
            return Some(Login::new(own.clone(), slot));
        }
        let credentials = slot.state().shared_credentials()?;
        let has_expired = credentials.expiry().is_some_and(|expiry| expiry <= self.cx.now());
        (!has_expired && self.may_try(&credentials, need)).then(|| Login::new(credentials, slot))
    }

    /// The last resort: a URL that names a user and no password means an empty password.
    pub(super) fn empty_password(&self, slot: &Slot, need: Need) -> Option<Login> {
        let Given::User(user) = &*self.given else { return None };
        let credentials = Credentials::new(&**user, "");
        (self.refused.is_empty() && credentials.meet(need)).then(|| Login::new(credentials, slot))
    }

    /// Asks the providers, unless another transfer has just done so or is doing so.
    pub(super) async fn ask(&self, slot: &Slot, ask: &AuthRequest) -> Result<Found> {
        let providers: Vec<_> = callback::guard(PROVIDER, || self.providers(ask.space.site().protocol()).collect())?;
        if providers.is_empty() {
            return Ok(Found::Nothing);
        }
        if let Some(found) = self.shared_answer(slot, ask) {
            return found;
        }
        let asking = async {
            let _guard = slot.provider_lock().await;
            // The transfer that held the lock may have got the answer.
            match self.shared_answer(slot, ask) {
                Some(found) => found,
                None => self.ask_each(&providers, slot, ask.clone()).await,
            }
        };
        self.cx.aside(Box::pin(asking)).await
    }

    /// Caches a login that worked, and reports it to its provider the first time.
    pub(super) async fn accept(&self, login: &Login) -> Result<()> {
        let is_own = self.own() == Some(&login.credentials);
        let source = login.slot.state().accept(&login.credentials, is_own);
        self.report(source, login, Outcome::Accepted).await
    }

    /// Evicts a refused login, unless another transfer has replaced it already.
    pub(super) async fn reject(&mut self, login: &Login) -> Result<()> {
        self.reject_in(login, None).await
    }

    /// Like [`reject`](Self::reject), for a protocol that has realms.
    pub(super) async fn reject_in(&mut self, login: &Login, realm: Option<&str>) -> Result<()> {
        self.refused.push(Refusal { credentials: login.credentials.clone(), realm: realm.map(str::to_owned) });
        let evicting = async {
            // The lock keeps the provider from being asked again before it knows of the refusal.
            let _guard = login.slot.provider_lock().await;
            let source = self.evict(login);
            self.report(source, login, Outcome::Rejected).await
        };
        self.cx.aside(evicting).await
    }

    pub(super) fn has_attempts_left(&self) -> bool {
        (self.refused.len() as u64) < self.request.limit(Limit::AuthAttempts)
    }

    fn nested(&self) -> Option<&'a Nested> {
        self.request.settings.auth.nested.as_deref()
    }

    /// The providers that may be asked about `protocol`.
    fn providers(&self, protocol: &str) -> impl Iterator<Item = Numbered<'a>> {
        let nested = self.nested();
        let all = self.cx.client().providers.iter().enumerate();
        all.filter(move |(index, provider)| {
            nested.is_none_or(|nested| nested.may_ask(*index)) && provider.serves(protocol)
        })
    }

    fn may_try(&self, credentials: &Credentials, need: Need) -> bool {
        credentials.meet(need) && self.refused.iter().all(|refusal| refusal.credentials != *credentials)
    }

    /// The answer that another transfer got for this slot, if it holds for this one too.
    fn shared_answer(&self, slot: &Slot, ask: &AuthRequest) -> Option<Result<Found>> {
        if let Some(login) = self.known(slot, ask.need) {
            return Some(Ok(Found::Login(login)));
        }
        let state = slot.state();
        // Clients that share a cache may have different providers.
        let declined = state.declined.as_ref().filter(|declined| declined.client == self.cx.client().serial)?;
        let applies = if declined.was_ahead && matches!(declined.reason, Ok(Reason::Passed)) {
            // Otherwise every anonymous FTP transfer would ask again.
            ask.is_ahead
        } else {
            declined.serial > self.cx.serial()
        };
        applies.then(|| declined.reason.clone().map(Found::from))
    }

    async fn ask_each(&self, providers: &[Numbered<'_>], slot: &Slot, mut ask: AuthRequest) -> Result<Found> {
        slot.state().add_failures_to(&mut ask);
        let mut reason = Ok(Reason::Passed);
        for &(index, provider) in providers {
            ask.provider = Some(index);
            let asked = async { provider.credentials(&ask).await };
            match callback::guard_async(PROVIDER, asked).await.flatten() {
                Ok(Answer::Use(credentials)) if self.may_try(&credentials, ask.need) => {
                    let source = Source::Provider(Arc::clone(provider), Arc::new(ask));
                    let mut state = slot.state();
                    state.cached = Some(Cached::new(credentials.clone(), source));
                    state.declined = None;
                    return Ok(Found::Login(Login::new(credentials, slot)));
                }
                Ok(Answer::Use(_) | Answer::Pass) => {}
                cancel_or_error => {
                    reason = cancel_or_error.map(|_| Reason::Cancelled);
                    break;
                }
            }
        }
        self.decline(&mut slot.state(), ask.is_ahead, reason.clone());
        reason.map(Found::from)
    }

    fn evict(&self, login: &Login) -> Option<Source> {
        let mut state = login.slot.state();
        let source = state.evict(&login.credentials);
        // Transfers that joined late have had fewer refusals of their own, but share the limit.
        if u64::from(state.failures) >= self.request.limit(Limit::AuthAttempts) {
            self.decline(&mut state, false, Ok(Reason::Exhausted));
        }
        source
    }

    /// Records that there are no credentials, for the transfers that are waiting for the same slot.
    fn decline(&self, state: &mut State, was_ahead: bool, reason: Result<Reason>) {
        state.reset_failures();
        let client = self.cx.client().serial;
        state.declined = Some(Declined { client, serial: engine::next_serial(), was_ahead, reason });
    }

    async fn report(&self, source: Option<Source>, login: &Login, outcome: Outcome) -> Result<()> {
        let Some(Source::Provider(provider, ask)) = source else { return Ok(()) };
        let reporting = async { provider.report(&ask, &login.credentials, outcome).await };
        self.cx.paused(Box::pin(callback::guard_async(PROVIDER, reporting))).await
    }
}

impl Refusal {
    /// Without a realm on either side, nothing says that the refusal was another realm's.
    fn counts_for(&self, realm: Option<&str>) -> bool {
        self.realm.as_deref().zip(realm).is_none_or(|(own, other)| own == other)
    }
}

impl Login {
    fn new(credentials: Credentials, slot: &Slot) -> Self {
        Self { credentials, slot: slot.clone() }
    }
}

impl From<Reason> for Found {
    fn from(reason: Reason) -> Self {
        match reason {
            Reason::Passed => Self::Nothing,
            Reason::Cancelled => Self::Cancelled,
            Reason::Exhausted => Self::Exhausted,
        }
    }
}
