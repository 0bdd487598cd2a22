//! The caps on transfers that run at once, for each host and in all.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, Weak};

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::Request;
use crate::sync::lock;

type Hosts = HashMap<(String, Option<u16>), Weak<Semaphore>>;

pub(crate) struct Turns {
    all: Option<Arc<Semaphore>>,
    per_host: usize,
    hosts: Mutex<Hosts>,
}

/// The queues that one transfer must pass. The host's comes first, so that transfers which wait for
/// a busy host do not keep others from running.
pub(crate) struct Place([Option<Arc<Semaphore>>; 2]);

pub(crate) struct Turn {
    place: Place,
    _permits: [Option<OwnedSemaphorePermit>; 2],
}

impl Turns {
    /// A cap of 0 is none.
    pub(crate) fn new(all: usize, per_host: usize) -> Self {
        Self { all: (all > 0).then(|| queue(all)), per_host, hosts: Mutex::default() }
    }

    /// Returns `None` when there are no caps.
    pub(crate) fn place(&self, request: &Request) -> Option<Place> {
        let host = (self.per_host > 0).then(|| self.host_queue(request));
        (host.is_some() || self.all.is_some()).then(|| Place([host, self.all.clone()]))
    }

    fn host_queue(&self, request: &Request) -> Arc<Semaphore> {
        let mut hosts = lock(&self.hosts);
        if hosts.len() == hosts.capacity() {
            hosts.retain(|_, queue| queue.strong_count() > 0);
            let live = hosts.len();
            hosts.reserve(live);
        }
        let known = hosts.entry((request.url.host_str().unwrap_or("").to_owned(), request.port)).or_default();
        known.upgrade().unwrap_or_else(|| {
            let created = queue(self.per_host);
            *known = Arc::downgrade(&created);
            created
        })
    }
}

impl Place {
    pub(crate) async fn wait(self) -> Turn {
        let mut permits = [None, None];
        for (queue, permit) in self.0.iter().zip(&mut permits) {
            if let Some(queue) = queue {
                *permit = queue.clone().acquire_owned().await.ok();
            }
        }
        Turn { place: self, _permits: permits }
    }
}

impl Turn {
    pub(crate) fn give_up(self) -> Place {
        self.place
    }
}

fn queue(cap: usize) -> Arc<Semaphore> {
    Arc::new(Semaphore::new(cap.min(Semaphore::MAX_PERMITS)))
}
