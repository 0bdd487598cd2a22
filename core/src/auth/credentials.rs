//! Secrets, which are wiped on drop and never printed.

use std::fmt;
use std::sync::Arc;

use zeroize::Zeroizing;

/// Who logs in: a user and a password, a token, the identity that the system holds, or several of these.
///
/// Clones share one copy of the secrets, which is wiped when the last of them is dropped.
#[derive(Clone, PartialEq, Eq)]
pub struct Credentials(Arc<Parts>);

#[derive(Clone, Default, PartialEq, Eq)]
struct Parts {
    login: Option<(String, Zeroizing<String>)>,
    token: Option<Zeroizing<String>>,
    ambient: bool,
}

/// What an auth scheme needs of the [`Credentials`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Need {
    /// A user and a password.
    Password,
    /// A token.
    Token,
    /// Leave to use the identity that the system holds, such as a Kerberos ticket.
    Ambient,
}

impl Credentials {
    /// A user and a password.
    pub fn new(user: impl Into<String>, password: impl Into<String>) -> Self {
        Self(Arc::new(Parts { login: Some((user.into(), password.into().into())), ..Parts::default() }))
    }

    /// A token, as Bearer sends.
    pub fn from_token(token: impl Into<String>) -> Self {
        Self(Arc::default()).with_token(token)
    }

    /// The identity that the system holds, as Negotiate uses.
    pub fn ambient() -> Self {
        Self(Arc::default()).with_ambient()
    }

    /// Adds a token, such as the session token that goes with temporary keys.
    #[must_use]
    pub fn with_token(mut self, token: impl Into<String>) -> Self {
        Arc::make_mut(&mut self.0).token = Some(token.into().into());
        self
    }

    /// Also allows the identity that the system holds.
    #[must_use]
    pub fn with_ambient(mut self) -> Self {
        Arc::make_mut(&mut self.0).ambient = true;
        self
    }

    /// The user.
    pub fn user(&self) -> Option<&str> {
        self.0.login.as_ref().map(|(user, _)| user.as_str())
    }

    /// The password.
    pub fn password(&self) -> Option<&str> {
        self.0.login.as_ref().map(|(_, password)| password.as_str())
    }

    /// The token.
    pub fn token(&self) -> Option<&str> {
        self.0.token.as_deref().map(String::as_str)
    }

    /// Whether these credentials have what is needed.
    pub fn meet(&self, need: Need) -> bool {
        match need {
            Need::Password => self.0.login.is_some(),
            Need::Token => self.0.token.is_some(),
            Need::Ambient => self.0.ambient,
        }
    }
}

impl std::hash::Hash for Credentials {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.user().hash(state);
    }
}

impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Credentials").field("user", &self.user()).finish_non_exhaustive()
    }
}
