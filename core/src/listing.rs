//! The contents of one folder.

use crate::Entry;

/// A folder's entries in the server's order, and the lines that could not be read.
#[derive(Clone, Debug, Default)]
pub struct Listing {
    entries: Vec<Entry>,
    unreadable: Vec<Vec<u8>>,
    identity: Option<Vec<u8>>,
}

impl Listing {
    /// Creates a listing, for a protocol that lists. It leaves out `.` and `..`.
    pub fn new(entries: Vec<Entry>) -> Self {
        Self { entries, ..Self::default() }
    }

    /// Adds the lines that could not be read.
    #[must_use]
    pub fn with_unreadable(mut self, lines: Vec<Vec<u8>>) -> Self {
        self.unreadable = lines;
        self
    }

    /// Adds bytes that are the same by whichever path this folder is reached, such as its real path.
    /// A wildcard run uses them to stay out of circles.
    #[must_use]
    pub fn with_identity(mut self, identity: Vec<u8>) -> Self {
        self.identity = Some(identity);
        self
    }

    /// The entries.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The lines that could not be read, as the server sent them. Each may hide a file.
    pub fn unreadable(&self) -> &[Vec<u8>] {
        &self.unreadable
    }

    /// What [`Listing::with_identity`] set.
    pub fn identity(&self) -> Option<&[u8]> {
        self.identity.as_deref()
    }
}

impl IntoIterator for Listing {
    type Item = Entry;
    type IntoIter = std::vec::IntoIter<Entry>;

    fn into_iter(self) -> Self::IntoIter {
        self.entries.into_iter()
    }
}
