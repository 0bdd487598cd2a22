//! The state of one transfer, which the engine and its protocol share. Each subject has a module.

mod events;
mod hsts;
mod logins;
mod permit;
mod progress;
mod send;
mod time_limits;

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::SystemTime;

use tokio::time::Instant;

pub use self::time_limits::Connecting;
use crate::client::Shared;
use crate::engine::permits::Permit;
use crate::engine::watchdog::Deadlines;
use crate::settings::Settings;
use crate::sync::lock;
use crate::{Error, Phase, Result, Stats};

/// What the engine gives a protocol for one transfer. A body can keep a clone; a pool must not.
#[derive(Clone)]
pub struct Context {
    shared: Arc<Inner>,
    /// How many calls of [`Context::send`] lie between the application's request and this one.
    depth: u8,
}

struct Inner {
    client: Arc<Shared>,
    settings: Arc<Settings>,
    serial: u64,
    state: Mutex<State>,
}

struct State {
    started: Instant,
    deadlines: Deadlines,
    stats: Stats,
    permit: Option<Permit>,
    first_proxy: Option<Box<str>>,
    aborted: Option<Error>,
    /// The depth of the outermost upload, which is the one that progress and the rate limit apply to.
    upload_depth: u8,
}

impl Context {
    /// The time by the client's clock.
    pub fn now(&self) -> SystemTime {
        (self.shared.client.clock)()
    }

    /// Says that the server is about to be told something that it must not act on twice, whatever the
    /// method. From now on no error of this transfer is retryable, not even a time limit's.
    pub fn mark_unrepeatable(&self) {
        self.state().stats.is_unrepeatable = true;
    }

    /// Whether [`Context::mark_unrepeatable`] has not been called.
    pub fn is_repeatable(&self) -> bool {
        !self.state().stats.is_unrepeatable
    }

    pub(crate) fn new(client: &Arc<Shared>, settings: &Arc<Settings>, serial: u64, retries: u32) -> Self {
        let started = Instant::now();
        let state = State {
            started,
            deadlines: Deadlines::new(settings, started),
            stats: Stats { retries, ..Stats::default() },
            permit: None,
            first_proxy: None,
            aborted: None,
            upload_depth: u8::MAX,
        };
        let inner = Inner { client: client.clone(), settings: settings.clone(), serial, state: Mutex::new(state) };
        Self { shared: Arc::new(inner), depth: 0 }
    }

    pub(crate) fn client(&self) -> &Arc<Shared> {
        &self.shared.client
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.shared.settings
    }

    /// Orders this transfer's start among other events.
    pub(crate) fn serial(&self) -> u64 {
        self.shared.serial
    }

    /// Adds to the error that ends the transfer how far it had come.
    pub(crate) fn complete(&self, error: Error) -> Error {
        let is_retryable = error.is_retryable() && self.is_repeatable();
        error.with_retryable(is_retryable).with_stats(self.stats())
    }

    pub(crate) fn check_aborted(&self) -> Result<()> {
        self.state().aborted.clone().map_or(Ok(()), Err)
    }

    pub(crate) fn finish(&self) {
        let mut state = self.state();
        let elapsed = state.started.elapsed();
        state.stats.times[Phase::Done as usize].get_or_insert(elapsed);
        state.permit = None;
    }

    /// Makes the transfer fail at its next step. The first error is kept.
    fn abort(&self, error: Error) {
        self.state().aborted.get_or_insert(error);
    }

    fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.shared.state)
    }
}

impl fmt::Debug for Context {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context").finish_non_exhaustive()
    }
}
