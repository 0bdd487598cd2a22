//! Answers a 401 or a 407: continues the current login, or chooses another scheme, realm or secret.

use http::HeaderValue;

use super::{Attempt, HeaderAuth};
use crate::Result;
use crate::auth::resolver::Found;
use crate::auth::{AuthRequest, AuthScheme, Challenge, Need, Round, Site, Slot};

/// For one scheme in one response, so that a server cannot flood the cache or the providers.
const MAX_REALMS: usize = 16;

/// A challenge that an allowed scheme can answer.
struct Offer<'a> {
    scheme: &'a dyn AuthScheme,
    ask: AuthRequest,
    slot: Slot,
}

/// What a response's challenges mean for the login that was sent.
enum Verdict {
    Continue,
    Rejected,
    /// The login went ahead, and the server wants another scheme or realm. The credentials stay cached.
    WrongGuess,
}

#[derive(Clone, Copy)]
enum Source {
    Known,
    Providers,
    EmptyPassword,
}

impl<'a> HeaderAuth<'a> {
    /// Returns whether there is an answer to these challenges.
    pub(super) async fn answer(&mut self, lines: Vec<HeaderValue>) -> Result<bool> {
        let mut challenges: Vec<_> = lines.iter().flat_map(|line| Challenge::parse(line.as_bytes())).collect();
        let mut realmless_slot = None;
        if let Some(mut attempt) = self.attempt.take() {
            let sent_token = attempt.ask.need == Need::Token;
            if sent_token {
                // APIs answer a bad token with names of their own, such as `OAuth`. That is no offer of another login.
                challenges.retain(|challenge| self.scheme(challenge.scheme()).is_some());
            }
            match attempt.verdict(&challenges, &self.resolver.site())? {
                Verdict::Continue => {
                    attempt.has_advanced = attempt.has_signed;
                    self.attempt = Some(attempt);
                    return Ok(true);
                }
                Verdict::Rejected => {
                    self.resolver.cx.note(format_args!("{} refused the {} login", attempt.ask.space, attempt.name()));
                    self.resolver.reject_in(&attempt.login, attempt.ask.space.realm()).await?;
                    if sent_token && challenges.is_empty() {
                        return self.renew_token(&attempt).await;
                    }
                    realmless_slot = Some(attempt.login.slot).filter(|slot| slot.space().realm().is_none());
                }
                Verdict::WrongGuess => {}
            }
        }
        if !self.resolver.has_attempts_left() {
            return Ok(false);
        }
        let offers = self.offers(&challenges, &lines, realmless_slot);
        self.choose(offers).await
    }

    /// Many APIs refuse an expired token without a challenge. If it went ahead, it is replaced once.
    async fn renew_token(&mut self, refused: &Attempt<'a>) -> Result<bool> {
        let slot = &refused.login.slot;
        let is_own = self.resolver.own() == Some(&refused.login.credentials);
        if !refused.ask.is_ahead || is_own || !self.resolver.has_attempts_left() {
            // This request gives up, so the next one starts to count anew.
            slot.state().reset_failures();
            return Ok(false);
        }
        let space = &refused.ask.space;
        let ask = self.resolver.auth_request(space.scheme(), space.realm(), Need::Token);
        match self.resolver.find(slot, &ask).await? {
            Found::Login(login) => self.start(refused.scheme, &ask, login).await,
            Found::Nothing | Found::Cancelled | Found::Exhausted => Ok(false),
        }
    }

    /// The challenges that can be answered, strongest first.
    ///
    /// A login that went ahead without a realm passes its slot to the first offer of its scheme, so
    /// that the next request goes ahead with its replacement.
    fn offers(
        &self,
        challenges: &[Challenge],
        lines: &[HeaderValue],
        mut realmless_slot: Option<Slot>,
    ) -> Vec<Offer<'a>> {
        let site = self.resolver.site();
        let mut offers: Vec<Offer<'_>> = Vec::new();
        for (name, scheme) in &self.resolver.cx.client().schemes {
            if !self.resolver.options().allows(name) || self.would_expose(&**scheme) {
                continue;
            }
            let is_acceptable = |challenge: &&Challenge| challenge.is(name) && scheme.accepts(challenge, &site);
            for challenge in challenges.iter().filter(is_acceptable).take(MAX_REALMS) {
                let mut ask = self.resolver.auth_request(Some(name), challenge.realm().as_deref(), scheme.need());
                if offers.iter().any(|offer| offer.ask.space == ask.space) {
                    continue;
                }
                ask.challenge = Some(challenge.clone());
                ask.challenge_lines = lines.to_vec();
                let kept = realmless_slot.take_if(|slot| slot.space().scheme() == ask.space.scheme());
                let slot = kept.unwrap_or_else(|| self.resolver.slot(&ask.space));
                offers.push(Offer { scheme: &**scheme, ask, slot });
            }
        }
        offers
    }

    /// Tries the known credentials for every offer before it asks a provider about any.
    async fn choose(&mut self, mut offers: Vec<Offer<'a>>) -> Result<bool> {
        let mut first_error = None;
        for source in [Source::Known, Source::Providers, Source::EmptyPassword] {
            let mut unanswered = Vec::new();
            for offer in offers {
                let login = match self.find(source, &offer).await? {
                    Found::Login(login) => login,
                    Found::Cancelled | Found::Exhausted => return Ok(false),
                    Found::Nothing => {
                        unanswered.push(offer);
                        continue;
                    }
                };
                let credentials = login.credentials.clone();
                match self.start(offer.scheme, &offer.ask, login).await {
                    Ok(true) => return Ok(true),
                    Ok(false) => {}
                    Err(error) => {
                        // Left in the cache, they would fail every later request in the same way.
                        offer.slot.state().remove(&credentials);
                        first_error.get_or_insert(error);
                    }
                }
            }
            offers = unanswered;
        }
        first_error.map_or(Ok(false), Err)
    }

    async fn find(&self, source: Source, offer: &Offer<'_>) -> Result<Found> {
        let login = match source {
            Source::Known => self.resolver.known(&offer.slot, offer.ask.need),
            Source::Providers => return self.resolver.ask(&offer.slot, &offer.ask).await,
            Source::EmptyPassword => self.resolver.empty_password(&offer.slot, offer.ask.need),
        };
        Ok(login.map_or(Found::Nothing, Found::Login))
    }
}

impl Attempt<'_> {
    fn verdict(&mut self, challenges: &[Challenge], site: &Site) -> Result<Verdict> {
        let own = challenges.iter().find(|challenge| self.matches(challenge) && self.scheme.accepts(challenge, site));
        let Some(challenge) = own else {
            let was_guess = self.ask.is_ahead && !self.has_advanced && !challenges.is_empty();
            return Ok(if was_guess { Verdict::WrongGuess } else { Verdict::Rejected });
        };
        // The connection was thought to be logged in, so the credentials were not even sent.
        if !self.has_signed {
            return Ok(Verdict::Continue);
        }
        Ok(match self.exchange.challenged(challenge)? {
            Round::Continue => Verdict::Continue,
            Round::Rejected => Verdict::Rejected,
        })
    }

    /// Whether `challenge` is for this scheme and, where both name one, this realm.
    fn matches(&self, challenge: &Challenge) -> bool {
        let realms = self.ask.space.realm().zip(challenge.realm());
        challenge.is(self.name()) && realms.is_none_or(|(own, theirs)| own == theirs)
    }
}
