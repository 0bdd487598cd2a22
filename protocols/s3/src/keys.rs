//! Finds the keys to sign with: the request's own, those in the options, the client's, or else a provider's.

use haulyard_core::auth::{Credentials, Need};
use haulyard_core::protocol::{Context, PasswordAuth};
use haulyard_core::{Request, Result};

use crate::S3Options;

pub(crate) struct Keys<'a> {
    /// `None` means anonymous.
    current: Option<Credentials>,
    /// The login that asks the providers. Keys that the application chose are never replaced, so they have none.
    login: Option<PasswordAuth<'a>>,
}

impl<'a> Keys<'a> {
    pub(crate) async fn find(request: &'a Request, options: &S3Options, cx: &'a Context) -> Result<Self> {
        let mut login = cx.password_auth(request, None)?;
        let chosen = match login.own().filter(|own| own.meet(Need::Password)) {
            Some(own) if login.is_client_default() => options.credentials.clone()?.or_else(|| Some(own.clone())),
            Some(own) => Some(own.clone()),
            None => options.credentials.clone()?,
        };
        if chosen.is_some() {
            return Ok(Self { current: chosen, login: None });
        }
        Ok(Self { current: login.first().await?, login: Some(login) })
    }

    pub(crate) fn current(&self) -> Option<Credentials> {
        self.current.clone()
    }

    pub(crate) async fn accepted(&mut self) -> Result<()> {
        match &mut self.login {
            Some(login) => login.accepted().await,
            None => Ok(()),
        }
    }

    /// Returns whether there are other keys to try than `refused`.
    pub(crate) async fn replace(&mut self, refused: &Option<Credentials>) -> Result<bool> {
        // Another part of the same upload may have replaced them already.
        if self.current != *refused {
            return Ok(true);
        }
        let Some(login) = &mut self.login else { return Ok(false) };
        match login.refused().await? {
            Some(keys) => self.current = Some(keys),
            None => self.login = None,
        }
        Ok(self.login.is_some())
    }
}
