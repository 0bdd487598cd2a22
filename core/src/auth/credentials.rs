//! Secrets, which are wiped on drop and never printed.

use std::fmt;
use std::sync::Arc;
use std::time::SystemTime;

use zeroize::Zeroizing;

/// What a login is made with: a user and a password, a token, a private key, or several of these.
///
/// Clones share one copy of the secrets, which is wiped when the last clone is dropped. `Debug`
/// shows only the user.
///
/// ```
/// use haulyard_core::auth::{Credentials, Need};
///
/// let password = Credentials::new("ann", "secret");
/// assert!(password.meet(Need::Password) && !password.meet(Need::Token));
///
/// # let key_file = b"-----BEGIN OPENSSH PRIVATE KEY-----";
/// // For an SSH server that wants a key and then a password.
/// let both = password.with_private_key(key_file).with_passphrase("opens the key");
/// assert!(both.meet(Need::PrivateKey));
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct Credentials(Arc<Parts>);

#[derive(Clone, Default, PartialEq, Eq)]
struct Parts {
    user: Option<String>,
    password: Option<Zeroizing<String>>,
    token: Option<Zeroizing<String>>,
    private_key: Option<Zeroizing<Vec<u8>>>,
    passphrase: Option<Zeroizing<String>>,
    responses: Option<Zeroizing<Vec<String>>>,
    ambient: bool,
    expiry: Option<SystemTime>,
}

/// The kind of [`Credentials`] that a login needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Need {
    /// A user and a password: [`Credentials::new`].
    Password,
    /// A token: [`Credentials::from_token`].
    Token,
    /// Permission to use the system's identity, such as a Kerberos ticket: [`Credentials::ambient`].
    Ambient,
    /// An SSH private key: [`Credentials::from_private_key`].
    PrivateKey,
    /// The passphrase of the key that [`AuthRequest::key_name`](super::AuthRequest::key_name) names:
    /// [`Credentials::from_passphrase`].
    Passphrase,
    /// A response to each prompt of [`AuthRequest::interaction`](super::AuthRequest::interaction):
    /// [`Credentials::from_responses`].
    #[doc(alias = "keyboard-interactive")]
    Interactive,
}

impl Credentials {
    /// A user and a password.
    pub fn new(user: impl Into<String>, password: impl Into<String>) -> Self {
        let password = Zeroizing::new(password.into());
        Self(Arc::new(Parts { user: Some(user.into()), password: Some(password), ..Parts::default() }))
    }

    /// A token, as Bearer sends.
    pub fn from_token(token: impl Into<String>) -> Self {
        Self::empty().with_token(token)
    }

    /// The system's identity, such as the Kerberos ticket that Negotiate uses.
    #[doc(alias = "default_credentials")]
    pub fn ambient() -> Self {
        Self::empty().with_ambient()
    }

    /// An SSH private key: the contents of a key file, which may be encrypted.
    ///
    /// The user comes from the URL, unless [`with_user`](Self::with_user) names one.
    pub fn from_private_key(contents: impl Into<Vec<u8>>) -> Self {
        Self::empty().with_private_key(contents)
    }

    /// The passphrase of an encrypted private key. It is never sent to a server.
    pub fn from_passphrase(passphrase: impl Into<String>) -> Self {
        Self::empty().with_passphrase(passphrase)
    }

    /// The responses to an [`Interaction`](super::Interaction), one for each prompt and in their order.
    pub fn from_responses(responses: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let responses = Zeroizing::new(responses.into_iter().map(Into::into).collect());
        Self(Arc::new(Parts { responses: Some(responses), ..Parts::default() }))
    }

    /// Sets the user.
    #[must_use]
    pub fn with_user(mut self, user: impl Into<String>) -> Self {
        self.parts_mut().user = Some(user.into());
        self
    }

    /// Adds a token, such as the session token that goes with temporary keys.
    #[must_use]
    pub fn with_token(mut self, token: impl Into<String>) -> Self {
        self.parts_mut().token = Some(Zeroizing::new(token.into()));
        self
    }

    /// Also allows the system's identity.
    #[must_use]
    pub fn with_ambient(mut self) -> Self {
        self.parts_mut().ambient = true;
        self
    }

    /// Adds an SSH private key: the contents of a key file.
    #[must_use]
    pub fn with_private_key(mut self, contents: impl Into<Vec<u8>>) -> Self {
        self.parts_mut().private_key = Some(Zeroizing::new(contents.into()));
        self
    }

    /// Adds the passphrase of the private key.
    #[must_use]
    pub fn with_passphrase(mut self, passphrase: impl Into<String>) -> Self {
        self.parts_mut().passphrase = Some(Zeroizing::new(passphrase.into()));
        self
    }

    /// Sets the time from which the cache no longer uses them, so that the providers are asked again.
    ///
    /// The time is compared with the client's clock. Default: none, so they are used until they are refused.
    #[must_use]
    pub fn with_expiry(mut self, time: SystemTime) -> Self {
        self.parts_mut().expiry = Some(time);
        self
    }

    /// The user.
    pub fn user(&self) -> Option<&str> {
        self.0.user.as_deref()
    }

    /// The password.
    pub fn password(&self) -> Option<&str> {
        self.0.password.as_deref().map(String::as_str)
    }

    /// The token.
    pub fn token(&self) -> Option<&str> {
        self.0.token.as_deref().map(String::as_str)
    }

    /// The contents of the private key's file.
    pub fn private_key(&self) -> Option<&[u8]> {
        self.0.private_key.as_deref().map(Vec::as_slice)
    }

    /// The passphrase of a private key.
    pub fn passphrase(&self) -> Option<&str> {
        self.0.passphrase.as_deref().map(String::as_str)
    }

    /// The responses to a server's prompts.
    pub fn responses(&self) -> Option<&[String]> {
        self.0.responses.as_deref().map(Vec::as_slice)
    }

    /// The time from which the cache no longer uses them.
    pub fn expiry(&self) -> Option<SystemTime> {
        self.0.expiry
    }

    /// Whether these credentials have what is needed.
    #[doc(alias = "satisfies")]
    pub fn meet(&self, need: Need) -> bool {
        match need {
            Need::Password => self.0.password.is_some(),
            Need::Token => self.0.token.is_some(),
            Need::Ambient => self.0.ambient,
            Need::PrivateKey => self.0.private_key.is_some(),
            Need::Passphrase => self.0.passphrase.is_some(),
            Need::Interactive => self.0.responses.is_some(),
        }
    }

    /// Whether this is a key or a passphrase that does not say whose login it is for.
    pub(super) fn is_key_without_user(&self) -> bool {
        self.user().is_none() && (self.meet(Need::PrivateKey) || self.meet(Need::Passphrase))
    }

    /// Takes over the user and the password of `other`.
    pub(super) fn with_login_of(mut self, other: &Self) -> Self {
        let parts = self.parts_mut();
        parts.user.clone_from(&other.0.user);
        parts.password.clone_from(&other.0.password);
        self
    }

    fn empty() -> Self {
        Self(Arc::default())
    }

    fn parts_mut(&mut self) -> &mut Parts {
        Arc::make_mut(&mut self.0)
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
