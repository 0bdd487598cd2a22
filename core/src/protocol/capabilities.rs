//! What a protocol can do with files and folders.

/// One thing that a protocol can do, or one way in which it behaves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Capability {
    /// Lists a folder.
    List,
    /// Stores a file with PUT.
    Upload,
    /// Continues an upload at [`Request::resume_from`](crate::Request::resume_from).
    ResumeUpload,
    /// An uploaded file appears only once it is whole, so it needs no temporary name.
    AtomicUpload,
    /// A folder exists as long as it holds a file, so an upload needs no folder to be created first.
    ImplicitFolders,
    /// Describes one file or folder.
    Stat,
    /// Creates a folder.
    CreateDir,
    /// Removes a file.
    Remove,
    /// Removes an empty folder.
    RemoveDir,
    /// Renames a file on the same server.
    Rename,
    /// Sets a file's time of last change.
    SetModified,
    /// Asks the server for a file's checksum.
    Checksum,
    /// Its listings come from index pages, which may leave out a file, or its size and time. A download tells both,
    /// honours [`Request::condition`](crate::Request::condition), and redirects a folder's name to the name with a slash.
    IndexPages,
}

/// What a [`Protocol`](super::Protocol) can do. A job reads this to refuse work before it starts.
///
/// It describes the protocol, not a server. A server that lacks one of these commands fails that call with
/// [`ErrorKind::Unsupported`](crate::ErrorKind::Unsupported).
///
/// ```
/// use haulyard_core::protocol::{Capabilities, Capability};
///
/// let capabilities = Capabilities::new([Capability::List, Capability::Stat]).with_files_per_connection(32);
/// assert!(capabilities.has(Capability::List));
/// assert!(!capabilities.has(Capability::Upload));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Capabilities {
    bits: u32,
    connections: usize,
    files_per_connection: usize,
}

impl Capabilities {
    /// These capabilities, and one file at a time on a connection.
    pub fn new(capabilities: impl IntoIterator<Item = Capability>) -> Self {
        capabilities.into_iter().fold(Self::default(), Self::with)
    }

    /// Sets how many connections a job opens to one server, unless the application says. Default: 4. 0 is taken as 1.
    pub fn with_connections(mut self, count: usize) -> Self {
        self.connections = count.max(1);
        self
    }

    /// Sets how many files can be in flight on one connection. 0 is taken as 1.
    pub fn with_files_per_connection(mut self, count: usize) -> Self {
        self.files_per_connection = count.max(1);
        self
    }

    /// Whether the protocol has this capability.
    pub fn has(self, capability: Capability) -> bool {
        self.bits & (1 << capability as u32) != 0
    }

    /// How many files can be in flight on one connection.
    pub fn files_per_connection(self) -> usize {
        self.files_per_connection
    }

    pub(crate) fn connections(self) -> usize {
        self.connections
    }

    pub(crate) fn with(mut self, capability: Capability) -> Self {
        self.bits |= 1 << capability as u32;
        self
    }
}

/// Downloads only.
impl Default for Capabilities {
    fn default() -> Self {
        Self { bits: 0, connections: 4, files_per_connection: 1 }
    }
}
