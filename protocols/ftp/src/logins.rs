//! Counts the connections of each login, to tell a full server from a wrong password.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use haulyard_core::sync::lock;
use tokio::sync::watch;
use tokio::time::timeout;

/// The logins that are open or under way, by all that they have in common.
pub(crate) struct Logins<K>(Mutex<HashMap<K, Weak<watch::Sender<Counts>>>>);

#[derive(Clone, Copy, Default)]
struct Counts {
    under_way: usize,
    open: usize,
}

impl<K: Clone + Eq + Hash> Logins<K> {
    /// Counts a login as under way.
    pub(crate) fn begin(&self, key: &K) -> CountedLogin {
        let mut logins = lock(&self.0);
        logins.retain(|_, counts| counts.strong_count() > 0);
        let counts = logins.get(key).and_then(Weak::upgrade).unwrap_or_default();
        logins.insert(key.clone(), Arc::downgrade(&counts));
        counts.send_modify(|counts| counts.under_way += 1);
        CountedLogin { counts, is_open: false }
    }
}

impl<K> Default for Logins<K> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

/// One login, which is counted until this is dropped.
pub(crate) struct CountedLogin {
    counts: Arc<watch::Sender<Counts>>,
    is_open: bool,
}

impl CountedLogin {
    pub(crate) fn accepted(mut self) -> Self {
        self.is_open = true;
        self.counts.send_modify(|counts| {
            counts.under_way -= 1;
            counts.open += 1;
        });
        self
    }

    /// Ends a refused login, and returns whether another connection is logged in with the same credentials.
    pub(crate) async fn refused(self) -> bool {
        let mut counts = self.counts.subscribe();
        drop(self);
        // The refusal can overtake the acceptance of a login that began at the same time.
        let _ = timeout(MAX_WAIT, counts.wait_for(|counts| counts.open > 0 || counts.under_way == 0)).await;
        counts.borrow().open > 0
    }
}

impl Drop for CountedLogin {
    fn drop(&mut self) {
        self.counts.send_modify(|counts| match self.is_open {
            true => counts.open -= 1,
            false => counts.under_way -= 1,
        });
    }
}

const MAX_WAIT: Duration = Duration::from_secs(3);
