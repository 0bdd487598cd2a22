//! Starts a login before the server has asked for one (preemptive authentication).

use super::{Attempt, HeaderAuth};
use crate::auth::Slot;
use crate::auth::resolver::Found;
use crate::{Error, ErrorKind, Result};

impl HeaderAuth<'_> {
    /// Starts with the login that has worked on this path.
    pub(super) async fn start_from_cache(&mut self, slot: Slot) -> Result<()> {
        let name = slot.space().scheme().filter(|name| self.resolver.options().allows(name));
        let Some(scheme) = name.and_then(|name| self.scheme(name)) else { return Ok(()) };
        if self.would_expose(scheme) {
            return Ok(());
        }
        let Some(login) = self.resolver.known(&slot, scheme.need()) else { return Ok(()) };
        let mut ask = self.resolver.auth_request(name, slot.space().realm(), scheme.need());
        ask.is_ahead = true;

        // Digest cannot start without a challenge, but can continue an earlier request's session.
        let session = slot.state().cached_mut(&login.credentials).and_then(|cached| cached.session.as_ref()?.fork());
        if let Some(exchange) = session {
            self.attempt = Some(Attempt::new(scheme, ask, login, exchange));
        } else {
            self.start(scheme, &ask, login).await?;
        }
        Ok(())
    }

    /// Starts with the scheme that the application or a provider named.
    pub(super) async fn start_ahead(&mut self, name: &str) -> Result<()> {
        let scheme = self.required_scheme(name)?;
        if !self.resolver.options().allows(name) {
            return Err(Error::new(ErrorKind::Auth, format!("{name} is not among the allowed auth schemes")));
        }
        let mut ask = self.resolver.auth_request(Some(name), None, scheme.need());
        ask.is_ahead = true;
        let slot = self.resolver.slot(&ask.space);
        let login = match self.resolver.find(&slot, &ask).await? {
            Found::Login(login) => Some(login),
            Found::Nothing => self.resolver.empty_password(&slot, ask.need),
            Found::Exhausted => None,
            Found::Cancelled => {
                self.is_cancelled = true;
                None
            }
        };
        let Some(login) = login else { return Ok(()) };
        if self.would_expose(scheme) {
            let message = format!("{name} needs TLS, or a direct connection to this machine; use https");
            return Err(Error::new(ErrorKind::Auth, message));
        }
        self.start(scheme, &ask, login).await?;
        Ok(())
    }
}
