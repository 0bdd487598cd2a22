//! Shares one server's connections among a run's requests, and notices when the server is gone.
//!
//! A permit is the right to have one request in flight. There is one for each connection, times the
//! number of files that a connection of the protocol carries at once.

use std::sync::{Arc, Mutex};

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::options::Options;
use crate::protocol::Capabilities;
use crate::sync::lock;
use crate::{Error, ErrorKind};

pub(super) type Permit = OwnedSemaphorePermit;

pub(super) struct Scheduler {
    connections: usize,
    max_in_flight: usize,
    permits: Arc<Semaphore>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    permit_count: usize,
    has_shrunk: bool,
    has_answered: bool,
    /// Whether two permits have ever been in use at once.
    has_overlapped: bool,
    unanswered: u32,
    halt: Option<Error>,
}

impl Scheduler {
    pub(super) fn new(options: &Options, capabilities: Capabilities) -> Self {
        let connections = options.connections.unwrap_or(capabilities.connections());
        let default = if connections == 1 { 1 } else { connections.max(DEFAULT_MAX_IN_FLIGHT) };
        let scheduler = Self {
            connections,
            max_in_flight: options.files_in_flight.unwrap_or(default),
            permits: Arc::new(Semaphore::new(0)),
            state: Mutex::default(),
        };
        scheduler.allow_files_per_connection(capabilities.files_per_connection());
        scheduler
    }

    pub(super) fn connections(&self) -> usize {
        self.connections
    }

    /// Adds permits for a protocol that carries several files on a connection.
    pub(super) fn allow_files_per_connection(&self, files: usize) {
        let wanted = self.connections.saturating_mul(files).min(self.max_in_flight);
        let mut state = lock(&self.state);
        if wanted > state.permit_count && !state.has_shrunk {
            self.permits.add_permits(wanted - state.permit_count);
            state.permit_count = wanted;
        }
    }

    /// How many files may have begun and not ended.
    pub(super) fn window(&self) -> usize {
        match self.max_in_flight {
            1 => 1,
            // A file gives up its permit while it is written to the disk, so more are under way than in flight.
            _ => lock(&self.state).permit_count + self.connections.min(self.max_in_flight) * 3,
        }
    }

    /// Waits for a free permit. Cancel-safe.
    pub(super) async fn permit(&self) -> Option<Permit> {
        let permit = self.permits.clone().acquire_owned().await.ok();
        let mut state = lock(&self.state);
        state.has_overlapped |= state.permit_count > self.permits.available_permits() + 1;
        permit
    }

    /// Gives up `permit` for good, and all that are free, if some other is in use.
    pub(super) fn shrink(&self, permit: &mut Option<Permit>) -> bool {
        let mut state = lock(&self.state);
        let others = state.permit_count.saturating_sub(self.permits.available_permits() + 1);
        let Some(permit) = permit.take_if(|_| others > 0) else { return false };
        permit.forget();
        state.permit_count -= 1 + self.permits.forget_permits(usize::MAX);
        state.has_shrunk = true;
        log::debug!(target: "haulyard", "the server refuses more connections; going on with {}", state.permit_count);
        true
    }

    pub(super) fn has_answered(&self) -> bool {
        lock(&self.state).has_answered
    }

    pub(super) fn has_overlapped(&self) -> bool {
        lock(&self.state).has_overlapped
    }

    pub(super) fn note_answer(&self) {
        let mut state = lock(&self.state);
        state.has_answered = true;
        state.unanswered = 0;
    }

    /// Halts the run if every other request would meet `error` too.
    pub(super) fn note_failure(&self, error: &Error) {
        use ErrorKind::*;
        let mut state = lock(&self.state);
        let is_unanswered = matches!(error.kind(), Resolve | ResolveProxy | Connect | Proxy | Timeout);
        state.unanswered = if is_unanswered { state.unanswered + 1 } else { 0 };
        let is_login = matches!(error.kind(), LoginDenied | Auth | Limit(crate::Limit::AuthAttempts));
        let is_trust = matches!(error.kind(), Certificate | TrustRoots | ClientCertificate | TlsRequired);
        if is_login || is_trust || matches!(error.kind(), Busy | Aborted) || state.unanswered >= MAX_UNANSWERED {
            state.halt.get_or_insert_with(|| error.clone());
        }
    }

    /// The error after which no request is worth making.
    pub(super) fn halted(&self) -> Option<Error> {
        lock(&self.state).halt.clone()
    }
}

/// Each file can hold a descriptor, and 1,024 is a common limit on those.
const DEFAULT_MAX_IN_FLIGHT: usize = 256;
/// Requests in a row that get no answer before the server counts as gone.
const MAX_UNANSWERED: u32 = 10;
