//! Saves a file store soon after a change, and when it is dropped.
//!
//! This takes a thread, because a blocking client's runtime runs only during its calls. The thread
//! lives only while a save is due.

use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use haulyard_core::sync::lock;

use super::shared::Shared;

pub(super) struct Saver {
    shared: Arc<Shared>,
    timer: Arc<Timer>,
}

#[derive(Default)]
struct Timer {
    schedule: Mutex<Schedule>,
    changed: Condvar,
}

#[derive(Default)]
struct Schedule {
    due: Option<Instant>,
    /// No save begins before this, so that a large file or a failing disk does not keep a core busy.
    not_before: Option<Instant>,
    has_undated_edits: bool,
    is_running: bool,
    is_stopped: bool,
    thread: Option<JoinHandle<()>>,
}

enum Task {
    DateEdits,
    Save,
}

impl Saver {
    pub(super) fn new(shared: Shared) -> Self {
        Self { shared: Arc::new(shared), timer: Arc::default() }
    }

    pub(super) fn shared(&self) -> &Arc<Shared> {
        &self.shared
    }

    /// Dates a new edit, and schedules a save within `delay`.
    pub(super) fn edited(&self, mut delay: Duration) {
        // Dating an edit reads the file's metadata, which must not block a runtime's thread.
        let is_on_runtime = tokio::runtime::Handle::try_current().is_ok();
        if !is_on_runtime {
            if self.shared.date_edits() {
                delay = Duration::ZERO;
            }
            if self.shared.is_saved() {
                return;
            }
        }
        let mut schedule = lock(&self.timer.schedule);
        schedule.has_undated_edits |= is_on_runtime;
        if self.shared.is_writable() {
            schedule.save_within(delay);
        }
        self.timer.changed.notify_one();
        if !schedule.is_running {
            self.start_thread(&mut schedule);
        }
    }

    fn start_thread(&self, schedule: &mut Schedule) {
        let shared = self.shared.clone();
        let timer = self.timer.clone();
        match thread::Builder::new().name("haulyard-hsts".to_owned()).spawn(move || run(&shared, &timer)) {
            Ok(thread) => {
                schedule.is_running = true;
                schedule.thread = Some(thread);
            }
            Err(cause) => log::warn!(target: "haulyard", "HSTS changes wait for a flush: no thread: {cause}"),
        }
    }
}

impl Drop for Saver {
    fn drop(&mut self) {
        let mut schedule = lock(&self.timer.schedule);
        schedule.is_stopped = true;
        let thread = schedule.thread.take();
        drop(schedule);
        self.timer.changed.notify_one();
        if let Err(error) = self.shared.save() {
            log::error!(target: "haulyard", "{error:#}");
        }
        let _ = thread.map(JoinHandle::join);
    }
}

fn run(shared: &Shared, timer: &Timer) {
    let mut retry_delay = MIN_RETRY_DELAY;
    while let Some(task) = timer.next_task() {
        if matches!(task, Task::DateEdits) {
            if shared.date_edits() && shared.is_writable() {
                lock(&timer.schedule).save_within(Duration::ZERO);
            }
            continue;
        }
        let started = Instant::now();
        match shared.save() {
            Ok(()) => {
                let pause = started.elapsed().saturating_mul(4).min(MAX_PAUSE);
                lock(&timer.schedule).not_before = Some(Instant::now() + pause);
                retry_delay = MIN_RETRY_DELAY;
            }
            Err(error) => {
                log::warn!(target: "haulyard", "{error:#}; will try again");
                let mut schedule = lock(&timer.schedule);
                schedule.not_before = Some(Instant::now() + retry_delay);
                schedule.due = schedule.not_before;
                retry_delay = MAX_RETRY_DELAY.min(retry_delay * 2);
            }
        }
    }
}

impl Timer {
    /// Sleeps until there is work. `None` means that the thread should end.
    fn next_task(&self) -> Option<Task> {
        let mut schedule = lock(&self.schedule);
        while !schedule.is_stopped {
            if std::mem::take(&mut schedule.has_undated_edits) {
                return Some(Task::DateEdits);
            }
            let Some(due) = schedule.due else { break };
            let start = schedule.not_before.map_or(due, |earliest| due.max(earliest));
            let left = start.saturating_duration_since(Instant::now());
            if left.is_zero() {
                schedule.due = None;
                return Some(Task::Save);
            }
            schedule = self.changed.wait_timeout(schedule, left).unwrap_or_else(PoisonError::into_inner).0;
        }
        schedule.is_running = false;
        None
    }
}

impl Schedule {
    fn save_within(&mut self, delay: Duration) {
        let due = Instant::now() + delay;
        self.due = Some(self.due.map_or(due, |planned| planned.min(due)));
    }
}

const MIN_RETRY_DELAY: Duration = Duration::from_secs(1);
const MAX_RETRY_DELAY: Duration = Duration::from_secs(60);
const MAX_PAUSE: Duration = Duration::from_secs(10);
