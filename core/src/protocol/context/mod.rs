//! The state of one transfer, which the engine and its protocol share. Each subject has a module.

mod events;
mod hsts;
mod logins;
mod permit;
mod progress;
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

/// What the engine lends a protocol for one transfer. A body can keep a clone; a pool must not.
#[derive(Clone)]
pub struct Context(Arc<Inner>);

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
    is_repeatable: bool,
}

impl Context {
    /// The time by the client's clock.
    pub fn now(&self) -> SystemTime {
        (self.0.client.clock)()
    }

    /// Says that the server is about to be told something that it must not act on twice, whatever the
    /// method. From now on no error of this transfer is retryable, not even a time limit's.
    pub fn mark_unrepeatable(&self) {
        self.state().is_repeatable = false;
    }

    /// Whether [`Context::mark_unrepeatable`] has not been called.
    pub fn is_repeatable(&self) -> bool {
        self.state().is_repeatable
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
            is_repeatable: true,
        };
        Self(Arc::new(Inner { client: client.clone(), settings: settings.clone(), serial, state: Mutex::new(state) }))
    }

    pub(crate) fn client(&self) -> &Shared {
        &self.0.client
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.0.settings
    }

    /// Orders this transfer's start among other events.
    pub(crate) fn serial(&self) -> u64 {
        self.0.serial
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
        lock(&self.0.state)
    }
}

impl fmt::Debug for Context {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context").finish_non_exhaustive()
    }
}
