//! Learns how many files a server lets one connection have open.

use std::sync::{Arc, Mutex};

use haulyard_core::sync::lock;

/// The most open files for each session with one server.
///
/// Servers refuse one file too many with the same status as a forbidden file. So when an OPEN fails beside
/// more files than ever worked before, it is tried again beside fewer, and the outcome decides.
pub(crate) struct OpenLimit(Mutex<State>);

struct State {
    limit: usize,
    /// The most files that were open at once.
    peak: usize,
    /// For each OPEN that is being tried again, the files that were open when it failed.
    doubts: Vec<usize>,
}

impl OpenLimit {
    pub(crate) fn new(limit: usize) -> Self {
        Self(Mutex::new(State { limit, peak: 0, doubts: Vec::new() }))
    }

    pub(super) fn get(&self) -> usize {
        let state = lock(&self.0);
        state.doubts.iter().copied().filter(|count| *count >= state.peak).fold(state.limit, usize::min)
    }

    pub(super) fn lower_to(&self, limit: usize) {
        let mut state = lock(&self.0);
        state.limit = state.limit.min(limit);
    }

    pub(super) fn note_open_files(&self, count: usize) {
        let mut state = lock(&self.0);
        state.peak = state.peak.max(count);
    }

    /// Lowers the limit for now, if it can explain an OPEN that failed beside `others` files.
    pub(super) fn doubt(self: &Arc<Self>, others: usize) -> Option<Doubt> {
        let mut state = lock(&self.0);
        if others == 0 || others < state.peak {
            return None;
        }
        state.doubts.push(others);
        Some(Doubt { limit: self.clone(), others })
    }
}

/// Keeps the limit low while a failed OPEN is tried again. Dropping it lifts that.
pub(crate) struct Doubt {
    limit: Arc<OpenLimit>,
    others: usize,
}

impl Doubt {
    /// Whether the limit is still a guess.
    pub(crate) fn is_open(&self) -> bool {
        lock(&self.limit.0).limit > self.others
    }

    /// Keeps the lower limit, since the second try worked. Returns it if that is news.
    pub(crate) fn confirm(self) -> Option<usize> {
        let mut state = lock(&self.limit.0);
        let is_news = self.others >= state.peak && self.others < state.limit;
        if is_news {
            state.limit = self.others;
        }
        is_news.then_some(self.others)
    }
}

impl Drop for Doubt {
    fn drop(&mut self) {
        let mut state = lock(&self.limit.0);
        if let Some(index) = state.doubts.iter().position(|count| *count == self.others) {
            state.doubts.swap_remove(index);
        }
    }
}
