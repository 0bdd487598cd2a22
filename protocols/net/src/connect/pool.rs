//! Keeps idle connections for reuse.

use std::collections::{HashMap, VecDeque};
use std::fmt;
use std::hash::Hash;
use std::sync::Mutex;
use std::time::Duration;

use haulyard_core::sync::lock;
use tokio::runtime::{self, Handle};
use tokio::time::Instant;

use super::Route;
use crate::Pooling;

/// Idle connections of type `C`, by key. The one used last is handed out first.
///
/// It runs no task: connections that have idled too long are dropped when the pool is next used.
/// Whether one still works is for the caller to check.
pub struct Pool<K, C> {
    limits: Pooling,
    state: Mutex<State<K, C>>,
}

struct State<K, C> {
    /// Oldest first. An empty queue stays until the next sweep, so that reuse allocates nothing.
    queues: HashMap<K, VecDeque<Idle<C>>>,
    count: usize,
    next_serial: u64,
    swept: Instant,
    /// The runtimes that lately found no connection here.
    runtimes: VecDeque<runtime::Id>,
}

struct Idle<C> {
    connection: C,
    since: Instant,
    timeout: Duration,
    serial: u64,
    runtime: Option<Handle>,
}

impl<K: Clone + Eq + Hash, C> Pool<K, C> {
    /// Keeps up to 64 connections for each key and 512 in all, each for 90 seconds.
    pub fn new() -> Self {
        let state = State {
            queues: HashMap::new(),
            count: 0,
            next_serial: 0,
            swept: Instant::now(),
            runtimes: VecDeque::new(),
        };
        Self { limits: Pooling::new(), state: Mutex::new(state) }
    }

    /// Sets how many connections are kept for each key, and in all. The oldest are closed first.
    #[must_use]
    pub fn with_caps(self, max_per_key: usize, max_total: usize) -> Self {
        Self { limits: self.limits.max_idle_per_host(max_per_key).max_idle(max_total), ..self }
    }

    /// Takes the newest connection for `key`.
    pub fn take(&self, key: &K) -> Option<C> {
        self.take_if(key, |_| true)
    }

    /// Takes the newest connection for `key` that `fits`, which must not use the pool. The others stay.
    pub fn take_if(&self, key: &K, mut fits: impl FnMut(&C) -> bool) -> Option<C> {
        let taken = self.with_state(|state, now, _| {
            let queue = state.queues.get_mut(key)?;
            let index = queue.iter().rposition(|idle| idle.is_fresh(now) && fits(&idle.connection))?;
            state.count -= 1;
            queue.remove(index).map(|idle| idle.connection)
        });
        if taken.is_none() {
            self.drop_orphans();
        }
        taken
    }

    /// Keeps a connection that is ready for another request, within the pool's own limits.
    pub fn put(&self, key: &K, connection: C) {
        self.insert(key, connection, self.limits, None);
    }

    /// Keeps a connection that was made for `route`. The application's [`Pooling`], if it gave one,
    /// replaces the pool's limits. If the route's runtime shuts down, the connection is dropped when
    /// another runtime first looks for one.
    pub fn put_for(&self, key: &K, connection: C, route: &Route) {
        self.insert(key, connection, route.pooling().unwrap_or(self.limits), route.runtime().cloned());
    }

    /// Takes every connection, so that the protocol can close them cleanly.
    pub fn drain(&self) -> Vec<C> {
        let mut state = lock(&self.state);
        state.count = 0;
        state.queues.drain().flat_map(|(_, queue)| queue).map(|idle| idle.connection).collect()
    }

    fn insert(&self, key: &K, connection: C, limits: Pooling, runtime: Option<Handle>) {
        if limits.idle_timeout.is_zero() {
            return;
        }
        self.with_state(|state, since, dropped| {
            let idle = Idle { connection, since, timeout: limits.idle_timeout, serial: state.next_serial, runtime };
            state.next_serial += 1;
            let queue = match state.queues.get_mut(key) {
                Some(queue) => queue,
                None => state.queues.entry(key.clone()).or_default(),
            };
            queue.push_back(idle);
            if queue.len() > limits.max_per_host {
                dropped.extend(queue.pop_front());
            } else {
                state.count += 1;
            }
            if state.count > limits.max_total {
                // An eighth at once, so that a full pool is not searched each time.
                state.keep_newest(limits.max_total - limits.max_total / 8, dropped);
            }
        });
    }

    /// Drops the connections of runtimes that have shut down, once for each new runtime. A program
    /// that starts a runtime for each call would otherwise use up a server's connections.
    fn drop_orphans(&self) {
        let Ok(current) = Handle::try_current() else { return };
        let mut state = lock(&self.state);
        if state.runtimes.contains(&current.id()) {
            return;
        }
        state.runtimes.truncate(MAX_RUNTIMES - 1);
        state.runtimes.push_front(current.id());
        let owners = state.queues.values().flatten().filter_map(|idle| idle.runtime.as_ref());
        let mut owners: HashMap<_, _> = owners.map(|runtime| (runtime.id(), runtime.clone())).collect();
        drop(state);

        owners.retain(|_, runtime| has_shut_down(runtime));
        let is_orphan = |idle: &Idle<C>| idle.runtime.as_ref().is_some_and(|owner| owners.contains_key(&owner.id()));
        self.with_state(|state, _, dropped| state.evict(is_orphan, dropped));
    }

    /// Sweeps if that is due, and drops connections only once the lock is free.
    fn with_state<T>(&self, work: impl FnOnce(&mut State<K, C>, Instant, &mut Vec<Idle<C>>) -> T) -> T {
        let mut dropped = Vec::new();
        let mut state = lock(&self.state);
        let now = Instant::now();
        if now.duration_since(state.swept) > SWEEP_INTERVAL || state.queues.len() > 2 * state.count + 64 {
            state.swept = now;
            state.evict(|idle| !idle.is_fresh(now), &mut dropped);
        }
        let output = work(&mut state, now, &mut dropped);
        drop(state);
        output
    }
}

impl<C> Idle<C> {
    fn is_fresh(&self, now: Instant) -> bool {
        now.duration_since(self.since) < self.timeout
    }
}

impl<K, C> State<K, C> {
    fn keep_newest(&mut self, count: usize, dropped: &mut Vec<Idle<C>>) {
        let mut serials: Vec<u64> = self.queues.values().flatten().map(|idle| idle.serial).collect();
        serials.sort_unstable();
        if let Some(&last_evicted) = serials.iter().rev().nth(count) {
            self.evict(|idle| idle.serial <= last_evicted, dropped);
        }
    }

    fn evict(&mut self, should_evict: impl Fn(&Idle<C>) -> bool, dropped: &mut Vec<Idle<C>>) {
        self.queues.retain(|_, queue| {
            while let Some(index) = queue.iter().position(&should_evict) {
                dropped.extend(queue.remove(index));
                self.count -= 1;
            }
            !queue.is_empty()
        });
    }
}

impl<K: Clone + Eq + Hash, C> Default for Pool<K, C> {
    fn default() -> Self {
        Self::new()
    }
}

impl<K, C> fmt::Debug for Pool<K, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pool").field("idle", &lock(&self.state).count).finish_non_exhaustive()
    }
}

/// A runtime that has shut down cancels a new task at once.
fn has_shut_down(runtime: &Handle) -> bool {
    let task = runtime.spawn(std::future::pending::<()>());
    let is_cancelled = task.is_finished();
    task.abort();
    is_cancelled
}

const SWEEP_INTERVAL: Duration = Duration::from_secs(1);
const MAX_RUNTIMES: usize = 256;

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    #[test]
    fn newest_that_fits_comes_first() {
        let pool = Pool::new();
        (1..=4).for_each(|connection| pool.put(&"a", connection));
        assert_eq!(pool.take(&"b"), None);
        assert_eq!(pool.take_if(&"a", |connection| connection % 2 == 1), Some(3));
        assert_eq!([(); 4].map(|()| pool.take(&"a")), [Some(4), Some(2), Some(1), None]);
    }

    #[test]
    fn oldest_make_way_under_either_cap() {
        let pool = Pool::new().with_caps(2, 3);
        for (key, connection) in [("b", 1), ("a", 2), ("a", 3), ("a", 4), ("c", 5)] {
            pool.put(&key, connection);
        }
        let mut left = pool.drain();
        left.sort_unstable();
        assert_eq!(left, [3, 4, 5]);

        for pool in [Pool::new().with_caps(0, 9), Pool::new().with_caps(9, 0)] {
            pool.put(&"a", 1);
            assert_eq!(pool.take(&"a"), None);
        }
    }

    #[tokio::test(start_paused = true)]
    async fn use_of_any_key_drops_what_has_idled_too_long() {
        let pool = Pool::new();
        let connection = Arc::new(());
        pool.put(&"a", connection.clone());
        tokio::time::advance(Duration::from_secs(90)).await;
        assert_eq!(pool.take(&"b"), None);
        assert_eq!(Arc::strong_count(&connection), 1);
    }

    #[test]
    fn keys_that_were_used_once_do_not_pile_up() {
        let pool = Pool::new();
        for key in 0..10_000 {
            pool.put(&key, ());
            assert_eq!(pool.take(&key), Some(()));
        }
        assert!(lock(&pool.state).queues.len() < 100);
    }
}
