//! Tells whether two states of a file are the same, by size, time and ETag.

use std::time::{Duration, SystemTime};

use http::header::ETAG;
use url::Url;

use super::hash::stable_hash;
use crate::{Entry, EntryKind, Error, ErrorKind, Response};

/// What is known of one state of a file.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Version {
    pub(super) size: Option<u64>,
    pub(super) modified: Option<SystemTime>,
    /// Whether `modified` is in UTC and good to the second.
    pub(super) is_exact: bool,
    /// A hash of the ETag, or of a local file's inode. It means something only on its own server.
    pub(super) tag: Option<u64>,
}

impl Version {
    pub(super) fn of_entry(entry: &Entry) -> Self {
        // A link's size and time are its own, and say nothing of the file.
        if entry.kind() == EntryKind::Symlink {
            return Self::default();
        }
        Self {
            size: entry.size(),
            modified: entry.modified(),
            is_exact: entry.has_exact_time() && entry.modified().is_some(),
            tag: entry.etag().map(|etag| hash_etag(etag.as_bytes())),
        }
    }

    /// `offset` is where the response's body starts in the file.
    pub(super) fn of_response(response: &Response, offset: u64) -> Self {
        let modified = response.modified();
        Self {
            size: response.content_length().and_then(|rest| rest.checked_add(offset)),
            modified,
            is_exact: modified.is_some(),
            tag: response.headers().get(ETAG).map(|etag| hash_etag(etag.as_bytes())),
        }
    }

    pub(super) fn is_complete(self) -> bool {
        self.size.is_some() && self.modified.is_some()
    }

    pub(super) fn exact_time(self) -> Option<SystemTime> {
        self.modified.filter(|_| self.is_exact)
    }

    /// Fills in what this lacks from `other`.
    pub(super) fn or(self, other: Self) -> Self {
        let timed = if self.modified.is_some() { self } else { other };
        Self { size: self.size.or(other.size), tag: self.tag.or(other.tag), ..timed }
    }

    /// A number for this state of the file at `url`, if enough is known to recognize it later.
    pub(super) fn fingerprint(self, url: &Url) -> Option<u64> {
        let size = self.size?.to_le_bytes();
        let time = self.modified.map(|time| since_epoch(time).as_nanos().to_le_bytes());
        let tag = self.tag.map(u64::to_le_bytes);
        if time.is_none() && tag.is_none() {
            return None;
        }
        let time = time.as_ref().map_or(&[][..], |bytes| bytes);
        let tag = tag.as_ref().map_or(&[][..], |bytes| bytes);
        Some(stable_hash(&[url.as_str().as_bytes(), &size, time, tag]))
    }

    /// Whether something is known of this version, and all of that fits `copy`, which is on another disk.
    pub(super) fn fits(self, copy: Self) -> bool {
        match (self.modified, copy.modified) {
            _ if self.differs_in_size(copy) => false,
            (Some(own), Some(other)) => is_same_time(own, other, self.is_exact),
            (Some(_), None) => false,
            (None, _) => self.size.is_some(),
        }
    }

    /// Whether this is a later state of the same file, and something that is known of both differs.
    pub(super) fn has_changed_from(self, earlier: Self) -> bool {
        // A time with no zone cannot be compared with one in UTC.
        let times = earlier.modified.zip(self.modified).filter(|_| earlier.is_exact == self.is_exact);
        self.differs_in_size(earlier)
            || self.tag.zip(earlier.tag).is_some_and(|(now, before)| now != before)
            || times.is_some_and(|(before, now)| !is_same_time(before, now, self.is_exact))
    }

    pub(super) fn differs_in_size(self, other: Self) -> bool {
        self.size.zip(other.size).is_some_and(|(own, other)| own != other)
    }
}

pub(super) fn changed() -> Error {
    Error::new(ErrorKind::Incomplete, "the file changed while it was being copied")
}

/// A listing can be coarser than the one that the copy took its time from: Unix servers print
/// minutes for six months and only the day after that. A disk can be coarser than a listing, too.
fn is_same_time(listed: SystemTime, local: SystemTime, is_exact: bool) -> bool {
    if listed.min(local) < SystemTime::UNIX_EPOCH {
        return listed == local;
    }
    let (listed, local) = (since_epoch(listed), since_epoch(local));
    if listed.subsec_nanos() > 0 && local.subsec_nanos() > 0 {
        return listed.as_micros() == local.as_micros();
    }
    let units: &[u64] = if is_exact { &[1] } else { &[1, 60, 86_400] };
    units.iter().any(|unit| listed.as_secs() == local.as_secs() / unit * unit)
}

fn since_epoch(time: SystemTime) -> Duration {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_else(|before| before.duration())
}

/// Apache marks a tag as weak during a file's first second, and listings may leave out the quotes.
fn hash_etag(etag: &[u8]) -> u64 {
    let etag = etag.strip_prefix(b"W/").unwrap_or(etag);
    let unquoted = etag.strip_prefix(b"\"").and_then(|rest| rest.strip_suffix(b"\""));
    stable_hash(&[unquoted.unwrap_or(etag)])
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
            assert_eq!(is_same_time(at(listed), at(local), false), same, "{listed} against {local}");
        }
        assert!(!is_same_time(at(3720.0), at(3725.0), true));
    }
}
