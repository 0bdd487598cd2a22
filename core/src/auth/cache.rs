//! Where logins are remembered, and how transfers that need the same one share it.

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard};

use super::{AuthProvider, AuthRequest, Credentials, Exchange, ProtectionSpace, Site};
use crate::Result;
use crate::sync::lock;

/// Keeps a [`Slot`] for each protection space, and knows the paths where each has worked.
///
/// `user` is the name that the request itself gave, if any. Each user has separate slots, so that an
/// anonymous request is never sent with another request's login.
pub trait AuthCache: Send + Sync + 'static {
    /// The slot for this space and user: the same one each time, created if it is new.
    fn slot(&self, space: &ProtectionSpace, user: Option<&str>) -> Slot;

    /// Notes that the slot's login works for every path that starts with `prefix`, which ends in a slash.
    fn cover(&self, slot: &Slot, prefix: &str);

    /// The slot with credentials whose prefix of `path` is the longest.
    fn covering(&self, site: &Site, user: Option<&str>, path: &str) -> Option<Slot>;

    /// Whether no slot covers any path, which saves a lookup for each request. Default: `false`.
    fn covers_nothing(&self) -> bool {
        false
    }
}

/// A cache entry: the login for one protection space, which may be empty. Clones are the same entry.
#[derive(Clone)]
#[doc(alias = "CacheEntry")]
pub struct Slot(Arc<Inner>);

struct Inner {
    space: ProtectionSpace,
    user: Option<String>,
    /// Locked while the providers are asked, so that they are asked once.
    provider_lock: tokio::sync::Mutex<()>,
    state: Mutex<State>,
}

#[derive(Default)]
pub(super) struct State {
    pub(super) cached: Option<Cached>,
    /// The refusals since a login last worked or the providers gave up.
    pub(super) failures: u32,
    pub(super) last_tried: Option<Credentials>,
    pub(super) declined: Option<Declined>,
}

pub(super) struct Cached {
    pub(super) credentials: Credentials,
    pub(super) source: Source,
    pub(super) has_worked: bool,
    pub(super) session: Option<Box<dyn Exchange>>,
}

#[derive(Clone)]
pub(super) enum Source {
    /// They serve only requests that bring the very same credentials.
    Request,
    Application,
    Provider(Arc<dyn AuthProvider>, Arc<AuthRequest>),
}

/// The last time that the providers gave no credentials.
pub(super) struct Declined {
    pub(super) client: u64,
    /// Transfers that began before this share the answer.
    pub(super) serial: u64,
    pub(super) was_ahead: bool,
    pub(super) reason: Result<Reason>,
}

#[derive(Clone, Copy)]
pub(super) enum Reason {
    Passed,
    Cancelled,
    Exhausted,
}

impl Slot {
    /// Creates an empty slot.
    pub fn new(space: ProtectionSpace, user: Option<&str>) -> Self {
        Self(Arc::new(Inner {
            space,
            user: user.map(str::to_owned),
            provider_lock: Default::default(),
            state: Mutex::default(),
        }))
    }

    /// The space that the slot is for.
    pub fn space(&self) -> &ProtectionSpace {
        &self.0.space
    }

    /// The user that requests must name to be served from this slot.
    pub fn user(&self) -> Option<&str> {
        self.0.user.as_deref()
    }

    /// The credentials in the slot.
    pub fn credentials(&self) -> Option<Credentials> {
        self.state().cached.as_ref().map(|cached| cached.credentials.clone())
    }

    /// Replaces the credentials, or with `None` forgets them.
    pub fn set(&self, credentials: Option<Credentials>) {
        let cached = credentials.map(|credentials| Cached::new(credentials, Source::Application));
        *self.state() = State { cached, ..State::default() };
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.0.state)
    }

    pub(super) async fn provider_lock(&self) -> tokio::sync::MutexGuard<'_, ()> {
        self.0.provider_lock.lock().await
    }
}

impl fmt::Debug for Slot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Slot").field("space", &self.0.space).field("user", &self.0.user).finish_non_exhaustive()
    }
}

impl State {
    /// The credentials that any request may use.
    pub(super) fn shared_credentials(&self) -> Option<Credentials> {
        let cached = self.cached.as_ref().filter(|cached| !matches!(cached.source, Source::Request))?;
        Some(cached.credentials.clone())
    }

    /// The cached entry, if it holds `credentials`.
    pub(super) fn cached_mut(&mut self, credentials: &Credentials) -> Option<&mut Cached> {
        self.cached.as_mut().filter(|cached| cached.credentials == *credentials)
    }

    /// Removes the cached entry, if it holds `credentials`.
    pub(super) fn remove(&mut self, credentials: &Credentials) -> Option<Cached> {
        self.cached.take_if(|cached| cached.credentials == *credentials)
    }

    /// Records that `credentials` worked. Returns their source if this is the first time.
    pub(super) fn accept(&mut self, credentials: &Credentials, is_from_request: bool) -> Option<Source> {
        self.reset_failures();
        if is_from_request && self.cached_mut(credentials).is_none() {
            self.cached = Some(Cached::new(credentials.clone(), Source::Request));
        }
        let cached = self.cached_mut(credentials).filter(|cached| !cached.has_worked)?;
        cached.has_worked = true;
        Some(cached.source.clone())
    }

    /// Counts a refusal and returns the source of `credentials`, if they are the cached ones.
    pub(super) fn evict(&mut self, credentials: &Credentials) -> Option<Source> {
        let cached = self.remove(credentials)?;
        self.failures += 1;
        self.last_tried = Some(cached.credentials);
        Some(cached.source)
    }

    /// Tells a provider of the refusals that other transfers have had.
    pub(super) fn add_failures_to(&self, ask: &mut AuthRequest) {
        if self.failures > ask.failures {
            ask.failures = self.failures;
            ask.last_tried.clone_from(&self.last_tried);
        }
    }

    pub(super) fn reset_failures(&mut self) {
        self.failures = 0;
        self.last_tried = None;
    }
}

impl Cached {
    pub(super) fn new(credentials: Credentials, source: Source) -> Self {
        Self { credentials, source, has_worked: false, session: None }
    }
}
