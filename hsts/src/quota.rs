//! Keeps one site from taking all the room that the cap leaves.
//!
//! A site is `example.com` or `example.co.uk`, and without a list of public suffixes the two look
//! alike. So the names under three labels may fill half of the cap, and those under two labels
//! three quarters: whichever kind a greedy site is, its neighbours have room.

use std::collections::HashMap;

/// How many hosts end in each name of two and of three labels.
#[derive(Default)]
pub(crate) struct Quota(HashMap<Box<str>, usize>);

impl Quota {
    /// Whether so many entries are enough for any site to have reached its share.
    pub(crate) fn matters(count: usize, cap: usize) -> bool {
        count >= cap.div_ceil(2)
    }

    pub(crate) fn admits(&self, host: &str, cap: usize) -> bool {
        let shares = [cap - cap / 4, cap.div_ceil(2)];
        sites(host).zip(shares).all(|(site, share)| self.0.get(site).is_none_or(|count| *count < share))
    }

    pub(crate) fn add(&mut self, host: &str) {
        for site in sites(host) {
            match self.0.get_mut(site) {
                Some(count) => *count += 1,
                None => drop(self.0.insert(site.into(), 1)),
            }
        }
    }

    pub(crate) fn remove(&mut self, host: &str) {
        for site in sites(host) {
            match self.0.get_mut(site) {
                Some(count @ 2..) => *count -= 1,
                _ => drop(self.0.remove(site)),
            }
        }
    }
}

/// The host's last two labels and its last three, as far as it has more than those.
fn sites(host: &str) -> impl Iterator<Item = &str> {
    host.rmatch_indices('.').skip(1).take(2).filter_map(|(dot, _)| host.get(dot + 1..))
}
