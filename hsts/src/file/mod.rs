//! The store that keeps its entries in a file in curl's format.

mod edit;
mod saver;
mod shared;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use haulyard_core::hsts::{HstsEntry, HstsStore};
use haulyard_core::{BoxFuture, Result};

use self::saver::Saver;
use self::shared::Shared;
use crate::Warning;
use crate::runtime::run_blocking;
use crate::table::{Clock, sorted};

/// Keeps entries in a file that other processes, and curl, may use too. Clones share the entries.
///
/// A thread saves about a second after a change, or up to five minutes after a header that only renews a
/// policy. `flush` saves at once, and so does dropping the last clone, which blocks and can only log
/// a failure. A save merges this store's changes into what the file holds by then, and replaces the
/// file whole or not at all. If it fails, the changes wait for the next one.
///
/// ```
/// use haulyard_core::Client;
/// use haulyard_hsts::FileStore;
///
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("hsts.txt");
/// let store = FileStore::open(path)?;
/// let client = Client::builder().hsts(store.clone()).build()?;
/// // After the transfers. `client.close().await` saves too.
/// store.save()?;
/// # Ok::<(), haulyard_core::Error>(())
/// ```
///
/// # Errors
///
/// Opening, saving and reloading fail with [`ErrorKind::Storage`](haulyard_core::ErrorKind::Storage) if
/// the file cannot be read or replaced, or is not an HSTS file. A bad line is only a [`Warning`].
#[derive(Clone)]
pub struct FileStore(Arc<Saver>);

impl FileStore {
    /// Reads the file, which need not exist yet. It fails if the file is not an HSTS file.
    ///
    /// With an empty path, or that of a device or pipe, nothing is ever saved.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self(Arc::new(Saver::new(Shared::open(path.as_ref(), true)?))))
    }

    /// Reads the file as [`FileStore::open`] does, and keeps all changes in memory.
    pub fn open_read_only(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self(Arc::new(Saver::new(Shared::open(path.as_ref(), false)?))))
    }

    /// Sets the number of entries at which the store learns no new host. Default: 1,000,000.
    ///
    /// What the file holds is loaded whatever the cap. No live entry is evicted to make room, and no
    /// single site can take all of it.
    #[must_use]
    pub fn with_cap(self, cap: usize) -> Self {
        self.shared().state().table.cap = cap;
        self
    }

    /// The lines that could not be read when the file was opened or last reloaded. Saving keeps them.
    pub fn warnings(&self) -> Vec<Warning> {
        self.shared().state().warnings.clone()
    }

    /// The live entries, sorted by host.
    pub fn entries(&self) -> Vec<HstsEntry> {
        let live = self.shared().state().table.live();
        sorted(live)
    }

    /// Saves what has changed; the blocking form of `flush`. With no change it touches nothing.
    pub fn save(&self) -> Result<()> {
        self.shared().save()
    }

    /// Loads what other processes have saved, as each save also does. Unsaved changes stay. This blocks.
    pub fn reload(&self) -> Result<()> {
        self.shared().reload()
    }

    fn shared(&self) -> &Arc<Shared> {
        self.0.shared()
    }
}

impl HstsStore for FileStore {
    fn get(&self, host: &str) -> Option<HstsEntry> {
        self.shared().state().table.get(host)
    }

    fn put(&self, entry: HstsEntry) {
        if let Some(delay) = self.shared().put(entry) {
            self.0.edited(delay);
        }
    }

    fn remove(&self, host: &str) {
        if let Some(delay) = self.shared().remove(host) {
            self.0.edited(delay);
        }
    }

    fn flush(&self) -> BoxFuture<'_, Result<()>> {
        let shared = self.shared().clone();
        Box::pin(async { if shared.is_saved() { Ok(()) } else { run_blocking(move || shared.save()).await } })
    }

    fn set_clock(&self, clock: Clock) {
        self.shared().state().table.clock = clock;
    }
}

impl fmt::Debug for FileStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FileStore").field("path", &self.shared().name()).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::STATS_ON_THIS_THREAD;

    #[tokio::test]
    async fn change_during_a_transfer_does_not_touch_the_disk() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("hsts.txt");
        let store = FileStore::open(&path).unwrap();
        store.remove("unknown.example");
        store.flush().await.unwrap();
        assert!(!path.exists());

        let entry = HstsEntry::new("a.example", false, None).unwrap();
        store.put(entry.clone());
        store.flush().await.unwrap();
        assert_eq!(STATS_ON_THIS_THREAD.get(), 0);
        assert_eq!(FileStore::open(&path).unwrap().entries(), [entry]);
    }
}
