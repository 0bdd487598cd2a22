//! The credential cache: bounded, and indexed by protection space and by path.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};

use haulyard_core::auth::{AuthCache, Credentials, ProtectionSpace, Site, Slot};
use haulyard_core::sync::lock;

/// Remembers credentials by protection space, and the paths where they have worked.
///
/// Each client has one, for 10,000 spaces. Make your own to inspect or share it: clones are
/// the same cache.
///
/// ```
/// use haulyard_auth::Cache;
/// use haulyard_core::Client;
/// use haulyard_core::auth::{Credentials, ProtectionSpace, Site};
///
/// let cache = Cache::new();
/// let space = ProtectionSpace::new(Site::origin("https", "example.com", 443), Some("Basic"), Some("staff"));
/// cache.set(&space, Credentials::new("ann", "secret"));
/// let client = Client::builder().auth_cache(cache.clone()).build()?;
/// assert_eq!(cache.entries()[0].0, space);
/// # Ok::<(), haulyard_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Cache(Arc<Shared>);

struct Shared {
    table: Mutex<Table>,
    covers_something: AtomicBool,
}

type Key = (ProtectionSpace, Option<String>);

#[derive(Default)]
struct Table {
    capacity: usize,
    records: HashMap<Key, Record>,
    /// The keys, least recently used first.
    by_use: BTreeMap<u64, Key>,
    uses: u64,
    paths: HashMap<Site, HashMap<Option<String>, Prefixes>>,
}

type Prefixes = HashMap<String, Slot>;

struct Record {
    slot: Slot,
    last_use: u64,
    /// Oldest first.
    prefixes: VecDeque<String>,
}

impl Cache {
    /// Creates a cache for 10,000 protection spaces.
    pub fn new() -> Self {
        Self::with_cap(10_000)
    }

    /// Creates a cache for this many protection spaces, and at least one. When it is full, the one
    /// that was used least recently is dropped. Each remembers its latest 64 paths.
    pub fn with_cap(spaces: usize) -> Self {
        let table = Mutex::new(Table { capacity: spaces.max(1), ..Table::default() });
        Self(Arc::new(Shared { table, covers_something: AtomicBool::new(false) }))
    }

    /// Sets the credentials that answer a challenge from `space`.
    pub fn set(&self, space: &ProtectionSpace, credentials: Credentials) {
        self.slot(space, None).set(Some(credentials));
    }

    /// The spaces that have credentials, sorted.
    pub fn entries(&self) -> Vec<(ProtectionSpace, Credentials)> {
        let entry = |record: &Record| Some((record.slot.space().clone(), record.slot.credentials()?));
        let mut entries: Vec<_> = self.table().records.values().filter_map(entry).collect();
        entries.sort_by(|one, other| (&one.0, one.1.user()).cmp(&(&other.0, other.1.user())));
        entries
    }

    /// Forgets the credentials for `space`, whatever their user.
    pub fn remove(&self, space: &ProtectionSpace) {
        self.forget(|candidate| candidate == space);
    }

    /// Forgets all credentials. Connections that are logged in stay open, but are not used again
    /// until the same credentials are given again; `Client::close` closes them.
    pub fn clear(&self) {
        self.forget(|_| true);
    }

    fn forget(&self, is_meant: impl Fn(&ProtectionSpace) -> bool) {
        let mut table = self.table();
        let keys: Vec<_> = table.records.keys().filter(|(space, _)| is_meant(space)).cloned().collect();
        for key in keys {
            // Transfers that are under way still hold the slot.
            table.remove(&key).inspect(|slot| slot.set(None));
        }
    }

    fn table(&self) -> MutexGuard<'_, Table> {
        lock(&self.0.table)
    }
}

impl Default for Cache {
    fn default() -> Self {
        Self::new()
    }
}

impl AuthCache for Cache {
    fn slot(&self, space: &ProtectionSpace, user: Option<&str>) -> Slot {
        let key = (space.clone(), user.map(str::to_owned));
        let mut table = self.table();
        table.touch(&key).unwrap_or_else(|| table.insert(key))
    }

    fn cover(&self, slot: &Slot, prefix: &str) {
        self.table().cover(slot, prefix);
        self.0.covers_something.store(true, Ordering::Relaxed);
    }

    fn covering(&self, site: &Site, user: Option<&str>, path: &str) -> Option<Slot> {
        let mut table = self.table();
        let prefixes = table.paths.get(site)?.get(&user.map(str::to_owned))?;
        let folders = path.rmatch_indices('/').map(|(slash, _)| &path[..=slash]);
        let slot = folders.filter_map(|folder| prefixes.get(folder)).find(|slot| slot.credentials().is_some())?;
        let key = key_of(slot);
        table.touch(&key)
    }

    fn covers_nothing(&self) -> bool {
        !self.0.covers_something.load(Ordering::Relaxed)
    }
}

impl fmt::Debug for Cache {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cache").field("spaces", &self.table().records.len()).finish()
    }
}

impl Table {
    fn touch(&mut self, key: &Key) -> Option<Slot> {
        let record = self.records.get_mut(key)?;
        self.uses += 1;
        let key = self.by_use.remove(&std::mem::replace(&mut record.last_use, self.uses))?;
        self.by_use.insert(self.uses, key);
        Some(record.slot.clone())
    }

    fn insert(&mut self, key: Key) -> Slot {
        if self.records.len() >= self.capacity
            && let Some((_, oldest)) = self.by_use.pop_first()
        {
            self.remove(&oldest);
        }
        let slot = Slot::new(key.0.clone(), key.1.as_deref());
        self.uses += 1;
        self.by_use.insert(self.uses, key.clone());
        self.records.insert(key, Record { slot: slot.clone(), last_use: self.uses, prefixes: VecDeque::new() });
        slot
    }

    fn remove(&mut self, key: &Key) -> Option<Slot> {
        let record = self.records.remove(key)?;
        self.by_use.remove(&record.last_use);
        for prefix in &record.prefixes {
            self.uncover(key, prefix);
        }
        Some(record.slot)
    }

    fn cover(&mut self, slot: &Slot, prefix: &str) {
        let key = key_of(slot);
        let Some(record) = self.records.get_mut(&key) else { return };
        record.prefixes.retain(|known| known != prefix);
        record.prefixes.push_back(prefix.to_owned());
        let slot = record.slot.clone();
        let surplus = if record.prefixes.len() > MAX_PREFIXES { record.prefixes.pop_front() } else { None };
        let prefixes = self.paths.entry(key.0.site().clone()).or_default().entry(key.1.clone()).or_default();
        prefixes.insert(prefix.to_owned(), slot);
        if let Some(oldest) = surplus {
            self.uncover(&key, &oldest);
        }
    }

    /// Drops a prefix from the index, unless another space has taken it over.
    fn uncover(&mut self, (space, user): &Key, prefix: &str) -> Option<()> {
        let users = self.paths.get_mut(space.site())?;
        let prefixes = users.get_mut(user)?;
        if prefixes.get(prefix)?.space() == space {
            prefixes.remove(prefix);
        }
        if prefixes.is_empty() {
            users.remove(user);
        }
        if users.is_empty() {
            self.paths.remove(space.site());
        }
        Some(())
    }
}

fn key_of(slot: &Slot) -> Key {
    (slot.space().clone(), slot.user().map(str::to_owned))
}

const MAX_PREFIXES: usize = 64;
