//! HTTP Strict Transport Security (RFC 6797). The engine applies the rules; a store only keeps entries.

mod entry;
mod header;
pub(crate) mod policy;
#[cfg(any(test, fuzzing))]
pub(crate) mod property;

use std::sync::Arc;
use std::time::SystemTime;

pub use self::entry::HstsEntry;
use crate::{BoxFuture, Result};

/// Stores the hosts that must be reached over TLS. A client without a store ignores HSTS.
///
/// `get`, `put` and `remove` run inside transfers, so they should answer from memory and not block.
/// A panic in one of them fails the transfer.
///
/// ```
/// use std::collections::HashMap;
/// use std::sync::Mutex;
///
/// use haulyard_core::Client;
/// use haulyard_core::hsts::{HstsEntry, HstsStore};
///
/// #[derive(Default)]
/// struct Hosts(Mutex<HashMap<String, HstsEntry>>);
///
/// impl HstsStore for Hosts {
///     fn get(&self, host: &str) -> Option<HstsEntry> {
///         self.0.lock().unwrap().get(host).cloned()
///     }
///
///     fn put(&self, entry: HstsEntry) {
///         self.0.lock().unwrap().insert(entry.host().to_owned(), entry);
///     }
///
///     fn remove(&self, host: &str) {
///         self.0.lock().unwrap().remove(host);
///     }
/// }
///
/// let client = Client::builder().hsts(Hosts::default()).build()?;
/// # Ok::<(), haulyard_core::Error>(())
/// ```
pub trait HstsStore: Send + Sync + 'static {
    /// The entry for exactly this host, which is spelled as [`HstsEntry::host`] is. It may have expired.
    fn get(&self, host: &str) -> Option<HstsEntry>;

    /// Adds an entry, or replaces the one for its host. Most servers cause a call with each response.
    fn put(&self, entry: HstsEntry);

    /// Deletes the entry for exactly this host, spelled as for `get`, if there is one.
    fn remove(&self, host: &str);

    /// Saves the changes. Default: nothing to save.
    ///
    /// # Errors
    ///
    /// [`Client::close`](crate::Client::close) calls this, and returns its error.
    fn flush(&self) -> BoxFuture<'_, Result<()>> {
        Box::pin(async { Ok(()) })
    }

    /// Sets the clock by which the store drops expired entries, if it does.
    ///
    /// A client that was given a [`clock`](crate::ClientBuilder::clock) calls this when it is built.
    fn set_clock(&self, clock: Arc<dyn Fn() -> SystemTime + Send + Sync>) {
        let _ = clock;
    }
}

impl<S: HstsStore + ?Sized> HstsStore for Arc<S> {
    fn get(&self, host: &str) -> Option<HstsEntry> {
        (**self).get(host)
    }

    fn put(&self, entry: HstsEntry) {
        (**self).put(entry);
    }

    fn remove(&self, host: &str) {
        (**self).remove(host);
    }

    fn flush(&self) -> BoxFuture<'_, Result<()>> {
        (**self).flush()
    }

    fn set_clock(&self, clock: Arc<dyn Fn() -> SystemTime + Send + Sync>) {
        (**self).set_clock(clock);
    }
}
