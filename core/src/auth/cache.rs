//! Where logins are remembered, and how transfers that need the same one share it.

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard};

use super::{Answer, AuthProvider, AuthRequest, Credentials, Exchange, ProtectionSpace, Site};
use crate::Result;
use crate::sync::lock;

/// Keeps a [`Slot`] for each protection space, and knows the paths where each has worked.
///
/// `user` is the name that the request itself gave, if any. Slots of different names stay apart,
/// so that a request which names nobody is never sent as somebody that another request named.
pub trait AuthCache: Send + Sync + 'static {
    /// The slot for this space and user: the same one each time, created if need be.
    fn slot(&self, space: &ProtectionSpace, user: Option<&str>) -> Slot;

    /// Notes that the slot's login works for every path that starts with `prefix`, which ends in a slash.
    fn cover(&self, slot: &Slot, prefix: &str);

    /// The slot with credentials whose prefix of `path` is the longest.
    fn covering(&self, site: &Site, user: Option<&str>, path: &str) -> Option<Slot>;

    /// Whether no slot covers any path, which spares each request the question. Default: `false`.
    fn covers_nothing(&self) -> bool {
        false
    }
}

/// The login for one protection space, which may be empty. Clones are the same slot.
#[derive(Clone)]
pub struct Slot(Arc<Inner>);

struct Inner {
    space: ProtectionSpace,
    user: Option<String>,
    /// Held while the providers are asked, so that they are asked once.
    gate: tokio::sync::Mutex<()>,
    state: Mutex<State>,
}

#[derive(Default)]
pub(super) struct State {
    pub(super) held: Option<Held>,
    /// The refusals since a login last worked or the providers gave up.
    pub(super) failures: u32,
    pub(super) last_tried: Option<Credentials>,
    pub(super) gave_up: Option<GaveUp>,
}

pub(super) struct Held {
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

/// The last time that the providers had nothing to give.
pub(super) struct GaveUp {
    pub(super) client: u64,
    /// Transfers that began before this share the answer.
    pub(super) serial: u64,
    pub(super) was_ahead: bool,
    pub(super) answer: Result<Answer>,
}

impl Slot {
    /// Creates an empty slot.
    pub fn new(space: ProtectionSpace, user: Option<&str>) -> Self {
        Self(Arc::new(Inner {
            space,
            user: user.map(str::to_owned),
            gate: Default::default(),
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
        self.state().held.as_ref().map(|held| held.credentials.clone())
    }

    /// Replaces the credentials, or with `None` forgets them.
    pub fn set(&self, credentials: Option<Credentials>) {
        let held = credentials.map(|credentials| Held::new(credentials, Source::Application));
        *self.state() = State { held, ..State::default() };
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.0.state)
    }

    pub(super) fn gate(&self) -> &tokio::sync::Mutex<()> {
        &self.0.gate
    }
}

impl fmt::Debug for Slot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Slot").field("space", &self.0.space).field("user", &self.0.user).finish_non_exhaustive()
    }
}

impl State {
    /// Counts a refusal and returns the source of `credentials`, if they are the ones held.
    pub(super) fn evict(&mut self, credentials: &Credentials) -> Option<Source> {
        let held = self.held.take_if(|held| held.credentials == *credentials)?;
        self.failures += 1;
        self.last_tried = Some(held.credentials);
        Some(held.source)
    }
}

impl Held {
    pub(super) fn new(credentials: Credentials, source: Source) -> Self {
        Self { credentials, source, has_worked: false, session: None }
    }
}
