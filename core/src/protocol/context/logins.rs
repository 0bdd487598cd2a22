//! Starts the logins of a transfer.

use url::Url;

use super::Context;
use crate::auth::resolver::Resolver;
use crate::protocol::{HeaderAuth, PasswordAuth, SshAuth};
use crate::{Request, Result};

impl Context {
    /// Starts to log in with HTTP's challenges: to the request's origin, or to `proxy`, whose URL
    /// may hold credentials.
    pub fn header_auth<'a>(&'a self, request: &'a Request, proxy: Option<&Url>) -> Result<HeaderAuth<'a>> {
        Ok(HeaderAuth::new(Resolver::new(self, request, proxy)?))
    }

    /// Starts to log in with a user and a password: to the request's origin, or to `proxy`, whose
    /// URL may hold credentials.
    pub fn password_auth<'a>(&'a self, request: &'a Request, proxy: Option<&Url>) -> Result<PasswordAuth<'a>> {
        Ok(PasswordAuth::new(Resolver::new(self, request, proxy)?))
    }

    /// Starts an SSH login to the request's origin.
    pub fn ssh_auth<'a>(&'a self, request: &'a Request) -> Result<SshAuth<'a>> {
        Ok(SshAuth::new(&Resolver::new(self, request, None)?))
    }

    /// Whether `proxy` is the first that this transfer has used.
    pub(crate) fn is_first_proxy(&self, proxy: &Url) -> bool {
        &**self.state().first_proxy.get_or_insert_with(|| proxy.as_str().into()) == proxy.as_str()
    }
}
