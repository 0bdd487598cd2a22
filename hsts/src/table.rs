//! The entries that a store holds in memory, and the cap on learning more.

use std::borrow::Borrow;
use std::collections::HashSet;
use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::time::{Duration, SystemTime};
use std::{fmt, mem};

use haulyard_core::hsts::HstsEntry;

use crate::quota::Quota;

pub(crate) type Clock = Arc<dyn Fn() -> SystemTime + Send + Sync>;

/// A store's entries under its cap and clock.
pub(crate) struct Table {
    entries: Entries,
    pub(crate) cap: usize,
    pub(crate) clock: Clock,
    /// Counted only once the table is large enough for it to matter.
    quota: Option<Quota>,
    /// When expired entries were last dropped, and how many entries were left.
    swept: (Option<SystemTime>, usize),
    has_refused: bool,
}

/// What [`Table::put`] did.
pub(crate) enum Put {
    /// The entry was there already, or there is no room for it.
    Nothing,
    /// It only moved this entry's expiry on a little, as a header that is repeated does.
    Renewed(HstsEntry),
    /// It set a new policy, in place of this entry if there was one.
    Changed(Option<HstsEntry>),
}

impl Table {
    pub(crate) fn new(entries: Entries) -> Self {
        let swept = (None, entries.len());
        Self { entries, cap: DEFAULT_CAP, clock: Arc::new(SystemTime::now), quota: None, swept, has_refused: false }
    }

    pub(crate) fn now(&self) -> SystemTime {
        (self.clock)()
    }

    pub(crate) fn get(&self, host: &str) -> Option<HstsEntry> {
        self.entries.get(host).cloned()
    }

    /// The live entries, in no order.
    pub(crate) fn live(&self) -> Vec<HstsEntry> {
        let now = self.now();
        self.entries.iter().filter(|entry| entry.is_live(now)).cloned().collect()
    }

    pub(crate) fn put(&mut self, entry: &HstsEntry) -> Put {
        match self.entries.get(entry.host()).map(|old| old == entry) {
            Some(true) => return Put::Nothing,
            Some(false) => {}
            None if self.has_room_for(entry.host()) => {
                if let Some(quota) = &mut self.quota {
                    quota.add(entry.host());
                }
            }
            None => return self.refuse(entry.host()),
        }
        match self.entries.insert(entry.clone()) {
            Some(old) if is_renewal(&old, entry, self.now()) => Put::Renewed(old),
            old => Put::Changed(old),
        }
    }

    pub(crate) fn remove(&mut self, host: &str) -> Option<HstsEntry> {
        let old = self.entries.remove(host)?;
        if let Some(quota) = &mut self.quota {
            quota.remove(host);
        }
        Some(old)
    }

    /// How long saving a renewal may be delayed. The entry that other processes know must not expire meanwhile.
    pub(crate) fn renewal_delay(&self, entry: &HstsEntry) -> Duration {
        let left = entry.expires().and_then(|end| end.duration_since(self.now()).ok());
        RENEWAL_DELAY.min(left.unwrap_or_default() / 2)
    }

    /// Returns the old entries, for the caller to drop outside its lock.
    pub(crate) fn replace(&mut self, entries: Entries) -> Entries {
        self.quota = None;
        self.swept.1 = entries.len();
        mem::replace(&mut self.entries, entries)
    }

    /// A live entry is never evicted, or a site with many names could push out the others.
    fn has_room_for(&mut self, host: &str) -> bool {
        if self.entries.len() >= self.swept.1.saturating_mul(2).max(FIRST_SWEEP) {
            self.sweep();
        }
        if self.admits(host) {
            return true;
        }
        let is_recent = |time| self.now().duration_since(time).is_ok_and(|age| age < SWEEP_PAUSE);
        if self.swept.0.is_some_and(is_recent) {
            return false;
        }
        self.sweep();
        self.admits(host)
    }

    fn admits(&mut self, host: &str) -> bool {
        let count = self.entries.len();
        if count >= self.cap || !Quota::matters(count, self.cap) {
            return count < self.cap;
        }
        let quota = self.quota.get_or_insert_with(|| {
            let mut quota = Quota::default();
            self.entries.iter().for_each(|entry| quota.add(entry.host()));
            quota
        });
        quota.admits(host, self.cap)
    }

    fn sweep(&mut self) {
        let now = self.now();
        let count = self.entries.len();
        self.entries.0.retain(|entry| entry.0.is_live(now));
        self.quota.take_if(|_| self.entries.len() < count);
        self.swept = (Some(now), self.entries.len());
    }

    fn refuse(&mut self, host: &str) -> Put {
        let level = if mem::replace(&mut self.has_refused, true) { log::Level::Debug } else { log::Level::Warn };
        log::log!(target: "haulyard", level, "the HSTS store has no room for {host} under its cap of {}", self.cap);
        Put::Nothing
    }
}

impl fmt::Debug for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Table").field("entries", &self.entries.len()).field("cap", &self.cap).finish_non_exhaustive()
    }
}

/// Whether `new` adds no more than a tenth to the time that `old` has left, and changes nothing else.
fn is_renewal(old: &HstsEntry, new: &HstsEntry, now: SystemTime) -> bool {
    let (Some(before), Some(after)) = (old.expires(), new.expires()) else { return false };
    let (Ok(left), Ok(gain)) = (before.duration_since(now), after.duration_since(before)) else { return false };
    old.includes_subdomains() == new.includes_subdomains() && gain <= left / 10
}

pub(crate) fn sorted(mut entries: Vec<HstsEntry>) -> Vec<HstsEntry> {
    entries.sort_unstable_by(|a, b| a.host().cmp(b.host()));
    entries
}

/// Whether `a` ends after `b`.
pub(crate) fn outlives(a: &HstsEntry, b: &HstsEntry) -> bool {
    b.expires().is_some_and(|end| a.is_live(end))
}

/// Entries by host.
#[derive(Default)]
pub(crate) struct Entries(HashSet<ByHost>);

impl Entries {
    pub(crate) fn with_capacity(count: usize) -> Self {
        Self(HashSet::with_capacity(count))
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn get(&self, host: &str) -> Option<&HstsEntry> {
        self.0.get(host).map(|entry| &entry.0)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &HstsEntry> {
        self.0.iter().map(|entry| &entry.0)
    }

    pub(crate) fn insert(&mut self, entry: HstsEntry) -> Option<HstsEntry> {
        self.0.replace(ByHost(entry)).map(|old| old.0)
    }

    pub(crate) fn remove(&mut self, host: &str) -> Option<HstsEntry> {
        self.0.take(host).map(|old| old.0)
    }

    pub(crate) fn set(&mut self, host: &str, entry: Option<HstsEntry>) {
        match entry {
            Some(entry) => self.insert(entry),
            None => self.remove(host),
        };
    }

    /// Adds an entry that is being loaded. Of two for one host the later expiry holds, and
    /// subdomains are covered if a live one says so, as in curl.
    pub(crate) fn load(&mut self, entry: HstsEntry, now: SystemTime) {
        let Some(old) = self.insert(entry) else { return };
        let Some(new) = self.remove(old.host()) else { return };
        let (later, earlier) = if outlives(&old, &new) { (old, new) } else { (new, old) };
        let covers = later.includes_subdomains() || earlier.includes_subdomains() && earlier.is_live(now);
        self.insert(HstsEntry::new(later.host(), covers, later.expires()).unwrap_or(later));
    }
}

/// Lets the entry's own host be the key, which saves a second copy of each name.
struct ByHost(HstsEntry);

impl Borrow<str> for ByHost {
    fn borrow(&self) -> &str {
        self.0.host()
    }
}

impl Hash for ByHost {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.host().hash(state);
    }
}

impl PartialEq for ByHost {
    fn eq(&self, other: &Self) -> bool {
        self.0.host() == other.0.host()
    }
}

impl Eq for ByHost {}

const RENEWAL_DELAY: Duration = Duration::from_secs(300);
const DEFAULT_CAP: usize = 1_000_000;
const FIRST_SWEEP: usize = 1024;
/// A full table looks for expired entries this often, so that refusing a host stays cheap.
const SWEEP_PAUSE: Duration = Duration::from_secs(60);
