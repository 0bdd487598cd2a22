//! Tells whether two states of a file are the same, by size and time.

use std::time::{Duration, SystemTime};

use url::Url;

use super::partial::stable_hash;
use crate::Entry;

/// What is known of one state of a file.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::wildcard) struct Version {
    pub(in crate::wildcard) size: Option<u64>,
    pub(in crate::wildcard) modified: Option<SystemTime>,
}

impl Version {
    pub(in crate::wildcard) fn listed(entry: &Entry) -> Self {
        Self { size: entry.size(), modified: entry.modified() }
    }

    pub(in crate::wildcard) fn is_complete(self) -> bool {
        self.size.is_some() && self.modified.is_some()
    }

    pub(in crate::wildcard) fn or(self, other: Self) -> Self {
        Self { size: self.size.or(other.size), modified: self.modified.or(other.modified) }
    }

    /// A number for this state of the file at `url`, if enough is known to recognize it later.
    pub(in crate::wildcard) fn fingerprint(self, url: &Url) -> Option<u64> {
        let (size, time) = (self.size?.to_le_bytes(), since_epoch(self.modified?).as_nanos().to_le_bytes());
        Some(stable_hash(&[url.as_str().as_bytes(), &size, &time]))
    }

    /// Whether something is known of this version, and all of that fits the `local` copy.
    pub(super) fn fits(self, local: Self) -> bool {
        let is_comparable = if self.modified.is_some() { local.modified.is_some() } else { self.size.is_some() };
        is_comparable && !self.contradicts(local)
    }

    /// Whether something that is known of both differs. `other` may have the finer time.
    pub(in crate::wildcard) fn contradicts(self, other: Self) -> bool {
        self.size.zip(other.size).is_some_and(|(own, other)| own != other)
            || self.modified.zip(other.modified).is_some_and(|(own, other)| !is_same_time(own, other))
    }
}

/// A listing can be coarser than the one that the copy took its time from: Unix servers print
/// minutes for six months and only the day after that. A disk can be coarser than a listing, too.
fn is_same_time(listed: SystemTime, local: SystemTime) -> bool {
    if listed.min(local) < SystemTime::UNIX_EPOCH {
        return listed == local;
    }
    let (listed, local) = (since_epoch(listed), since_epoch(local));
    if listed.subsec_nanos() > 0 && local.subsec_nanos() > 0 {
        return listed.as_micros() == local.as_micros();
    }
    [1, 60, 86_400].into_iter().any(|unit| listed.as_secs() == local.as_secs() / unit * unit)
}

fn since_epoch(time: SystemTime) -> Duration {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_else(|before| before.duration())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_is_the_same_only_when_the_listing_cuts_it_short() {
        let at = |seconds: f64| SystemTime::UNIX_EPOCH + Duration::from_secs_f64(86_400.0 * 20_000.0 + seconds);
        for (listed, local, same) in [
            (3725.0, 3725.0, true),
            (3720.0, 3725.0, true),
            (0.0, 3720.0, true),
            (3725.5, 3725.0, true),
            (3725.5, 3725.25, false),
            (3726.0, 3725.0, false),
            (3780.0, 3725.0, false),
            (3720.0, 0.0, false),
            (0.0, 86_400.0, false),
        ] {
            assert_eq!(is_same_time(at(listed), at(local)), same, "{listed} against {local}");
        }
    }
}
