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
    queue: VecDeque<Event>,
    /// Changes that the listener has yet to get: delayed renewals, with the time when the delay began,
    /// and changes on which it failed.
    pending: HashMap<Box<str>, (Event, Option<SystemTime>)>,
}

struct Callbacks {
    on_write: Option<OnWrite>,
    on_change: Option<OnChange>,
}

enum Event {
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
            pending: HashMap::new(),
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
            Put::Renewed(_) => match state.renewal_delayed_since(&entry) {
                Some(since) => drop(state.pending.insert(entry.host().into(), (Event::Put(entry), Some(since)))),
                None => self.notify(state, Event::Put(entry)),
            },
            Put::Changed(_) => self.notify(state, Event::Put(entry)),
        }
    }

    pub(super) fn remove(&self, host: &str) {
        let mut state = self.state();
        if state.table.remove(host).is_some() && state.has_listener {
            self.notify(state, Event::Removed(host.into()));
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
        let State { queue, pending, .. } = &mut *state;
        queue.extend(pending.drain().map(|(_, (event, _))| event));
        let (state, notified) = self.drain_queue(state, &mut callbacks);
        drop(state);
        let written = callbacks.on_write.as_mut().map_or(Ok(()), |on_write| self.write_all(on_write));
        let notified_later = self.finish(self.state(), callbacks);
        notified.and(written).and(notified_later)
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

    fn notify(&self, mut state: MutexGuard<'_, State>, event: Event) {
        state.pending.remove(event.host());
        state.queue.push_back(event);
        if let Some(callbacks) = state.take_callbacks()
            && let Err(error) = self.finish(state, callbacks)
        {
            log::warn!(target: "haulyard", "{error:#}; the change is kept for the next flush");
        }
    }

    /// Sends the queued events to the listener, and puts the callbacks back.
    fn finish(&self, state: MutexGuard<'_, State>, mut callbacks: Callbacks) -> Result<()> {
        let (mut state, outcome) = self.drain_queue(state, &mut callbacks);
        state.callbacks = Some(callbacks);
        state.runner = None;
        self.returned.notify_all();
        outcome
    }

    /// Returns the first failure, and the lock under which the queue was found empty.
    fn drain_queue<'a>(
        &'a self,
        mut state: MutexGuard<'a, State>,
        callbacks: &mut Callbacks,
    ) -> (MutexGuard<'a, State>, Result<()>) {
        let mut outcome = Ok(());
        while let (Some(event), Some(on_change)) = (state.queue.pop_front(), &mut callbacks.on_change) {
            drop(state);
            let notified = guard("change", || on_change(event.as_change()));
            state = self.state();
            // A newer renewal replaces this event. An older failure is cleared or replaced by it.
            if state.pending.get(event.host()).is_none_or(|(_, renewed)| renewed.is_none()) {
                match notified {
                    Ok(()) => state.pending.remove(event.host()),
                    Err(_) => state.pending.insert(event.host().into(), (event, None)),
                };
            }
            outcome = outcome.and(notified);
        }
        (state, outcome)
    }
}

impl State {
    fn take_callbacks(&mut self) -> Option<Callbacks> {
        self.callbacks.take().inspect(|_| self.runner = Some(thread::current().id()))
    }

    /// When the delay of this host's renewal began, or `None` if it must be reported now.
    fn renewal_delayed_since(&self, entry: &HstsEntry) -> Option<SystemTime> {
        let now = self.table.now();
        let since = self.pending.get(entry.host()).map_or(Some(now), |(_, since)| *since)?;
        let has_room = self.pending.len() < self.table.cap;
        now.duration_since(since).is_ok_and(|wait| has_room && wait < self.table.renewal_delay(entry)).then_some(since)
    }
}

impl Event {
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
