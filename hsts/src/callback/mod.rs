//! The store that hands its entries to the application's callbacks.

mod builder;
mod shared;

use std::fmt;
use std::sync::Arc;

use haulyard_core::hsts::{HstsEntry, HstsStore};
use haulyard_core::{BoxFuture, Result};

pub use self::builder::CallbackStoreBuilder;
use self::shared::Shared;
use crate::runtime::run_blocking;
use crate::table::{Clock, sorted};

/// Answers from memory, and lets the application save the entries anywhere. Clones share them.
///
/// Dropping the last clone saves, and can only log a failure. Callbacks run one at a time and may use
/// the store, but not save it. One that owns a clone would keep the store from being dropped: put
/// the store in an [`Arc`] and give the callback a `Weak`.
///
/// ```
/// use haulyard_core::hsts::HstsEntry;
/// use haulyard_hsts::{CallbackStore, Flow, format_expiry};
///
/// let store = CallbackStore::builder()
///     .on_read(|| Ok([HstsEntry::new("example.com", true, None)?]))
///     .on_write(|entry, index, total| {
///         println!("{} of {total}: {} {}", index + 1, entry.host(), format_expiry(entry.expires()));
///         Ok(Flow::Continue)
///     })
///     .build()?;
/// store.save()?;
/// # Ok::<(), haulyard_core::Error>(())
/// ```
#[derive(Clone)]
pub struct CallbackStore(Arc<Owner>);

/// Saves when the last clone is dropped, even if a cancelled flush still holds `Shared`.
struct Owner(Arc<Shared>);

/// Whether the write callback wants more entries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Flow {
    /// Go on to the next entry.
    Continue,
    /// Stop here, without an error.
    Done,
}

/// The argument of the change callback.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Change<'a> {
    /// This entry is new, or replaces the one for its host.
    Put(&'a HstsEntry),
    /// This host's entry was deleted. An entry that only expires is not reported.
    Removed(&'a str),
}

impl CallbackStore {
    /// Starts to configure a store. Each callback is optional.
    pub fn builder() -> CallbackStoreBuilder {
        CallbackStoreBuilder::new()
    }

    /// Sets the number of entries at which the store learns no new host. Default: 1,000,000.
    ///
    /// What the read callback gives is loaded whatever the cap. No live entry is evicted to make
    /// room, and no single site can take all of it.
    #[must_use]
    pub fn with_cap(self, cap: usize) -> Self {
        self.shared().state().table.cap = cap;
        self
    }

    /// The live entries, sorted by host.
    pub fn entries(&self) -> Vec<HstsEntry> {
        let live = self.shared().state().table.live();
        sorted(live)
    }

    /// Reports the changes that are still pending, then runs the write callback; the blocking form of `flush`.
    pub fn save(&self) -> Result<()> {
        self.shared().save()
    }

    fn shared(&self) -> &Arc<Shared> {
        &self.0.0
    }
}

impl HstsStore for CallbackStore {
    fn get(&self, host: &str) -> Option<HstsEntry> {
        self.shared().state().table.get(host)
    }

    fn put(&self, entry: HstsEntry) {
        self.shared().put(entry);
    }

    fn remove(&self, host: &str) {
        self.shared().remove(host);
    }

    fn flush(&self) -> BoxFuture<'_, Result<()>> {
        let shared = self.shared().clone();
        Box::pin(async {
            shared.refuse_reentry()?;
            run_blocking(move || shared.save()).await
        })
    }

    fn set_clock(&self, clock: Clock) {
        self.shared().state().table.clock = clock;
    }
}

impl fmt::Debug for CallbackStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CallbackStore").finish_non_exhaustive()
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        if let Err(error) = self.0.save() {
            log::error!(target: "haulyard", "{error:#}");
        }
    }
}
