//! State that threads share, so that a test waits for an event instead of sleeping.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// How long to wait for something that must happen. Only a failing test waits it out.
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);

/// A list that scripts add to and a test reads or waits on. Clones share the list.
#[derive(Debug)]
pub struct Log<T>(Arc<Watched<Vec<T>>>);

impl<T: Clone> Log<T> {
    /// Creates an empty log.
    pub fn new() -> Self {
        Self(Arc::default())
    }

    /// Adds an item, and returns its index.
    pub fn push(&self, item: T) -> usize {
        self.push_numbered(|_| item)
    }

    /// Returns the items so far.
    pub fn items(&self) -> Vec<T> {
        self.0.lock().clone()
    }

    /// Returns the items once there are at least `count`.
    #[track_caller]
    pub fn wait_for(&self, count: usize) -> Vec<T> {
        self.wait_until(|items| items.len() >= count)
    }

    /// Returns the items once they satisfy `ready`. Panics if they do not within a minute.
    #[track_caller]
    pub fn wait_until(&self, ready: impl Fn(&[T]) -> bool) -> Vec<T> {
        let arrived = self.0.wait(PATIENCE, |items| ready(items));
        let items = self.items();
        assert!(arrived, "gave up waiting, with {} items recorded", items.len());
        items
    }

    pub(crate) fn push_numbered(&self, item: impl FnOnce(usize) -> T) -> usize {
        self.0.update(|items| {
            items.push(item(items.len()));
            items.len() - 1
        })
    }
}

impl<T> Clone for Log<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T: Clone> Default for Log<T> {
    fn default() -> Self {
        Self::new()
    }
}

/// Holds threads back until another opens it. Clones share the gate.
#[derive(Clone, Debug, Default)]
pub struct Gate(Arc<Watched<bool>>);

impl Gate {
    /// Creates a closed gate.
    pub fn new() -> Self {
        Self::default()
    }

    /// Lets every present and future waiter through.
    pub fn open(&self) {
        self.0.update(|open| *open = true);
    }

    /// Returns whether the gate has been opened.
    pub fn is_open(&self) -> bool {
        *self.0.lock()
    }

    /// Blocks until the gate is open. Panics after a minute.
    #[track_caller]
    pub fn wait(&self) {
        assert!(self.0.wait(PATIENCE, |open| *open), "the gate was never opened");
    }
}

/// A value whose changes wake those who wait on it.
#[derive(Debug, Default)]
pub(crate) struct Watched<T> {
    value: Mutex<T>,
    changed: Condvar,
}

impl<T> Watched<T> {
    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        self.value.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn update<R>(&self, change: impl FnOnce(&mut T) -> R) -> R {
        let result = change(&mut self.lock());
        self.changed.notify_all();
        result
    }

    /// Returns whether `ready` came true in time.
    pub(crate) fn wait(&self, limit: Duration, ready: impl Fn(&T) -> bool) -> bool {
        let waited = self.changed.wait_timeout_while(self.lock(), limit, |value| !ready(value));
        !waited.unwrap_or_else(PoisonError::into_inner).1.timed_out()
    }
}
