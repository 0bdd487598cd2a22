//! Saves a file store soon after a change, and when it is dropped.
//!
//! This takes a thread, since a blocking client's runtime runs only during its calls. The thread
//! lives only while a save is due.

use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::shared::Shared;
use haulyard_core::sync::lock;

pub(super) struct Saver {
    shared: Arc<Shared>,
    alarm: Arc<Alarm>,
}

#[derive(Default)]
struct Alarm {
    plan: Mutex<Plan>,
    changed: Condvar,
}

#[derive(Default)]
struct Plan {
    due: Option<Instant>,
    /// No save begins before this, so that a large file or a failing disk does not keep a core busy.
    rest_until: Option<Instant>,
    is_running: bool,
    is_stopped: bool,
    thread: Option<JoinHandle<()>>,
}

impl Saver {
    pub(super) fn new(shared: Shared) -> Self {
        Self { shared: Arc::new(shared), alarm: Arc::default() }
    }

    pub(super) fn shared(&self) -> &Arc<Shared> {
        &self.shared
    }

    pub(super) fn save_within(&self, delay: Duration) {
        let due = Instant::now() + delay;
        let mut plan = lock(&self.alarm.plan);
        if plan.due.is_none_or(|planned| due < planned) {
            plan.due = Some(due);
            self.alarm.changed.notify_one();
        }
        if !plan.is_running {
            let (shared, alarm) = (self.shared.clone(), self.alarm.clone());
            match thread::Builder::new().name("haulyard-hsts".to_owned()).spawn(move || run(&shared, &alarm)) {
                Ok(thread) => (plan.is_running, plan.thread) = (true, Some(thread)),
                Err(cause) => log::warn!(target: "haulyard", "HSTS changes wait for a flush: no thread: {cause}"),
            }
        }
    }
}

impl Drop for Saver {
    fn drop(&mut self) {
        let mut plan = lock(&self.alarm.plan);
        plan.is_stopped = true;
        let thread = plan.thread.take();
        drop(plan);
        self.alarm.changed.notify_one();
        if let Err(error) = self.shared.save() {
            log::error!(target: "haulyard", "{error}");
        }
        let _ = thread.map(JoinHandle::join);
    }
}

fn run(shared: &Shared, alarm: &Alarm) {
    let mut retry = FIRST_RETRY;
    while alarm.wait() {
        let started = Instant::now();
        let outcome = shared.save().inspect_err(|error| log::warn!(target: "haulyard", "{error}; will try again"));
        let mut plan = lock(&alarm.plan);
        let rest = if outcome.is_ok() { started.elapsed().saturating_mul(4).min(LONGEST_REST) } else { retry };
        plan.rest_until = Some(Instant::now() + rest);
        if outcome.is_err() {
            plan.due = plan.rest_until;
        }
        retry = if outcome.is_ok() { FIRST_RETRY } else { LAST_RETRY.min(retry * 2) };
    }
}

impl Alarm {
    /// Sleeps until a save is due. Returns false when the thread should end instead.
    fn wait(&self) -> bool {
        let mut plan = lock(&self.plan);
        while let Some(due) = plan.due.filter(|_| !plan.is_stopped) {
            let left = due.max(plan.rest_until.unwrap_or(due)).saturating_duration_since(Instant::now());
            if left.is_zero() {
                plan.due = None;
                return true;
            }
            plan = self.changed.wait_timeout(plan, left).unwrap_or_else(PoisonError::into_inner).0;
        }
        plan.is_running = false;
        false
    }
}

const FIRST_RETRY: Duration = Duration::from_secs(1);
const LAST_RETRY: Duration = Duration::from_secs(60);
const LONGEST_REST: Duration = Duration::from_secs(10);
