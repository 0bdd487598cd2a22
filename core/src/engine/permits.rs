//! The caps on transfers that run at once, for each host and in all.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, Weak};

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::Request;
use crate::sync::lock;

type Hosts = HashMap<(String, Option<u16>), Weak<Semaphore>>;

/// A client's caps, from which each transfer gets a [`Permit`].
pub(crate) struct Permits {
    total: Option<Arc<Semaphore>>,
    max_per_host: usize,
    hosts: Mutex<Hosts>,
}

/// The semaphores that one transfer must pass. The host's comes first, so that transfers which wait
/// for a busy host do not keep others from running.
pub(crate) struct Queues([Option<Arc<Semaphore>>; 2]);

/// Lets one transfer run, until it is dropped.
pub(crate) struct Permit {
    queues: Queues,
    _held: [Option<OwnedSemaphorePermit>; 2],
}

impl Permits {
    /// A cap of 0 means no cap.
    pub(crate) fn new(max_total: usize, max_per_host: usize) -> Self {
        Self { total: (max_total > 0).then(|| semaphore(max_total)), max_per_host, hosts: Mutex::default() }
    }

    /// Returns `None` when there are no caps.
    pub(crate) fn queues(&self, request: &Request) -> Option<Queues> {
        let host = (self.max_per_host > 0).then(|| self.host_semaphore(request));
        if host.is_none() && self.total.is_none() {
            return None;
        }
        Some(Queues([host, self.total.clone()]))
    }

    fn host_semaphore(&self, request: &Request) -> Arc<Semaphore> {
        let mut hosts = lock(&self.hosts);
        // Idle hosts are removed only when the map would otherwise grow, which keeps the average cost constant.
        if hosts.len() == hosts.capacity() {
            hosts.retain(|_, semaphore| semaphore.strong_count() > 0);
            let live = hosts.len();
            hosts.reserve(live);
        }
        let known = hosts.entry((request.url.host_str().unwrap_or("").to_owned(), request.port)).or_default();
        known.upgrade().unwrap_or_else(|| {
            let created = semaphore(self.max_per_host);
            *known = Arc::downgrade(&created);
            created
        })
    }
}

impl Queues {
    pub(crate) async fn acquire(self) -> Permit {
        let mut held = [None, None];
        for (semaphore, permit) in self.0.iter().zip(&mut held) {
            if let Some(semaphore) = semaphore {
                *permit = semaphore.clone().acquire_owned().await.ok();
            }
        }
        Permit { queues: self, _held: held }
    }
}

impl Permit {
    /// Lets another transfer run, and returns where to queue again.
    pub(crate) fn release(self) -> Queues {
        self.queues
    }
}

fn semaphore(cap: usize) -> Arc<Semaphore> {
    Arc::new(Semaphore::new(cap.min(Semaphore::MAX_PERMITS)))
}
