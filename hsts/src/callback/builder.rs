//! Collects a callback store's callbacks, and turns their failures and panics into errors.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::SystemTime;

use haulyard_core::hsts::HstsEntry;
use haulyard_core::{Error, ErrorKind, Result};

use super::{CallbackStore, Change, Flow, Owner, Shared};
use crate::table::Entries;

type Answer<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;
pub(super) type OnWrite = Box<dyn FnMut(&HstsEntry, usize, usize) -> Answer<Flow> + Send>;
pub(super) type OnChange = Box<dyn FnMut(Change<'_>) -> Answer<()> + Send>;

/// Configures a [`CallbackStore`].
///
/// A callback fails by returning any error, which becomes the source of one of the kind
/// [`ErrorKind::Storage`]. A panic becomes one of the kind [`ErrorKind::Aborted`].
#[must_use]
pub struct CallbackStoreBuilder {
    loaded: Result<Entries>,
    on_write: Option<OnWrite>,
    on_change: Option<OnChange>,
}

impl CallbackStoreBuilder {
    pub(super) fn new() -> Self {
        Self { loaded: Ok(Entries::default()), on_write: None, on_change: None }
    }

    /// Supplies entries to start with. It runs at once, and `build` returns its error.
    ///
    /// Of two entries for one host the later expiry holds, and subdomains are covered if either says so.
    pub fn on_read<I: IntoIterator<Item = HstsEntry>>(mut self, read: impl FnOnce() -> Answer<I>) -> Self {
        let now = SystemTime::now();
        self.loaded = self.loaded.and_then(|mut loaded| {
            guard("read", || read().map(|entries| entries.into_iter().for_each(|entry| loaded.load(entry, now))))?;
            Ok(loaded)
        });
        self
    }

    /// Gets each live entry in the order of the hosts, with its index from 0 and the total, on each
    /// flush and when the last clone of the store is dropped.
    ///
    /// A failure ends the round, and reaches the caller of `flush`, or the log on drop. An empty store
    /// makes no call, so use [`on_change`](Self::on_change) to learn of deletions.
    pub fn on_write(mut self, write: impl FnMut(&HstsEntry, usize, usize) -> Answer<Flow> + Send + 'static) -> Self {
        self.on_write = Some(Box::new(write));
        self
    }

    /// Gets each change and deletion as it happens, in order. It runs inside a transfer, so it
    /// should be quick.
    ///
    /// A header that only renews a policy is held back until one comes five minutes later (sooner
    /// for a short policy), or until flush or drop.
    ///
    /// A failure is logged, and the host is reported again on flush, which fails if that does.
    pub fn on_change(mut self, on_change: impl FnMut(Change<'_>) -> Answer<()> + Send + 'static) -> Self {
        self.on_change = Some(Box::new(on_change));
        self
    }

    /// Builds the store.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Storage`] if the read callback failed, or [`ErrorKind::Aborted`] if it panicked.
    pub fn build(self) -> Result<CallbackStore> {
        Ok(CallbackStore(Arc::new(Owner(Arc::new(Shared::new(self.loaded?, self.on_write, self.on_change))))))
    }
}

impl fmt::Debug for CallbackStoreBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CallbackStoreBuilder").finish_non_exhaustive()
    }
}

/// Runs the callback that `name` stands for.
pub(super) fn guard<T>(name: &str, call: impl FnOnce() -> Answer<T>) -> Result<T> {
    let answer = catch_unwind(AssertUnwindSafe(call)).map_err(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or_else(|| payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Error::new(ErrorKind::Aborted, format!("the HSTS {name} callback panicked: {text}"))
    })?;
    answer
        .map_err(|cause| Error::new(ErrorKind::Storage, format!("the HSTS {name} callback failed")).with_source(cause))
}
