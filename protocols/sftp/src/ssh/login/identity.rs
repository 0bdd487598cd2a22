//! Who logs in.

use haulyard_core::auth::{Credentials, Need};
use haulyard_core::protocol::{Context, SshAuth};
use haulyard_core::{Error, ErrorKind, Result};

use crate::local;
use crate::ssh::Target;
use crate::ssh::options::Location;

/// The user of a request, and the way to that user's credentials.
pub(crate) struct Identity<'a> {
    pub(crate) user: String,
    pub(super) auth: SshAuth<'a>,
}

/// The passwords and keys with which a session logged in.
#[derive(Clone, Default)]
pub(crate) struct Secrets(pub(super) Vec<(Need, Credentials)>);

impl<'a> Identity<'a> {
    /// The user comes from the request, ssh_config, the providers or the environment, in that order.
    pub(crate) async fn new(target: &Target<'a>, cx: &'a Context) -> Result<Self> {
        let mut auth = cx.ssh_auth(target.request)?;
        if let Some(user) = auth.user() {
            return Ok(Self { user: user.to_owned(), auth });
        }
        if target.config.user.is_none()
            && let Some(user) = user_from_providers(&mut auth, target).await?
        {
            return Ok(Self { user, auth });
        }
        let Some(user) = target.config.user.clone().or_else(local::user) else {
            return Err(Error::new(ErrorKind::LoginDenied, "no user was given; put one in the URL"));
        };
        auth.set_user(&user);
        Ok(Self { user, auth })
    }

    /// The credentials that the request itself brought.
    pub(crate) fn own(&self) -> Option<&Credentials> {
        self.auth.own()
    }

    /// Whether this request would log in with the same secrets, and so may share their session.
    pub(crate) async fn has(&mut self, secrets: &Secrets) -> Result<bool> {
        for (need, used) in &secrets.0 {
            if self.auth.next(*need).await?.as_ref() != Some(used) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Tells the providers that the secrets are good, as a session that has them shows.
    pub(crate) async fn confirm(&mut self, secrets: &Secrets) -> Result<()> {
        for (need, _) in &secrets.0 {
            self.auth.accepted(*need).await?;
        }
        Ok(())
    }
}

async fn user_from_providers(auth: &mut SshAuth<'_>, target: &Target<'_>) -> Result<Option<String>> {
    let user_of = |credentials: &Option<Credentials>| Some(credentials.as_ref()?.user()?.to_owned());
    if let Some(user) = user_of(&auth.ahead(Need::Password).await?) {
        return Ok(Some(user));
    }
    let key = auth.ahead(Need::PrivateKey).await?;
    let settings = &target.ssh.0;
    let has_key = key.is_some()
        || !settings.key_files.is_empty()
        || !target.config.identity_files.is_empty()
        || settings.default_keys
        || settings.agent != Location::Off;
    // With a key, the local user's name is the usual guess. Without one a password is needed anyway, and SSH
    // cannot change the user later.
    Ok(if has_key { user_of(&key) } else { user_of(&auth.next(Need::Password).await?) })
}
