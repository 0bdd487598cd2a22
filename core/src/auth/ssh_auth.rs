//! Logins for SSH (RFC 4252), where a server offers several methods and may require more than one.

use std::fmt;

use super::resolver::{Found, Login, Resolver};
use super::{AuthRequest, Credentials, Interaction, Need, ProtectionSpace, Site, Slot};
use crate::{Error, ErrorKind, Result};

/// One transfer's SSH login, from [`Context::ssh_auth`](crate::protocol::Context::ssh_auth).
///
/// Each method of logging in is named by its [`Need`]: `Password`, `PrivateKey` or `Interactive`. Each
/// has its own cache entry and its own [`Limit::AuthAttempts`](crate::Limit::AuthAttempts).
///
/// ```
/// use haulyard_core::auth::{Credentials, Need};
/// use haulyard_core::protocol::Context;
/// use haulyard_core::{Request, Result};
///
/// # async fn server_accepts(_: &Credentials) -> bool { true }
/// async fn log_in(request: &Request, cx: &Context) -> Result<bool> {
///     let mut auth = cx.ssh_auth(request)?;
///     for need in [Need::PrivateKey, Need::Password] {
///         while let Some(credentials) = auth.next(need).await? {
///             if server_accepts(&credentials).await {
///                 auth.accepted(need).await?;
///                 return Ok(true);
///             }
///             auth.refused(need).await?;
///         }
///     }
///     Ok(false)
/// }
/// ```
///
/// # Errors
///
/// A call that asks the providers fails with a provider's error, and with
/// [`ErrorKind::LoginDenied`] if one answers [`Cancel`](super::Answer::Cancel).
pub struct SshAuth<'a> {
    password: Method<'a>,
    private_key: Method<'a>,
    interactive: Method<'a>,
}

/// The state of one method. Credentials that were refused as a key may still hold the right password.
struct Method<'a> {
    resolver: Resolver<'a>,
    /// The credentials that were last handed out, until they are refused.
    login: Option<Login>,
}

impl<'a> SshAuth<'a> {
    pub(crate) fn new(resolver: &Resolver<'a>) -> Self {
        let method = || Method { resolver: resolver.restarted(), login: None };
        Self { password: method(), private_key: method(), interactive: method() }
    }

    /// The user that the request names, or the one given to [`set_user`](Self::set_user).
    pub fn user(&self) -> Option<&str> {
        self.password.resolver.user().filter(|user| !user.is_empty())
    }

    /// The credentials that the request itself brought. A session may be reused only for equal ones.
    pub fn own(&self) -> Option<&Credentials> {
        self.password.resolver.own()
    }

    /// Sets the user that the protocol has chosen, for example from a configuration file. From now on
    /// the providers and the cache are asked about that user.
    pub fn set_user(&mut self, user: &str) {
        for method in [&mut self.password, &mut self.private_key, &mut self.interactive] {
            method.resolver.set_user(user);
        }
    }

    /// The password or private key that can be had before connecting, without prompting anyone.
    ///
    /// Providers are asked [ahead](AuthRequest::is_ahead). The result says which pooled connection
    /// fits, and may name the user. [`next`](Self::next) returns it again until it is refused.
    pub async fn ahead(&mut self, need: Need) -> Result<Option<Credentials>> {
        self.method(need)?.find(need, true).await
    }

    /// The password or private key to try now. `None` means that this method has nothing left.
    pub async fn next(&mut self, need: Need) -> Result<Option<Credentials>> {
        self.method(need)?.find(need, false).await
    }

    /// Asks the providers to answer a server's prompts. The result has one
    /// [response](Credentials::responses) for each prompt, and is never cached.
    pub async fn respond(&mut self, interaction: Interaction) -> Result<Option<Credentials>> {
        let prompts = interaction.prompts().len();
        // Servers send a round without prompts to show a message, or to end the exchange.
        if prompts == 0 {
            return Ok(Some(Credentials::from_responses(Vec::<String>::new())));
        }
        let Method { resolver, login } = &mut self.interactive;
        if !resolver.has_attempts_left() {
            return Ok(None);
        }
        let mut ask = resolver.auth_request(Some("keyboard-interactive"), None, Need::Interactive);
        ask.interaction = Some(interaction);
        // A one-time code works once, so no other transfer may share this slot.
        let slot = Slot::new(ask.space.clone(), resolver.user());
        *login = login_or_error(resolver.ask(&slot, &ask).await?, &ask)?;
        let Some(Login { credentials, .. }) = login else { return Ok(None) };
        let responses = credentials.responses().map_or(0, <[String]>::len);
        if responses != prompts {
            let message = format!("the server sent {prompts} prompts, but the auth provider answered {responses}");
            return Err(Error::new(ErrorKind::Auth, message));
        }
        Ok(Some(credentials.clone()))
    }

    /// Reports that the server accepted the last credentials for `need`, even if it wants a further method.
    pub async fn accepted(&mut self, need: Need) -> Result<()> {
        let method = self.method(need)?;
        match &method.login {
            Some(login) => method.resolver.accept(login).await,
            None => Ok(()),
        }
    }

    /// Reports that the server refused the last credentials for `need`. Their provider may erase them.
    pub async fn refused(&mut self, need: Need) -> Result<()> {
        let method = self.method(need)?;
        match method.login.take() {
            Some(login) => method.resolver.reject(&login).await,
            None => Ok(()),
        }
    }

    /// Finds the passphrase of an encrypted key, and returns what `decrypt` made with it.
    ///
    /// `decrypt` returns `None` for a wrong [passphrase](Credentials::passphrase), and then gets the
    /// next one. The right one is cached under `key_name`, a path or a fingerprint, for all hosts.
    /// `None` means that nobody has it.
    pub async fn unlock<T, F>(&mut self, key_name: &str, mut decrypt: impl FnMut(Credentials) -> F) -> Result<Option<T>>
    where
        F: Future<Output = Result<Option<T>>>,
    {
        let mut resolver = self.private_key.resolver.restarted();
        // A provider may have given the passphrase together with the key.
        if let Some(Login { credentials, .. }) = &self.private_key.login
            && credentials.meet(Need::Passphrase)
            && resolver.own() != Some(credentials)
            && let Some(key) = decrypt(credentials.clone()).await?
        {
            return Ok(Some(key));
        }
        let any_host = Site::origin(resolver.site().protocol(), "", 0);
        let slot = resolver.slot_of(&ProtectionSpace::new(any_host, Some("passphrase"), Some(key_name)), None);
        while resolver.has_attempts_left() {
            let mut ask = resolver.auth_request(Some("publickey"), None, Need::Passphrase);
            ask.key_name = Some(key_name.to_owned());
            let Some(login) = login_or_error(resolver.find(&slot, &ask).await?, &ask)? else { break };
            if let Some(key) = decrypt(login.credentials.clone()).await? {
                resolver.accept(&login).await?;
                return Ok(Some(key));
            }
            resolver.reject(&login).await?;
        }
        Ok(None)
    }

    fn method(&mut self, need: Need) -> Result<&mut Method<'a>> {
        match need {
            Need::Password => Ok(&mut self.password),
            Need::PrivateKey => Ok(&mut self.private_key),
            Need::Interactive => Ok(&mut self.interactive),
            _ => Err(Error::invalid(format!("{need:?} is not a method of logging in over SSH"))),
        }
    }
}

impl fmt::Debug for SshAuth<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SshAuth").field("user", &self.user()).finish_non_exhaustive()
    }
}

impl Method<'_> {
    async fn find(&mut self, need: Need, is_ahead: bool) -> Result<Option<Credentials>> {
        let scheme = match need {
            // A password has no scheme, as in FTP.
            Need::Password => None,
            Need::PrivateKey => Some("publickey"),
            _ => return Err(Error::invalid("a server's prompts are answered with SshAuth::respond")),
        };
        if self.login.is_none() && self.resolver.has_attempts_left() {
            let mut ask = self.resolver.auth_request(scheme, None, need);
            ask.is_ahead = is_ahead;
            let slot = self.resolver.slot(&ask.space);
            self.login = login_or_error(self.resolver.find(&slot, &ask).await?, &ask)?;
        }
        Ok(self.login.as_ref().map(|login| login.credentials.clone()))
    }
}

/// SSH has no response to hand to the caller, so a cancel is an error.
fn login_or_error(found: Found, ask: &AuthRequest) -> Result<Option<Login>> {
    match found {
        Found::Login(login) => Ok(Some(login)),
        Found::Nothing | Found::Exhausted => Ok(None),
        Found::Cancelled => Err(ask.cancelled()),
    }
}
