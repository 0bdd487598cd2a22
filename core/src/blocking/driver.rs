//! Runs futures on the caller's thread.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::task::{self, Poll, Waker};

use tokio::runtime::{Builder, Handle, Runtime};
use tokio::task::coop;

use crate::{Error, ErrorKind, Result};

#[derive(Clone, Debug)]
pub(crate) struct Driver(Arc<OwnedRuntime>);

#[derive(Debug)]
struct OwnedRuntime(Option<Runtime>);

impl Driver {
    pub(super) fn new() -> Result<Self> {
        let runtime = Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(|cause| Error::new(ErrorKind::Runtime, "cannot start").with_source(cause))?;
        Ok(Self(Arc::new(OwnedRuntime(Some(runtime)))))
    }

    pub(crate) fn run<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        match &self.0.0 {
            Some(runtime) if may_block(runtime) => runtime.block_on(work),
            _ => Err(Error::new(
                ErrorKind::Runtime,
                "the blocking client cannot run in async code; use the async client, or spawn_blocking",
            )),
        }
    }
}

/// Whether this thread may wait for `runtime`. A thread of `spawn_blocking` may, though it has a runtime's handle.
fn may_block(runtime: &Runtime) -> bool {
    if Handle::try_current().is_err() {
        return true;
    }
    // tokio only says no by panicking. That is left for async code that has no budget, under `unconstrained`.
    !has_task_budget() && catch_unwind(AssertUnwindSafe(|| runtime.block_on(async {}))).is_ok()
}

/// tokio gives async code a budget of 128 operations for each poll, and other code no limit.
fn has_task_budget() -> bool {
    let mut task = task::Context::from_waker(Waker::noop());
    let mut first = None;
    for _ in 0..=u8::MAX {
        if !coop::has_budget_remaining() {
            return true;
        }
        let Poll::Ready(unit) = coop::poll_proceed(&mut task) else { return true };
        match first {
            // Dropping this one puts the whole budget back.
            None => first = Some(unit),
            Some(_) => unit.made_progress(),
        }
    }
    false
}

impl Drop for OwnedRuntime {
    fn drop(&mut self) {
        // A plain drop waits for a name lookup that cannot be cancelled, and panics inside a runtime.
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}
