//! Entries, clocks, files and a log for the tests.

use std::fs;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use haulyard_core::hsts::{HstsEntry, HstsStore};
use haulyard_hsts::FileStore;

/// The start of 2100, in seconds.
pub(crate) const LATER: u64 = 4_102_444_800;

pub(crate) fn at(seconds: u64) -> SystemTime {
    UNIX_EPOCH + Duration::from_secs(seconds)
}

/// An entry that never expires; a leading dot covers subdomains.
pub(crate) fn forever(name: &str) -> HstsEntry {
    HstsEntry::new(name.trim_start_matches('.'), name.starts_with('.'), None).unwrap()
}

pub(crate) fn until(name: &str, seconds: u64) -> HstsEntry {
    HstsEntry::new(name.trim_start_matches('.'), name.starts_with('.'), Some(at(seconds))).unwrap()
}

/// Gives the store a clock that starts at `seconds`, and returns the function that sets it.
pub(crate) fn set_clock(store: &dyn HstsStore, seconds: u64) -> impl Fn(u64) + use<> {
    let time = Arc::new(AtomicU64::new(seconds));
    let read = time.clone();
    store.set_clock(Arc::new(move || at(read.load(Ordering::Relaxed))));
    move |seconds| time.store(seconds, Ordering::Relaxed)
}

/// A path in a folder of its own.
pub(crate) struct Scratch {
    pub(crate) folder: tempfile::TempDir,
    pub(crate) path: PathBuf,
}

impl Scratch {
    pub(crate) fn missing() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { path: folder.path().join("hsts.txt"), folder }
    }

    pub(crate) fn with(contents: impl AsRef<[u8]>) -> Self {
        let scratch = Self::missing();
        fs::write(&scratch.path, contents).unwrap();
        scratch
    }

    pub(crate) fn holding(entries: impl IntoIterator<Item = HstsEntry>) -> Self {
        let scratch = Self::missing();
        let store = scratch.open();
        entries.into_iter().for_each(|entry| store.put(entry));
        store.save().unwrap();
        scratch
    }

    pub(crate) fn open(&self) -> FileStore {
        FileStore::open(&self.path).unwrap()
    }

    pub(crate) fn saved(&self) -> Vec<HstsEntry> {
        self.open().entries()
    }

    pub(crate) fn text(&self) -> String {
        fs::read_to_string(&self.path).unwrap()
    }

    pub(crate) fn file_count(&self) -> usize {
        fs::read_dir(self.folder.path()).unwrap().count()
    }
}

/// Waits for the store's own thread, which gives no signal.
#[track_caller]
pub(crate) fn eventually(is_done: impl Fn() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !is_done() {
        assert!(Instant::now() < deadline, "it never happened");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// Starts to record the log, and returns the function that says whether a line holds some text.
pub(crate) fn record_log() -> impl Fn(&str) -> bool {
    static LOG: Recorder = Recorder(Mutex::new(Vec::new()));
    let _ = log::set_logger(&LOG);
    log::set_max_level(log::LevelFilter::Warn);
    |text| LOG.0.lock().unwrap().iter().any(|line| line.contains(text))
}

struct Recorder(Mutex<Vec<String>>);

impl log::Log for Recorder {
    fn enabled(&self, _: &log::Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &log::Record<'_>) {
        self.0.lock().unwrap().push(record.args().to_string());
    }

    fn flush(&self) {}
}
