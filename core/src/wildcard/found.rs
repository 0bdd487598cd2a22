//! An entry that matched, and where it was found.

use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

use url::Url;

use super::address::url_below;
use super::endpoint::is_same_origin;
use super::version::Version;
use crate::{Entry, EntryKind, printable};

/// A file, folder or link that matched. It dereferences to its [`Entry`], and is cheap to clone.
///
/// No part of its path is empty, `.` or `..`, or holds `/` or NUL.
#[derive(Clone)]
pub struct Match {
    pub(super) entry: Arc<Entry>,
    pub(super) parent: Arc<Parent>,
}

impl Match {
    /// The path for display, made [`printable`].
    pub fn path(&self) -> String {
        printable(&self.path_bytes()).into_owned()
    }

    /// The exact path below the last folder that has no pattern, with `/` between its names.
    pub fn path_bytes(&self) -> Vec<u8> {
        [&self.parent.path, self.name_bytes()].concat()
    }

    /// The URL, which encodes the exact bytes of the name and holds no user or password.
    pub fn url(&self) -> Url {
        self.parent.url_of(&self.entry)
    }

    /// The same match, with what the server has just said of the file. A link becomes the file that it leads to.
    pub(super) fn with_true_time(self, now: Version) -> Self {
        let Some(time) = now.exact_time() else { return self };
        let entry = self.entry.rebuild(EntryKind::File).size(now.size.or(self.size()));
        Self { entry: Arc::new(entry.modified(Some(time)).exact_time(true).build()), ..self }
    }

    pub(super) fn with_kind(self, kind: EntryKind) -> Self {
        Self { entry: Arc::new(self.entry.rebuild(kind).build()), ..self }
    }

    /// An entry that leaves a protocol to find out the size and time for itself.
    pub(super) fn bare_entry(&self) -> Arc<Entry> {
        Arc::new(Entry::builder(self.name_bytes(), self.kind()).build())
    }
}

impl Deref for Match {
    type Target = Entry;

    fn deref(&self) -> &Entry {
        &self.entry
    }
}

impl fmt::Debug for Match {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Match").field("path", &self.path()).field("kind", &self.kind()).finish_non_exhaustive()
    }
}

/// A folder that a run lists.
pub(super) struct Parent {
    /// Ends in a slash.
    pub(super) url: Url,
    /// Below the last folder that has no pattern. Each name is followed by a slash.
    pub(super) path: Vec<u8>,
}

impl Parent {
    pub(super) fn enter(&self, entry: &Entry) -> Self {
        let mut url = self.url_of(entry);
        if !url.path().ends_with('/') {
            url.set_path(&format!("{}/", url.path()));
        }
        Self { url, path: [&self.path, entry.name_bytes(), b"/"].concat() }
    }

    /// An entry's own URL counts only on the same origin, since the job's login goes with each request.
    fn url_of(&self, entry: &Entry) -> Url {
        match entry.url() {
            Some(own) if is_same_origin(own, &self.url) => own.clone(),
            _ => url_below(&self.url, entry.name_bytes()),
        }
    }
}
