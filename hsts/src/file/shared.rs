//! What a file store's handles and its thread share: the entries, the unsaved edits, and saving them.

use std::collections::{HashMap, HashSet};
use std::io::{self, Write};
use std::path::{self, Path, PathBuf};
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, SystemTime};
use std::{fs, thread};

use haulyard_core::Result;
use haulyard_core::hsts::HstsEntry;
use haulyard_core::storage::Lock;
use haulyard_core::sync::lock;

use super::edit::Edit;
use crate::Warning;
use crate::document::{self, Document};
use crate::source::{Source, Version, cannot};
use crate::table::{Entries, Put, Table};

pub(super) struct Shared {
    /// The path as it was given, for messages.
    name: PathBuf,
    /// Absolute, since the program may change its folder. `None` for what cannot be read twice.
    path: Option<PathBuf>,
    is_writable: bool,
    state: Mutex<State>,
    /// Held through a save or reload, during which `state` stays free for transfers.
    disk: Mutex<()>,
}

pub(super) struct State {
    pub(super) table: Table,
    pub(super) warnings: Vec<Warning>,
    /// An edit stays here until it is on the disk.
    edits: HashMap<Box<str>, Edit>,
    /// The hosts whose edits have no `made_at` yet.
    undated: HashSet<Box<str>>,
    /// How many edits the last pruning left.
    pruned: usize,
    /// The version that `table` is made from.
    version: Version,
}

impl Shared {
    pub(super) fn open(name: &Path, is_writable: bool) -> Result<Self> {
        let unreadable = |cause| cannot(READ, name, cause);
        let (path, source) = if name.as_os_str().is_empty() {
            (None, Source::default())
        } else {
            let path = path::absolute(name).map_err(unreadable)?;
            let source = Source::read_if_present(&path).map_err(unreadable)?;
            (fs::metadata(&path).ok().is_none_or(|metadata| metadata.is_file()).then_some(path), source)
        };
        let Document { entries, faults } = parse(&source, SystemTime::now()).map_err(unreadable)?;
        let table = Table::new(entries);
        let warnings = Warning::report(name, &faults);
        let state = Mutex::new(State {
            table,
            warnings,
            edits: HashMap::new(),
            undated: HashSet::new(),
            pruned: 0,
            version: source.version,
        });
        Ok(Self { name: name.to_owned(), path, is_writable, state, disk: Mutex::new(()) })
    }

    pub(super) fn name(&self) -> &Path {
        &self.name
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    /// Changes an entry in memory. If that made an edit, it returns how soon to save, and
    /// [`date_edits`](Self::date_edits) must follow.
    pub(super) fn put(&self, entry: HstsEntry) -> Option<Duration> {
        let mut state = self.state();
        let (base, is_renewal) = match state.table.put(&entry) {
            Put::Nothing => return None,
            Put::Renewed(old) => (Some(old), true),
            Put::Changed(old) => (old, false),
        };
        self.path.as_ref()?;
        let delay = base.as_ref().filter(|_| is_renewal).map_or(CHANGE_DELAY, |old| state.table.renewal_delay(old));
        state.record(entry.host(), Edit::new(base, Some(entry.clone()), is_renewal));
        Some(delay)
    }

    /// Like [`put`](Self::put), for a deletion.
    pub(super) fn remove(&self, host: &str) -> Option<Duration> {
        let mut state = self.state();
        let base = state.table.remove(host);
        self.path.as_ref()?;
        state.record(host, Edit::new(base, None, false));
        Some(CHANGE_DELAY)
    }

    /// Notes in each new edit which version of the file is on the disk, and returns whether to save at once.
    ///
    /// This can block on a slow file system, so it runs outside the runtime and without the lock on the state.
    pub(super) fn date_edits(&self) -> bool {
        let mut state = self.state();
        let hosts = std::mem::take(&mut state.undated);
        let loaded = state.version;
        drop(state);
        let Some(path) = self.path.as_ref().filter(|_| !hosts.is_empty()) else { return false };
        let on_disk = Version::of(path);

        let is_current = on_disk == loaded;
        let mut is_urgent = false;
        let mut state = self.state();
        for host in hosts {
            // The host was edited again after the check began.
            if state.undated.contains(&host) {
                continue;
            }
            // A save or a reload may have dated the edit meanwhile.
            let Some(edit) = state.edits.get_mut(&host).filter(|edit| edit.made_at.is_none()) else { continue };
            edit.made_at = Some(on_disk);
            edit.is_renewal_only &= is_current;
            if edit.ours.is_some() {
                continue;
            }
            if !is_current {
                // Once the file changes again, an entry that we have not seen yet would look newer than the deletion.
                is_urgent = true;
            } else if edit.is_for_unknown_host {
                // No other process has saved since we loaded, so there is nothing to delete.
                state.edits.remove(&host);
            }
        }
        is_urgent
    }

    pub(super) fn is_writable(&self) -> bool {
        self.is_writable
    }

    pub(super) fn is_saved(&self) -> bool {
        !self.is_writable || self.state().edits.is_empty()
    }

    pub(super) fn save(&self) -> Result<()> {
        self.date_edits();
        let _disk = lock(&self.disk);
        match &self.path {
            Some(path) if !self.is_saved() => self.merge_into(path).map_err(|cause| cannot(SAVE, &self.name, cause)),
            _ => Ok(()),
        }
    }

    pub(super) fn reload(&self) -> Result<()> {
        self.date_edits();
        let _disk = lock(&self.disk);
        let Some(path) = &self.path else { return Ok(()) };
        let now = self.state().table.now();
        let (source, document) = self.read_again(path, now).map_err(|cause| cannot(READ, &self.name, cause))?;
        let warnings = Warning::report(&self.name, &document.faults);
        let mut state = self.state();
        state.warnings = warnings;
        adopt(state, document.entries, source.version);
        Ok(())
    }

    fn merge_into(&self, path: &Path) -> io::Result<()> {
        let lock = Lock::acquire(path)?;
        let now = self.state().table.now();
        let (source, Document { mut entries, .. }) = self.read_again(path, now)?;
        let edits = self.state().edits.clone();
        let mut has_changed = source.is_emptied() && entries.len() > 0;
        for (host, edit) in &edits {
            let theirs = entries.get(host);
            let merged = edit.merge(theirs, source.version);
            if merged != theirs {
                has_changed = true;
                entries.set(host, merged.cloned());
            }
        }
        let mut version = source.version;
        if has_changed {
            let mut replacement = lock.begin_private()?;
            replacement.write_all(&document::rewrite(&source.text, &entries, now))?;
            replacement.commit()?;
            version = Version::of(path);
        }
        drop(lock);

        let mut state = self.state();
        state.edits.retain(|host, edit| edits.get(host) != Some(edit));
        // These came during the save, so they are newer than all that the file now holds.
        state.edits.values_mut().for_each(|edit| edit.made_at = Some(version));
        adopt(state, entries, version);
        Ok(())
    }

    /// curl empties the file before it renames its own over it. So an empty file means that curl is
    /// saving, which is worth a short wait, or died doing so, and then what is known here is all there is.
    fn read_again(&self, path: &Path, now: SystemTime) -> io::Result<(Source, Document)> {
        let mut source = Source::read_if_present(path)?;
        for _ in 0..CURL_WAITS {
            if !source.is_emptied() || source.version == self.state().version {
                break;
            }
            thread::sleep(CURL_WAIT);
            source = Source::read_if_present(path)?;
        }
        let mut document = parse(&source, now)?;
        if source.is_emptied() {
            let known = self.state().table.live();
            known.into_iter().for_each(|entry| document.entries.load(entry, now));
        }
        Ok((source, document))
    }
}

impl State {
    fn record(&mut self, host: &str, edit: Edit) {
        self.prune();
        self.undated.insert(host.into());
        match self.edits.get_mut(host) {
            Some(earlier) => {
                earlier.is_renewal_only &= edit.is_renewal_only;
                earlier.is_for_unknown_host &= edit.is_for_unknown_host;
                earlier.ours = edit.ours;
                earlier.made_at = None;
            }
            None => drop(self.edits.insert(host.into(), edit)),
        }
    }

    /// While nothing is saved, hosts that come and go would pile up edits that the cap does not see.
    fn prune(&mut self) {
        if self.edits.len() >= self.table.cap.max(self.pruned).max(1024).saturating_mul(2) {
            let now = self.table.now();
            self.edits.retain(|_, edit| edit.base.iter().chain(&edit.ours).any(|entry| entry.is_live(now)));
            self.pruned = self.edits.len();
        }
    }
}

/// Makes what the file holds, with the unsaved edits on top, the store's entries.
fn adopt(mut state: MutexGuard<'_, State>, mut entries: Entries, version: Version) {
    for (host, edit) in &mut state.edits {
        let theirs = entries.get(host);
        edit.ours = edit.merge(theirs, version).cloned();
        edit.base = theirs.cloned();
        edit.made_at = Some(version);
        edit.is_for_unknown_host &= theirs.is_none();
        entries.set(host, edit.ours.clone());
    }
    state.version = version;
    let _old = state.table.replace(entries);
    drop(state);
}

fn parse(source: &Source, now: SystemTime) -> io::Result<Document> {
    let message = "it is not an HSTS file, so it is left as it is; name another file";
    document::parse(&source.text, now).ok_or_else(|| io::Error::new(io::ErrorKind::InvalidData, message))
}

const READ: &str = "read the HSTS file";
const SAVE: &str = "save the HSTS file";
/// Long enough for a burst of changes to share one save.
const CHANGE_DELAY: Duration = Duration::from_secs(1);
const CURL_WAIT: Duration = Duration::from_millis(20);
const CURL_WAITS: u32 = 15;
