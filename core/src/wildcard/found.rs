//! An entry that matched, and where it was found.

use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

use url::Url;

use super::address::push_encoded;
use crate::{Entry, printable};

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
        self.parent.url_of(self.name_bytes(), "")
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

/// A folder on the server.
pub(super) struct Parent {
    /// Ends in a slash.
    pub(super) url: Url,
    /// Below the last folder that has no pattern. Each name is followed by a slash.
    pub(super) path: Vec<u8>,
}

impl Parent {
    pub(super) fn enter(&self, name: &[u8]) -> Self {
        Self { url: self.url_of(name, "/"), path: [&self.path, name, b"/"].concat() }
    }

    fn url_of(&self, name: &[u8], ending: &str) -> Url {
        let mut path = self.url.path().to_owned();
        push_encoded(&mut path, name);
        path.push_str(ending);
        let mut url = self.url.clone();
        url.set_path(&path);
        url
    }
}
