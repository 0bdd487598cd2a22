//! What a file store's handles and its thread share: the entries, the unsaved edits, and saving them.

use std::collections::HashMap;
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
        let (table, warnings) = (Table::new(entries), Warning::report(name, &faults));
        let state = Mutex::new(State { table, warnings, edits: HashMap::new(), pruned: 0, version: source.version });
        Ok(Self { name: name.to_owned(), path, is_writable, state, disk: Mutex::new(()) })
    }

    pub(super) fn name(&self) -> &Path {
        &self.name
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    /// Returns how soon a save is due, if this calls for one.
    pub(super) fn put(&self, entry: HstsEntry) -> Option<Duration> {
        let mut state = self.state();
        let (base, is_renewal) = match state.table.put(&entry) {
            Put::Nothing => return None,
            Put::Renewed(old) => (Some(old), true),
            Put::Changed(old) => (old, false),
        };
        let made_at = Version::of(self.path.as_ref()?);
        let delay = base.as_ref().filter(|_| is_renewal).map_or(CHANGE_DELAY, |old| state.table.renewal_delay(old));
        let is_mere_renewal = is_renewal && made_at == state.version;
        state.record(entry.host(), Edit { base, ours: Some(entry.clone()), made_at, is_mere_renewal });
        self.is_writable.then_some(delay)
    }

    /// Returns how soon a save is due, if this calls for one.
    pub(super) fn remove(&self, host: &str) -> Option<Duration> {
        let mut state = self.state();
        let base = state.table.remove(host);
        let made_at = Version::of(self.path.as_ref()?);
        let is_current = made_at == state.version;
        // A host that is unknown here needs deleting only if another process may have saved it.
        if base.is_none() && is_current {
            return None;
        }
        state.record(host, Edit { base, ours: None, made_at, is_mere_renewal: false });
        // Once the file changes again, an entry that we have not seen yet would pass for a newer one.
        self.is_writable.then_some(if is_current { CHANGE_DELAY } else { Duration::ZERO })
    }

    pub(super) fn is_saved(&self) -> bool {
        !self.is_writable || self.state().edits.is_empty()
    }

    pub(super) fn save(&self) -> Result<()> {
        let _disk = lock(&self.disk);
        match &self.path {
            Some(path) if !self.is_saved() => self.merge_into(path).map_err(|cause| cannot(SAVE, &self.name, cause)),
            _ => Ok(()),
        }
    }

    pub(super) fn reload(&self) -> Result<()> {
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
        state.edits.values_mut().for_each(|edit| edit.made_at = version);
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
        match self.edits.get_mut(host) {
            Some(earlier) => {
                earlier.is_mere_renewal &= edit.is_mere_renewal;
                (earlier.ours, earlier.made_at) = (edit.ours, edit.made_at);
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
        (edit.ours, edit.base, edit.made_at) = (edit.merge(theirs, version).cloned(), theirs.cloned(), version);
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
