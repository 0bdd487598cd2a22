//! The trait for sources of credentials, with its request and its answers.

use std::fmt;
use std::sync::{Arc, Weak};
use std::time::SystemTime;

use dyn_clone::DynClone;
use http::HeaderValue;
use url::Url;

use super::{Challenge, Credentials, Interaction, Need, ProtectionSpace};
use crate::client::Shared;
use crate::settings::Settings;
use crate::{BoxFuture, Error, ErrorKind, Result, TransferOption};

/// A source of credentials: a closure, a file, a prompt, a token service. It must be `Clone`.
///
/// It may be slow: no time limit runs meanwhile, and other transfers continue. Those that need the
/// same credentials wait and share the answer. If the transfer is cancelled, the provider's future is
/// dropped, and the next waiting transfer asks again. For a closure, use [`from_fn`](super::from_fn).
///
/// ```
/// use haulyard_core::auth::{Answer, AuthProvider, AuthRequest, Credentials, Need};
/// use haulyard_core::{BoxFuture, Client, Result};
///
/// #[derive(Clone)]
/// struct Partner;
///
/// impl AuthProvider for Partner {
///     fn serves(&self, protocol: &str) -> bool {
///         matches!(protocol, "https" | "ftps" | "sftp")
///     }
///
///     fn credentials<'a>(&'a self, ask: &'a AuthRequest) -> BoxFuture<'a, Result<Answer>> {
///         Box::pin(async {
///             // Check the host: after a redirect, it may be any server.
///             if ask.space().site().host() != "files.example.com" || ask.need() != Need::Password {
///                 return Ok(Answer::Pass);
///             }
///             let password = std::env::var("PARTNER_PASSWORD").ok();
///             Ok(password.map(|password| Credentials::new("ann", password)).into())
///         })
///     }
/// }
///
/// let client = Client::builder().auth_provider(Partner).build()?;
/// # Ok::<(), haulyard_core::Error>(())
/// ```
///
/// A client has no provider by default, and a provider [serves](Self::serves) only `http` and `https` by default.
///
/// # Errors
///
/// A provider's error fails the transfer that asked. To let the next provider try, return [`Answer::Pass`].
pub trait AuthProvider: DynClone + Send + Sync + 'static {
    /// Whether to ask this provider about a URL scheme; for a proxy, that is the proxy's own.
    /// Default: `http` and `https`.
    fn serves(&self, protocol: &str) -> bool {
        matches!(protocol, "http" | "https")
    }

    /// The auth scheme, such as `Bearer`, with which a request to `url` logs in without waiting for a
    /// challenge. Default: none.
    ///
    /// It acts as [`Auth::ahead`](super::Auth::ahead) does, for requests that have no login of their own.
    #[doc(alias = "preemptive")]
    fn ahead(&self, url: &Url) -> Option<&str> {
        let _ = url;
        None
    }

    /// Looks for the credentials that `ask` describes.
    ///
    /// Credentials that have just been refused, or that lack what is needed, count as [`Answer::Pass`].
    ///
    /// # Errors
    ///
    /// An error fails this transfer and those that wait for the same answer. So does a panic, with
    /// [`ErrorKind::Aborted`].
    fn credentials<'a>(&'a self, ask: &'a AuthRequest) -> BoxFuture<'a, Result<Answer>>;

    /// Called once when the server first accepts the credentials given for `ask`, and once if it refuses them.
    fn report<'a>(&'a self, ask: &'a AuthRequest, used: &'a Credentials, outcome: Outcome) -> BoxFuture<'a, ()> {
        let _ = (ask, used, outcome);
        Box::pin(async {})
    }
}

dyn_clone::clone_trait_object!(AuthProvider);

/// A provider's answer to an [`AuthRequest`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Answer {
    /// Try these credentials.
    Use(Credentials),
    /// Ask the next provider, and then about the next scheme or realm.
    Pass,
    /// Stop asking. The caller gets HTTP's 401 or 407; other protocols fail with [`ErrorKind::LoginDenied`].
    Cancel,
}

impl From<Option<Credentials>> for Answer {
    fn from(credentials: Option<Credentials>) -> Self {
        credentials.map_or(Self::Pass, Self::Use)
    }
}

/// The server's response to some credentials.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// They worked.
    Accepted,
    /// They were refused, and have been removed from the cache.
    Rejected,
}

/// A request for credentials, which a provider answers and a scheme starts from.
///
/// ```
/// use haulyard_core::auth::{self, Answer};
///
/// let provider = auth::from_fn(["https", "ftp"], |ask| async move {
///     if !ask.is_ahead() {
///         eprintln!("{} wants a {:?}, after {} refusals", ask.space(), ask.need(), ask.failures());
///     }
///     Ok(Answer::Pass)
/// });
/// ```
#[derive(Clone)]
pub struct AuthRequest {
    pub(super) space: ProtectionSpace,
    pub(super) url: Url,
    pub(super) need: Need,
    pub(super) user: Option<String>,
    pub(super) challenge: Option<Challenge>,
    pub(super) challenge_lines: Vec<HeaderValue>,
    pub(super) key_name: Option<String>,
    pub(super) interaction: Option<Interaction>,
    pub(super) is_ahead: bool,
    pub(super) failures: u32,
    pub(super) last_tried: Option<Credentials>,
    pub(super) settings: Arc<Settings>,
    /// Weak, because the client's cache keeps this value.
    pub(super) client: Weak<Shared>,
    /// The position in the client's list of the provider that is asked.
    pub(super) provider: Option<usize>,
}

impl AuthRequest {
    /// The server or proxy, the chosen scheme, and that challenge's realm.
    pub fn space(&self) -> &ProtectionSpace {
        &self.space
    }

    /// The URL of the request, also when it is a proxy that asks. It holds no user or password.
    pub fn url(&self) -> &Url {
        &self.url
    }

    /// What the scheme needs.
    pub fn need(&self) -> Need {
        self.need
    }

    /// The user that the request names, if it names one.
    pub fn user(&self) -> Option<&str> {
        self.user.as_deref()
    }

    /// The chosen challenge with its parameters, if the protocol has challenges and there was one.
    pub fn challenge(&self) -> Option<&Challenge> {
        self.challenge.as_ref()
    }

    /// All challenge headers of the response, as they came.
    pub fn challenge_lines(&self) -> &[HeaderValue] {
        &self.challenge_lines
    }

    /// For [`Need::Passphrase`], the key's path or fingerprint.
    pub fn key_name(&self) -> Option<&str> {
        self.key_name.as_deref()
    }

    /// For [`Need::Interactive`], the server's prompts.
    pub fn interaction(&self) -> Option<&Interaction> {
        self.interaction.as_ref()
    }

    /// Whether the server has not asked yet, and may serve the request without a login.
    /// A provider that would prompt a person should pass: it is asked again if the server requires a login.
    #[doc(alias = "preemptive")]
    pub fn is_ahead(&self) -> bool {
        self.is_ahead
    }

    /// How many credentials in a row the server has refused for this realm.
    pub fn failures(&self) -> u32 {
        self.failures
    }

    /// The credentials that the server refused last for this realm.
    pub fn last_tried(&self) -> Option<&Credentials> {
        self.last_tried.as_ref()
    }

    /// The time by the client's clock, which decides when credentials [expire](Credentials::with_expiry).
    pub fn now(&self) -> SystemTime {
        self.client.upgrade().map_or_else(SystemTime::now, |client| (client.clock)())
    }

    /// The value that [`Auth::parameter`](super::Auth::parameter) set for `name`.
    pub fn parameter(&self, name: &str) -> Option<&str> {
        let auth = if self.space.site().is_proxy() { &self.settings.proxy_auth } else { &self.settings.auth };
        auth.parameters.iter().rev().find(|(known, _)| known == name).map(|(_, value)| value.as_str())
    }

    /// The request's options of type `T`.
    pub fn option<T: TransferOption>(&self) -> Option<&T> {
        self.settings.options.get()
    }

    /// The error for [`Answer::Cancel`], where there is no refusal from the server to return.
    pub(super) fn cancelled(&self) -> Error {
        Error::new(ErrorKind::LoginDenied, format!("the login to {} was cancelled", self.space))
    }
}

impl fmt::Debug for AuthRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AuthRequest")
            .field("space", &self.space)
            .field("url", &self.url.as_str())
            .field("failures", &self.failures)
            .finish_non_exhaustive()
    }
}
