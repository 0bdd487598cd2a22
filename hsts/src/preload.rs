//! A read-only list of hosts, in front of another store.

use std::fmt;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use haulyard_core::hsts::{HstsEntry, HstsStore};
use haulyard_core::sync::lock;
use haulyard_core::{BoxFuture, Error, ErrorKind, Result};

use crate::document::{self, Document};
use crate::source::{Source, cannot};
use crate::table::{Clock, Entries};
use crate::{MemoryStore, Warning, chromium};

/// Hosts that are reached over TLS from the first request on, whatever their servers say.
///
/// The list is never written and does not count towards a cap. Policies from servers go to the store
/// under it, which is a [`MemoryStore`] unless [`Preload::over`] gives another. Clones share both.
///
/// ```
/// use haulyard_core::Client;
/// use haulyard_hsts::{FileStore, Preload};
///
/// # let folder = tempfile::tempdir().unwrap();
/// # let (list, learned) = (folder.path().join("preload.txt"), folder.path().join("hsts.txt"));
/// std::fs::write(&list, ".example.com \"unlimited\"\n").unwrap();
/// let store = Preload::open(list)?.over(FileStore::open(learned)?);
/// let client = Client::builder().hsts(store).build()?;
/// # Ok::<(), haulyard_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Preload {
    list: Arc<Entries>,
    warnings: Arc<[Warning]>,
    learned: Arc<dyn HstsStore>,
    clock: Arc<Mutex<Clock>>,
}

impl Preload {
    /// Reads a list in Chromium's JSON form or in the format of [`FileStore`](crate::FileStore).
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Storage`] if the file is in neither format, or is
    /// missing or empty, as after a failed download.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        const ACTION: &str = "read the HSTS preload list";
        let path = path.as_ref();
        let unusable = |reason| Error::new(ErrorKind::Storage, format!("cannot {ACTION} {}: {reason}", path.display()));
        let text = Source::read(path).map_err(|cause| cannot(ACTION, path, cause))?.text;
        if text.trim_ascii().is_empty() {
            return Err(unusable("it is empty"));
        }
        let Document { entries, faults } = if chromium::is_json(&text) {
            chromium::parse(text).map_err(|cause| cannot(ACTION, path, cause))?
        } else {
            let neither = || unusable("it is neither Chromium's JSON nor an HSTS file");
            document::parse(&text, SystemTime::now()).ok_or_else(neither)?
        };
        Ok(Self::new(entries, Warning::report(path, &faults)))
    }

    fn new(list: Entries, warnings: Vec<Warning>) -> Self {
        let clock: Clock = Arc::new(SystemTime::now);
        let learned = Arc::new(MemoryStore::new());
        Self { list: Arc::new(list), warnings: warnings.into(), learned, clock: Arc::new(Mutex::new(clock)) }
    }

    /// Keeps the policies that servers send in `store`.
    #[must_use]
    pub fn over(self, store: impl HstsStore) -> Self {
        Self { learned: Arc::new(store), ..self }
    }

    /// The lines of the list that could not be read.
    pub fn warnings(&self) -> Vec<Warning> {
        self.warnings.to_vec()
    }
}

impl FromIterator<HstsEntry> for Preload {
    fn from_iter<I: IntoIterator<Item = HstsEntry>>(entries: I) -> Self {
        let mut list = Entries::default();
        let now = SystemTime::now();
        entries.into_iter().for_each(|entry| list.load(entry, now));
        Self::new(list, Vec::new())
    }
}

impl HstsStore for Preload {
    /// Returns the listed or the learned entry, whichever covers more now.
    fn get(&self, host: &str) -> Option<HstsEntry> {
        let listed = self.list.get(host).cloned();
        let learned = self.learned.get(host);
        let (Some(first), Some(second)) = (&listed, &learned) else { return listed.or(learned) };
        let now = lock(&self.clock)();
        let reach = |entry: &HstsEntry| entry.is_live(now).then_some(entry.includes_subdomains());
        if reach(second) > reach(first) { learned } else { listed }
    }

    fn put(&self, entry: HstsEntry) {
        self.learned.put(entry);
    }

    fn remove(&self, host: &str) {
        self.learned.remove(host);
    }

    fn flush(&self) -> BoxFuture<'_, Result<()>> {
        self.learned.flush()
    }

    fn set_clock(&self, clock: Clock) {
        self.learned.set_clock(clock.clone());
        *lock(&self.clock) = clock;
    }
}

impl fmt::Debug for Preload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Preload").field("entries", &self.list.len()).finish_non_exhaustive()
    }
}
