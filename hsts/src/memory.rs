//! The store that keeps nothing beyond the process.

use std::sync::{Arc, Mutex};

use haulyard_core::hsts::{HstsEntry, HstsStore};
use haulyard_core::sync::lock;
use haulyard_core::{Error, ErrorKind, Result};

use crate::table::{Clock, Entries, Table, sorted};

/// Keeps entries in memory, by default up to 1,000,000. Clones share them.
///
/// ```
/// use haulyard_core::Client;
/// use haulyard_core::hsts::{HstsEntry, HstsStore};
/// use haulyard_hsts::MemoryStore;
///
/// let store = MemoryStore::new();
/// store.put(HstsEntry::new("example.com", true, None)?);
/// // This client turns http://www.example.com/ into https://www.example.com/.
/// let client = Client::builder().hsts(store).build()?;
/// # Ok::<(), haulyard_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct MemoryStore(Arc<Mutex<Table>>);

impl MemoryStore {
    /// Creates an empty store.
    pub fn new() -> Self {
        Self(Arc::new(Mutex::new(Table::new(Entries::default()))))
    }

    pub(crate) fn from_argument(argument: &str) -> Result<Self> {
        let message = "the memory HSTS store takes no argument; for a path, use the file store";
        if argument.is_empty() { Ok(Self::new()) } else { Err(Error::new(ErrorKind::InvalidInput, message)) }
    }

    /// Sets the number of entries at which the store learns no new host. Default: 1,000,000.
    ///
    /// No live entry is evicted to make room, and no single site can take all of it.
    #[must_use]
    pub fn with_cap(self, cap: usize) -> Self {
        lock(&self.0).cap = cap;
        self
    }

    /// The live entries, sorted by host.
    pub fn entries(&self) -> Vec<HstsEntry> {
        let live = lock(&self.0).live();
        sorted(live)
    }
}

impl Default for MemoryStore {
    fn default() -> Self {
        Self::new()
    }
}

impl HstsStore for MemoryStore {
    fn get(&self, host: &str) -> Option<HstsEntry> {
        lock(&self.0).get(host)
    }

    fn put(&self, entry: HstsEntry) {
        lock(&self.0).put(&entry);
    }

    fn remove(&self, host: &str) {
        lock(&self.0).remove(host);
    }

    fn set_clock(&self, clock: Clock) {
        lock(&self.0).clock = clock;
    }
}
