//! Finds credentials for one transfer at one server or proxy, and tells their source how they fared.

use std::borrow::Cow;
use std::sync::Arc;

use url::Url;

use super::cache::{GaveUp, Held, Source, State};
use super::{Answer, Auth, AuthProvider, AuthRequest, Credentials, Given, Need, Outcome, ProtectionSpace, Site, Slot};
use crate::protocol::Context;
use crate::{Limit, Request, Result, callback, engine};

pub(crate) struct Party<'a> {
    pub(super) cx: &'a Context,
    pub(super) request: &'a Request,
    proxy: Option<Box<Site>>,
    given: Cow<'a, Given>,
    /// The user that the protocol has chosen, which replaces the request's.
    user: Option<Box<str>>,
    /// What this transfer has had refused, which it never tries again.
    refused: Vec<Credentials>,
}

/// Credentials, and the slot that hears how they fare.
pub(super) struct Login {
    pub(super) credentials: Credentials,
    pub(super) slot: Slot,
}

pub(super) enum Found {
    Login(Login),
    Nothing,
    Cancelled,
}

impl<'a> Party<'a> {
    pub(crate) fn new(cx: &'a Context, request: &'a Request, proxy: Option<&Url>) -> Result<Self> {
        let mut party =
            Self { cx, request, proxy: None, given: Cow::Borrowed(&request.given), user: None, refused: Vec::new() };
        if let Some(proxy) = proxy {
            let mut url = proxy.clone();
            let from_url = Given::take_from_url(&mut url)?;
            let own = request.settings.proxy_auth.credentials.clone().filter(|_| cx.is_first_proxy(&url));
            party.given = Cow::Owned(own.map_or(from_url, Given::Credentials));
            let port = url.port_or_known_default().unwrap_or(0);
            party.proxy = Some(Box::new(Site::proxy(url.scheme(), url.host_str().unwrap_or(""), port)));
        }
        Ok(party)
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
        let url = &self.request.url;
        let origin = || Site::origin(url.scheme(), url.host_str().unwrap_or(""), self.request.port.unwrap_or(0));
        self.proxy.as_deref().cloned().unwrap_or_else(origin)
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

    pub(super) fn question(&self, scheme: Option<&str>, realm: Option<&str>, need: Need) -> AuthRequest {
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
            failures: self.refused.len() as u32,
            last_tried: self.refused.last().cloned(),
            settings: self.request.settings.clone(),
        }
    }

    pub(super) fn slot(&self, space: &ProtectionSpace) -> Slot {
        self.slot_of(space, self.user())
    }

    pub(super) fn slot_of(&self, space: &ProtectionSpace, user: Option<&str>) -> Slot {
        match &self.cx.client().cache {
            Some(cache) => cache.slot(space, user),
            None => Slot::new(space.clone(), user),
        }
    }

    /// The request's own credentials or else the slot's, without asking anyone.
    pub(super) fn known(&self, slot: &Slot, need: Need) -> Option<Login> {
        let own = match &*self.given {
            Given::Credentials(own) if self.may_try(own, need) => Some(own.clone()),
            _ => None,
        };
        let credentials = own.or_else(|| {
            let state = slot.state();
            let held = state.held.as_ref().filter(|held| !matches!(held.source, Source::Request))?;
            self.may_try(&held.credentials, need).then(|| held.credentials.clone())
        })?;
        Some(Login { credentials, slot: slot.clone() })
    }

    /// A URL that names a user and no password means an empty one, if nobody knows better.
    pub(super) fn last_resort(&self, slot: &Slot, need: Need) -> Option<Login> {
        let Given::User(user) = &*self.given else { return None };
        let credentials = Credentials::new(&**user, "");
        (self.refused.is_empty() && credentials.meet(need)).then(|| Login { credentials, slot: slot.clone() })
    }

    /// Asks the providers, unless another transfer has just done so or is doing so.
    pub(super) async fn ask(&self, slot: &Slot, ask: &AuthRequest) -> Result<Found> {
        let protocol = ask.space.site().protocol();
        let providers = &self.cx.client().providers;
        let serving = || providers.iter().filter(|provider| provider.serves(protocol)).collect::<Vec<_>>();
        let serving = callback::guard("the auth provider", serving)?;
        if serving.is_empty() {
            return Ok(Found::Nothing);
        }
        if let Some(found) = self.shared_answer(slot, ask) {
            return found;
        }
        let asking = async {
            let _gate = slot.gate().lock().await;
            match self.shared_answer(slot, ask) {
                Some(found) => found,
                None => self.ask_each(&serving, slot, ask.clone()).await,
            }
        };
        self.cx.aside(Box::pin(asking)).await
    }

    /// Remembers a login that worked, and tells its provider the first time.
    pub(super) async fn accept(&self, login: &Login) -> Result<()> {
        let news = {
            let mut state = login.slot.state();
            let is_own = self.own() == Some(&login.credentials);
            if is_own && state.held.as_ref().is_none_or(|held| held.credentials != login.credentials) {
                state.held = Some(Held::new(login.credentials.clone(), Source::Request));
            }
            (state.failures, state.last_tried) = (0, None);
            let held = state.held.as_mut().filter(|held| held.credentials == login.credentials);
            held.and_then(|held| (!std::mem::replace(&mut held.has_worked, true)).then(|| held.source.clone()))
        };
        self.report(news, login, Outcome::Accepted).await
    }

    /// Evicts a refused login, unless another transfer has replaced it already.
    pub(super) async fn reject(&mut self, login: &Login) -> Result<()> {
        self.refused.push(login.credentials.clone());
        let evicting = async {
            // The gate keeps the next question back until the provider has heard of the refusal.
            let _gate = login.slot.gate().lock().await;
            let evicted = {
                let mut state = login.slot.state();
                let evicted = state.evict(&login.credentials);
                // Transfers that joined late have had fewer refusals of their own, but share the cap.
                if u64::from(state.failures) >= self.request.limit(Limit::AuthAttempts) {
                    self.give_up(&mut state, false, Ok(Answer::Cancel));
                }
                evicted
            };
            self.report(evicted, login, Outcome::Rejected).await
        };
        self.cx.aside(evicting).await
    }

    pub(super) fn has_attempts_left(&self) -> bool {
        (self.refused.len() as u64) < self.request.limit(Limit::AuthAttempts)
    }

    fn may_try(&self, credentials: &Credentials, need: Need) -> bool {
        credentials.meet(need) && !self.refused.contains(credentials)
    }

    fn shared_answer(&self, slot: &Slot, ask: &AuthRequest) -> Option<Result<Found>> {
        if let Some(login) = self.known(slot, ask.need) {
            return Some(Ok(Found::Login(login)));
        }
        let state = slot.state();
        let gave_up = state.gave_up.as_ref().filter(|gave_up| gave_up.client == self.cx.client().serial)?;
        let is_recent = gave_up.serial > self.cx.serial();
        let applies = match (gave_up.was_ahead, &gave_up.answer) {
            (true, Ok(Answer::Pass)) => ask.is_ahead,
            _ => is_recent,
        };
        applies.then(|| gave_up.answer.clone().map(Found::without_login))
    }

    async fn ask_each(&self, providers: &[&Arc<dyn AuthProvider>], slot: &Slot, mut ask: AuthRequest) -> Result<Found> {
        {
            let state = slot.state();
            if state.failures > ask.failures {
                (ask.failures, ask.last_tried) = (state.failures, state.last_tried.clone());
            }
        }
        let mut answer = Ok(Answer::Pass);
        for provider in providers {
            let asked = async { provider.credentials(&ask).await };
            match callback::guard_async("the auth provider", asked).await.flatten() {
                Ok(Answer::Use(credentials)) if self.may_try(&credentials, ask.need) => {
                    let source = Source::Provider(Arc::clone(provider), Arc::new(ask));
                    let mut state = slot.state();
                    (state.held, state.gave_up) = (Some(Held::new(credentials.clone(), source)), None);
                    return Ok(Found::Login(Login { credentials, slot: slot.clone() }));
                }
                Ok(Answer::Use(_) | Answer::Pass) => {}
                last => {
                    answer = last;
                    break;
                }
            }
        }
        self.give_up(&mut slot.state(), ask.is_ahead, answer.clone());
        answer.map(Found::without_login)
    }

    fn give_up(&self, state: &mut State, was_ahead: bool, answer: Result<Answer>) {
        (state.failures, state.last_tried) = (0, None);
        let (client, serial) = (self.cx.client().serial, engine::next_serial());
        state.gave_up = Some(GaveUp { client, serial, was_ahead, answer });
    }

    async fn report(&self, source: Option<Source>, login: &Login, outcome: Outcome) -> Result<()> {
        let Some(Source::Provider(provider, ask)) = source else { return Ok(()) };
        let told = async { provider.report(&ask, &login.credentials, outcome).await };
        self.cx.paused(Box::pin(callback::guard_async("the auth provider", told))).await
    }
}

impl Found {
    fn without_login(answer: Answer) -> Self {
        if matches!(answer, Answer::Cancel) { Self::Cancelled } else { Self::Nothing }
    }
}
