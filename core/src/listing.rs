//! The contents of one folder.

use crate::Entry;

/// A folder's entries in the server's order, and the lines that could not be read.
///
/// ```standalone_crate
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/doc/setup.rs"));
/// use haulyard::EntryKind;
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> haulyard::Result<()> {
/// # let client = haulyard::Client::new()?;
/// let listing = client.get("ftp://example.com/pub/").list().await?;
/// for entry in &listing {
///     println!("{} has {:?} bytes", entry.name(), entry.size());
/// }
/// assert_eq!(listing.iter().filter(|entry| entry.kind() == EntryKind::File).count(), 1);
/// # Ok(())
/// # }
/// ```
///
/// A listing is complete and in memory, so it holds no connection. Dropping the future of `list` cancels it. By default
/// the server's listing may have 128 MiB ([`Limit::ListingSize`](crate::Limit::ListingSize)).
///
/// # Errors
///
/// `list` fails with [`NotFound`](crate::ErrorKind::NotFound) for a missing folder, and with
/// [`Unsupported`](crate::ErrorKind::Unsupported) if the protocol cannot list. A line that cannot be parsed is not an
/// error: check [`Listing::unreadable`] before you conclude that a file is absent.
#[derive(Clone, Debug, Default)]
pub struct Listing {
    entries: Vec<Entry>,
    unreadable: Vec<Vec<u8>>,
    identity: Option<Vec<u8>>,
    files_per_connection: Option<usize>,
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
    /// A wildcard run uses them to avoid loops of links.
    #[must_use]
    pub fn with_identity(mut self, identity: Vec<u8>) -> Self {
        self.identity = Some(identity);
        self
    }

    /// Says how many files can be in flight on one connection to this server, where only a connection can tell, as
    /// with HTTP/2. It overrides the protocol's [capabilities](crate::protocol::Capabilities::files_per_connection).
    #[must_use]
    pub fn with_files_per_connection(mut self, count: usize) -> Self {
        self.files_per_connection = Some(count.max(1));
        self
    }

    /// What [`Listing::with_files_per_connection`] set.
    pub fn files_per_connection(&self) -> Option<usize> {
        self.files_per_connection
    }

    /// Iterates over the entries.
    pub fn iter(&self) -> std::slice::Iter<'_, Entry> {
        self.entries.iter()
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

impl<'a> IntoIterator for &'a Listing {
    type Item = &'a Entry;
    type IntoIter = std::slice::Iter<'a, Entry>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}
