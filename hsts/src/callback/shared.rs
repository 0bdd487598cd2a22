//! Runs a callback store's callbacks one at a time, in order, with no lock held.
//!
//! A thread takes the callbacks out of the state to run them. A change that comes meanwhile, from
//! another thread or from a callback, joins a queue that is emptied before they are put back.

use std::collections::{HashMap, VecDeque};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};
use std::time::SystemTime;

use haulyard_core::hsts::HstsEntry;
use haulyard_core::sync::lock;
use haulyard_core::{Error, ErrorKind, Result};

use super::builder::{OnChange, OnWrite, guard};
use super::{Change, Flow};
use crate::table::{Entries, Put, Table, sorted};

pub(super) struct Shared {
    state: Mutex<State>,
    returned: Condvar,
}

pub(super) struct State {
    pub(super) table: Table,
    callbacks: Option<Callbacks>,
    /// The thread that has taken the callbacks.
    runner: Option<ThreadId>,
    has_listener: bool,
    queue: VecDeque<News>,
    /// What the listener has not heard: renewals, with the time since which they have waited, and
    /// changes on which it failed.
    owed: HashMap<Box<str>, (News, Option<SystemTime>)>,
}

struct Callbacks {
    on_write: Option<OnWrite>,
    on_change: Option<OnChange>,
}

enum News {
    Put(HstsEntry),
    Removed(Box<str>),
}

impl Shared {
    pub(super) fn new(entries: Entries, on_write: Option<OnWrite>, on_change: Option<OnChange>) -> Self {
        let state = State {
            table: Table::new(entries),
            has_listener: on_change.is_some(),
            callbacks: Some(Callbacks { on_write, on_change }),
            runner: None,
            queue: VecDeque::new(),
            owed: HashMap::new(),
        };
        Self { state: Mutex::new(state), returned: Condvar::new() }
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    pub(super) fn put(&self, entry: HstsEntry) {
        let mut state = self.state();
        match state.table.put(&entry) {
            Put::Nothing => {}
            _ if !state.has_listener => {}
            Put::Renewed(_) => match state.renewal_waits_since(&entry) {
                Some(since) => drop(state.owed.insert(entry.host().into(), (News::Put(entry), Some(since)))),
                None => self.announce(state, News::Put(entry)),
            },
            Put::Changed(_) => self.announce(state, News::Put(entry)),
        }
    }

    pub(super) fn remove(&self, host: &str) {
        let mut state = self.state();
        if state.table.remove(host).is_some() && state.has_listener {
            self.announce(state, News::Removed(host.into()));
        }
    }

    pub(super) fn save(&self) -> Result<()> {
        self.refuse_reentry()?;
        let mut state = self.state();
        let mut callbacks = loop {
            match state.take_callbacks() {
                Some(callbacks) => break callbacks,
                None => state = self.returned.wait(state).unwrap_or_else(PoisonError::into_inner),
            }
        };
        let State { queue, owed, .. } = &mut *state;
        queue.extend(owed.drain().map(|(_, (news, _))| news));
        let (state, heard) = self.empty_queue(state, &mut callbacks);
        drop(state);
        let written = callbacks.on_write.as_mut().map_or(Ok(()), |on_write| self.write_all(on_write));
        let heard_since = self.finish(self.state(), callbacks);
        heard.and(written).and(heard_since)
    }

    /// A save waits for the running callback, so from inside one it would wait for ever.
    pub(super) fn refuse_reentry(&self) -> Result<()> {
        if self.state().runner == Some(thread::current().id()) {
            return Err(Error::new(ErrorKind::InvalidInput, "an HSTS store cannot be saved from its own callback"));
        }
        Ok(())
    }

    fn write_all(&self, on_write: &mut OnWrite) -> Result<()> {
        let entries = guard("clock", || Ok(self.state().table.live())).map(sorted)?;
        for (index, entry) in entries.iter().enumerate() {
            if guard("write", || on_write(entry, index, entries.len()))? == Flow::Done {
                break;
            }
        }
        Ok(())
    }

    fn announce(&self, mut state: MutexGuard<'_, State>, news: News) {
        state.owed.remove(news.host());
        state.queue.push_back(news);
        if let Some(callbacks) = state.take_callbacks()
            && let Err(error) = self.finish(state, callbacks)
        {
            log::warn!(target: "haulyard", "{error:#}; the change is kept for the next flush");
        }
    }

    /// Tells the listener all that is queued, and puts the callbacks back.
    fn finish(&self, state: MutexGuard<'_, State>, mut callbacks: Callbacks) -> Result<()> {
        let (mut state, outcome) = self.empty_queue(state, &mut callbacks);
        state.callbacks = Some(callbacks);
        state.runner = None;
        self.returned.notify_all();
        outcome
    }

    /// Returns the first failure, and the lock under which the queue was found empty.
    fn empty_queue<'a>(
        &'a self,
        mut state: MutexGuard<'a, State>,
        callbacks: &mut Callbacks,
    ) -> (MutexGuard<'a, State>, Result<()>) {
        let mut outcome = Ok(());
        while let (Some(news), Some(on_change)) = (state.queue.pop_front(), &mut callbacks.on_change) {
            drop(state);
            let heard = guard("change", || on_change(news.as_change()));
            state = self.state();
            // A newer renewal stands in for this news; an older failure is settled or replaced by it.
            if state.owed.get(news.host()).is_none_or(|(_, renewed)| renewed.is_none()) {
                match heard {
                    Ok(()) => state.owed.remove(news.host()),
                    Err(_) => state.owed.insert(news.host().into(), (news, None)),
                };
            }
            outcome = outcome.and(heard);
        }
        (state, outcome)
    }
}

impl State {
    fn take_callbacks(&mut self) -> Option<Callbacks> {
        self.callbacks.take().inspect(|_| self.runner = Some(thread::current().id()))
    }

    /// Returns `None` if the news of this host's renewal may wait no longer.
    fn renewal_waits_since(&self, entry: &HstsEntry) -> Option<SystemTime> {
        let now = self.table.now();
        let since = self.owed.get(entry.host()).map_or(Some(now), |(_, since)| *since)?;
        let has_room = self.owed.len() < self.table.cap;
        now.duration_since(since).is_ok_and(|wait| has_room && wait < self.table.renewal_delay(entry)).then_some(since)
    }
}

impl News {
    fn host(&self) -> &str {
        match self {
            Self::Put(entry) => entry.host(),
            Self::Removed(host) => host,
        }
    }

    fn as_change(&self) -> Change<'_> {
        match self {
            Self::Put(entry) => Change::Put(entry),
            Self::Removed(host) => Change::Removed(host),
        }
    }
}
