//! Logins for protocols that send a user and a password in their own way.

use std::fmt;

use super::resolver::{Found, Login, Resolver};
use super::{AuthRequest, Credentials, Need, Slot};
use crate::{Error, ErrorKind, Result};

/// One transfer's login with a user and a password, from
/// [`Context::password_auth`](crate::protocol::Context::password_auth).
///
/// Call [`first`](Self::first), then [`refused`](Self::refused) after each refusal, and
/// [`accepted`](Self::accepted) at the end. A logged-in connection may be reused only for equal
/// [`Credentials`]. The protocol must refuse characters that it cannot send.
///
/// ```
/// use haulyard_core::auth::Credentials;
/// use haulyard_core::protocol::Context;
/// use haulyard_core::{Error, ErrorKind, Request, Result};
///
/// # async fn server_accepts(_: Option<&Credentials>) -> bool { true }
/// async fn log_in(request: &Request, cx: &Context) -> Result<()> {
///     let mut auth = cx.password_auth(request, None)?;
///     let mut credentials = auth.first().await?;
///     while !server_accepts(credentials.as_ref()).await {
///         credentials = auth.refused().await?;
///         if credentials.is_none() {
///             return Err(Error::new(ErrorKind::LoginDenied, "the server refused the login"));
///         }
///     }
///     auth.accepted().await
/// }
/// ```
pub struct PasswordAuth<'a> {
    resolver: Resolver<'a>,
    slot: Slot,
    login: Option<Login>,
}

impl<'a> PasswordAuth<'a> {
    pub(crate) fn new(resolver: Resolver<'a>) -> Self {
        let slot = resolver.slot(&super::ProtectionSpace::new(resolver.site(), None, None));
        Self { resolver, slot, login: None }
    }

    /// The credentials that the request itself brought, in its URL or its [`Auth`](super::Auth).
    pub fn own(&self) -> Option<&Credentials> {
        self.resolver.own()
    }

    /// Whether [`own`](Self::own) is only the client's default, which may be meant for another kind of server.
    pub fn is_client_default(&self) -> bool {
        let Resolver { cx, request, .. } = &self.resolver;
        let default = cx.client().settings.auth.credentials.as_ref();
        default.is_some() && self.own() == default && !request.settings.overrides_auth
    }

    /// The credentials to try first. `None` means to try without, or anonymously.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::LoginDenied`] if a provider cancels, or if the request names a user and there is no
    /// password for it. A provider's own error is passed on.
    pub async fn first(&mut self) -> Result<Option<Credentials>> {
        let mut ask = self.resolver.auth_request(None, None, Need::Password);
        ask.is_ahead = self.resolver.user().is_none();
        let denied = |message| Err(Error::new(ErrorKind::LoginDenied, message));
        match self.find(&ask).await? {
            Found::Login(login) => Ok(Some(self.hand_out(login))),
            Found::Nothing if ask.is_ahead => Ok(None),
            // A request that names a user must not go on as somebody else.
            Found::Nothing => denied("no password was given for the user"),
            Found::Cancelled => Err(ask.cancelled()),
            Found::Exhausted => denied("the server refused every login that was tried"),
        }
    }

    /// Reports that the last try was refused, and returns the next credentials. `None` means to give up.
    pub async fn refused(&mut self) -> Result<Option<Credentials>> {
        if let Some(login) = self.login.take() {
            self.resolver.reject(&login).await?;
        }
        if !self.resolver.has_attempts_left() {
            return Ok(None);
        }
        let ask = self.resolver.auth_request(None, None, Need::Password);
        match self.find(&ask).await? {
            Found::Login(login) => Ok(Some(self.hand_out(login))),
            Found::Nothing | Found::Cancelled | Found::Exhausted => Ok(None),
        }
    }

    /// Reports that the last try worked.
    pub async fn accepted(&mut self) -> Result<()> {
        match &self.login {
            Some(login) => self.resolver.accept(login).await,
            None => Ok(()),
        }
    }

    async fn find(&self, ask: &AuthRequest) -> Result<Found> {
        Ok(match self.resolver.find(&self.slot, ask).await? {
            Found::Nothing => self.resolver.empty_password(&self.slot, ask.need).map_or(Found::Nothing, Found::Login),
            found => found,
        })
    }

    fn hand_out(&mut self, login: Login) -> Credentials {
        self.login.insert(login).credentials.clone()
    }
}

impl fmt::Debug for PasswordAuth<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PasswordAuth").field("slot", &self.slot).finish_non_exhaustive()
    }
}
