//! Looks for what a transfer has left behind in this process: tasks, sockets, open files and panics.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};
use std::{fs, panic};

/// How long to wait for something that must happen. Only a failing test waits it out.
pub(crate) const PATIENCE: Duration = Duration::from_secs(40);

/// The message of each failure and panic that a test causes on purpose.
pub(crate) const PLANNED: &str = "a planned mishap";

static HAS_PANICKED: AtomicBool = AtomicBool::new(false);

/// Notices a panic that a task or the engine would swallow.
pub(crate) fn watch_for_panics() {
    let usual = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        if panic.payload_as_str() != Some(PLANNED) {
            HAS_PANICKED.store(true, Ordering::SeqCst);
            usual(panic);
        }
    }));
}

/// What the process holds that could be a client's.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Holdings {
    tasks: usize,
    sockets: usize,
    files: usize,
}

impl Holdings {
    /// Counts the files that are open under `folder`.
    pub(crate) fn now(folder: &Path) -> Self {
        let tasks = tokio::runtime::Handle::current().metrics().num_alive_tasks();
        let (mut sockets, mut files) = (0, 0);
        for descriptor in fs::read_dir("/proc/self/fd").unwrap().flatten() {
            let Ok(target) = fs::read_link(descriptor.path()) else { continue };
            // The servers' sockets block, and the client's do not.
            let is_socket = target.to_string_lossy().starts_with("socket:");
            sockets += usize::from(is_socket && is_nonblocking(&descriptor.file_name().to_string_lossy()));
            files += usize::from(target.starts_with(folder));
        }
        Self { tasks, sockets, files }
    }

    /// Waits until the process holds just this again. The servers still run, and a stall is still on.
    pub(crate) async fn await_return(&self, folder: &Path, case: &str) {
        let start = Instant::now();
        tokio::task::yield_now().await;
        while let now = Self::now(folder)
            && now != *self
        {
            assert!(start.elapsed() < PATIENCE, "{case}: {now:?} remain, where there were {self:?}");
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
        assert!(!HAS_PANICKED.load(Ordering::SeqCst), "{case}: something panicked");
    }
}

fn is_nonblocking(descriptor: &str) -> bool {
    const O_NONBLOCK: u32 = 0o4000;
    let info = fs::read_to_string(format!("/proc/self/fdinfo/{descriptor}")).unwrap_or_default();
    let flags = info.lines().find_map(|line| u32::from_str_radix(line.strip_prefix("flags:")?.trim(), 8).ok());
    flags.is_some_and(|flags| flags & O_NONBLOCK != 0)
}

#[test]
fn kept_connection_its_task_and_an_open_file_are_counted() {
    haulyard_test_servers::child::alone(|| {
        let Some(scene) = crate::exchanges::http2_download() else { return };
        tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
            let folder = tempfile::tempdir().unwrap();
            let (before, trial) = (Holdings::now(folder.path()), scene.trial("counting".into(), 1));
            trial.must_work(scene.inbox()).await;
            let _file = fs::File::create(folder.path().join("open")).unwrap();
            assert_eq!(Holdings::now(folder.path()), Holdings { tasks: 1, sockets: before.sockets + 1, files: 1 });
        });
    });
}
