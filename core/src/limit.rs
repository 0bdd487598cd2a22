//! The limits on what a server can make the client do or hold.

use crate::{Error, ErrorKind, Result};

/// A limit, which [`ClientBuilder::limit`](crate::ClientBuilder::limit) or a request can change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Limit {
    /// Bytes in the headers of one response. Default: 512 KiB.
    HeaderSize,
    /// Headers in one response. Default: 5,000.
    HeaderCount,
    /// Interim (1xx) replies before the final one. Default: 100.
    InterimReplies,
    /// Bytes in one reply to a command, over all its lines. Default: 1 MiB.
    ReplySize,
    /// Bytes in one line of a reply or listing. Default: 64 KiB.
    LineLength,
    /// Bytes in the listing of one folder. Default: 128 MiB.
    ListingSize,
    /// Folders that `**` descends. Default: 64.
    Depth,
    /// Matches that one wildcard job finds, with the folders that it enters and the lines that it cannot
    /// read. Each counts once more for every 512 bytes of its text. Default: 5,000,000.
    Matches,
    /// Redirects that one request follows. Default: 50.
    Redirects,
    /// Refused logins after which the caller gets the refusal. Default: 3.
    AuthAttempts,
    /// Challenges that one request answers, counting each step of a handshake. Default: 20.
    AuthRounds,
    /// Content encodings stacked on one body. Default: 5.
    Encodings,
    /// Bytes of a body that is read into memory. Default: 512 MiB.
    BodyInMemory,
    /// Bytes of any body, after decompression. Default: none.
    DownloadSize,
    /// Files that one job deletes from its target. Default: none.
    Deletions,
}

impl Limit {
    /// The value that holds unless it is changed.
    pub const fn default_value(self) -> u64 {
        self.describe().0
    }

    /// Fails, with an error that names this limit, if `amount` is above `allowed`.
    pub fn check(self, amount: u64, allowed: u64) -> Result<()> {
        if amount > allowed { Err(self.exceeded(allowed)) } else { Ok(()) }
    }

    /// The error for passing this limit when its value is `allowed`.
    #[cold]
    pub fn exceeded(self, allowed: u64) -> Error {
        let unit = self.describe().1;
        Error::new(ErrorKind::Limit(self), format!("more than {allowed} {unit} (Limit::{self:?})"))
    }

    const fn describe(self) -> (u64, &'static str) {
        match self {
            Self::HeaderSize => (512 << 10, "bytes of headers"),
            Self::HeaderCount => (5_000, "headers"),
            Self::InterimReplies => (100, "interim replies"),
            Self::ReplySize => (1 << 20, "bytes in one reply"),
            Self::LineLength => (64 << 10, "bytes in one line"),
            Self::ListingSize => (128 << 20, "bytes in one listing"),
            Self::Depth => (64, "nested folders"),
            Self::Matches => (5_000_000, "matches and folders"),
            Self::Redirects => (50, "redirects"),
            Self::AuthAttempts => (3, "refused logins"),
            Self::AuthRounds => (20, "rounds of authentication"),
            Self::Encodings => (5, "stacked content encodings"),
            Self::BodyInMemory => (512 << 20, "bytes to hold in memory"),
            Self::DownloadSize => (u64::MAX, "bytes in the body"),
            Self::Deletions => (u64::MAX, "files to delete"),
        }
    }
}
