//! Timings and counts of one transfer.

use std::net::SocketAddr;
use std::time::Duration;

use crate::Progress;

/// A point that a transfer passes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Phase {
    /// The last redirect was received.
    Redirected,
    /// The host's name was resolved.
    Resolved,
    /// A new connection was made.
    Connected,
    /// The TLS handshake ended.
    Secured,
    /// The request was about to be sent.
    Ready,
    /// The response began to arrive.
    FirstByte,
    /// The body ended, or the transfer failed.
    Done,
}

/// Timings and counts of a transfer, since its last retry.
#[derive(Clone, Debug, Default)]
pub struct Stats {
    pub(crate) times: [Option<Duration>; Phase::Done as usize + 1],
    pub(crate) progress: Progress,
    pub(crate) encoded_size: Option<u64>,
    pub(crate) redirects: u32,
    pub(crate) retries: u32,
    pub(crate) connections: u32,
    pub(crate) addresses: Option<(SocketAddr, SocketAddr)>,
    pub(crate) reply_code: Option<u16>,
    pub(crate) is_unrepeatable: bool,
}

impl Stats {
    /// The time from the start until `phase` was last passed. A reused connection skips some phases.
    pub fn time(&self, phase: Phase) -> Option<Duration> {
        self.times[phase as usize]
    }

    /// The bytes transferred.
    pub fn progress(&self) -> Progress {
        self.progress
    }

    /// If the body is being decompressed, how many of its bytes have arrived in their encoded form.
    pub fn encoded_size(&self) -> Option<u64> {
        self.encoded_size
    }

    /// The redirects followed.
    pub fn redirects(&self) -> u32 {
        self.redirects
    }

    /// The times that the request was repeated under a [`Retry`](crate::Retry) policy.
    pub fn retries(&self) -> u32 {
        self.retries
    }

    /// The new connections made.
    pub fn connections(&self) -> u32 {
        self.connections
    }

    /// The local address of the last connection used.
    pub fn local_address(&self) -> Option<SocketAddr> {
        self.addresses.map(|(local, _)| local)
    }

    /// The remote address of the last connection used, which is the proxy's if there is one.
    #[doc(alias = "remote_addr")]
    pub fn peer_address(&self) -> Option<SocketAddr> {
        self.addresses.map(|(_, peer)| peer)
    }

    /// The server's last status or reply code, in the protocol's own numbering.
    pub fn reply_code(&self) -> Option<u16> {
        self.reply_code
    }
}
