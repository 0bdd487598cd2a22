//! Finds the one order of day, month and year that fits all the dates of a listing.

use std::time::{Duration, SystemTime};

use crate::time::{Clock, Date, Order};
use crate::words::leading_digits;

/// What the dates so far say about each order.
pub(super) struct DateOrder {
    candidates: [Candidate; 3],
    has_dots: bool,
    /// A server's zone can be most of a day ahead of UTC.
    tomorrow: Option<SystemTime>,
}

struct Candidate {
    order: Order,
    is_possible: bool,
    gives_future: bool,
}

impl DateOrder {
    pub(super) fn new(now: SystemTime) -> Self {
        let orders = [Order::Mdy, Order::Dmy, Order::Ymd];
        Self {
            candidates: orders.map(|order| Candidate { order, is_possible: true, gives_future: false }),
            has_dots: false,
            tomorrow: now.checked_add(Duration::from_secs(24 * 3600)),
        }
    }

    /// Learns from a word, and returns whether it is a date whose order depends on the server's locale.
    pub(super) fn observe(&mut self, word: &[u8]) -> bool {
        if leading_digits(word).0.len() > 2 {
            return false;
        }
        let read = |candidate: &Candidate| Date::in_order(word, candidate.order)?.at(Clock::default());
        let times = self.candidates.each_ref().map(read);
        // A placeholder such as `00-00-00` says nothing about the order.
        if times.iter().all(Option::is_none) {
            return false;
        }
        for (candidate, time) in self.candidates.iter_mut().zip(times) {
            candidate.is_possible &= time.is_some();
            candidate.gives_future |= time > self.tomorrow;
        }
        self.has_dots |= word.contains(&b'.');
        true
    }

    /// The usual order if it fits, or else one that puts no date in the future. `None` if none fits.
    pub(super) fn decide(&self) -> Option<Order> {
        let usual = if self.has_dots { Order::Dmy } else { Order::Mdy };
        let possible = self.candidates.iter().filter(|candidate| candidate.is_possible);
        let best = possible.min_by_key(|candidate| (candidate.order != usual, candidate.gives_future));
        best.map(|candidate| candidate.order)
    }
}
