//! An unsaved change to one host, and how it merges with what others saved.
//!
//! The format has no time of learning, so the order of two changes is known only from the versions
//! of the file. Where that leaves doubt, the host stays protected.

use haulyard_core::hsts::HstsEntry;

use crate::source::Version;
use crate::table::outlives;

#[derive(Clone, PartialEq)]
pub(super) struct Edit {
    /// What this store knew of the host before it changed anything.
    pub(super) base: Option<HstsEntry>,
    /// `None` is a deletion.
    pub(super) ours: Option<HstsEntry>,
    /// The version that was on the disk when the change was made. `None` until the file has been checked.
    pub(super) made_at: Option<Version>,
    /// Whether this only renews `base`, which was then still what the file held.
    pub(super) is_renewal_only: bool,
    /// Whether this only deletes a host that this store has never had.
    pub(super) is_for_unknown_host: bool,
}

impl Edit {
    pub(super) fn new(base: Option<HstsEntry>, ours: Option<HstsEntry>, is_renewal_only: bool) -> Self {
        let is_for_unknown_host = base.is_none() && ours.is_none();
        Self { base, ours, made_at: None, is_renewal_only, is_for_unknown_host }
    }

    /// What the host's entry becomes, given that the file is at `version` and holds `theirs`.
    pub(super) fn merge<'a>(&'a self, theirs: Option<&'a HstsEntry>, version: Version) -> Option<&'a HstsEntry> {
        if theirs == self.base.as_ref() || self.made_at.is_none_or(|made_at| made_at == version) {
            return self.ours.as_ref();
        }
        // Another process changed this host too, and may have done so later.
        match (&self.ours, theirs) {
            (None, _) => theirs,
            (Some(ours), Some(theirs)) if outlives(theirs, ours) => Some(theirs),
            (Some(_), _) if self.is_renewal_only && !theirs.is_some_and(|theirs| self.is_renewed_by(theirs)) => theirs,
            (Some(ours), _) => Some(ours),
        }
    }

    fn is_renewed_by(&self, theirs: &HstsEntry) -> bool {
        let same_reach = |base: &HstsEntry| base.includes_subdomains() == theirs.includes_subdomains();
        self.base.as_ref().is_some_and(|base| same_reach(base) && outlives(theirs, base))
    }
}
