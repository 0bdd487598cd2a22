//! How many idle connections are kept, and for how long.

use std::time::Duration;

use haulyard_core::TransferOption;

/// Limits on idle connections. Each protocol of a client counts its own.
///
/// By default 64 are kept for a host and 512 in all, each for 90 seconds. No task watches the time:
/// a connection that has been idle too long is closed when the protocol is next used.
///
/// SFTP's transfers share a connection, so for it a count matters only if it is 0.
///
/// ```
/// use std::time::Duration;
///
/// use haulyard_core::Client;
/// use haulyard_net::Pooling;
///
/// let pooling = Pooling::new().max_idle_per_host(4).idle_timeout(Duration::from_secs(15));
/// let client = Client::builder().option(pooling).build()?;
/// # Ok::<(), haulyard_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Pooling {
    pub(crate) max_per_host: usize,
    pub(crate) max_total: usize,
    pub(crate) idle_timeout: Duration,
}

impl Pooling {
    /// Creates the default limits.
    pub fn new() -> Self {
        Self { max_per_host: 64, max_total: 512, idle_timeout: Duration::from_secs(90) }
    }

    /// Sets how many are kept for one host and port with the same settings. 0 turns reuse off.
    #[doc(alias = "pool_max_idle_per_host")]
    pub fn max_idle_per_host(self, count: usize) -> Self {
        Self { max_per_host: count, ..self }
    }

    /// Sets how many are kept in all. The oldest are closed first.
    pub fn max_idle(self, count: usize) -> Self {
        Self { max_total: count, ..self }
    }

    /// Sets how long one is kept. `None` keeps it until the server closes it.
    #[doc(alias = "pool_idle_timeout")]
    pub fn idle_timeout(self, time: impl Into<Option<Duration>>) -> Self {
        Self { idle_timeout: time.into().unwrap_or(Duration::MAX), ..self }
    }
}

impl Default for Pooling {
    fn default() -> Self {
        Self::new()
    }
}

impl TransferOption for Pooling {}
