//! HTTP Strict Transport Security (RFC 6797). The engine applies the rules; a store only keeps entries.

pub(crate) mod header;
pub(crate) mod policy;

use std::sync::Arc;
use std::time::SystemTime;

use crate::{BoxFuture, Error, Result};

/// Keeps the hosts that are only ever reached over TLS.
///
/// `get`, `put` and `remove` run inside transfers, so they should answer from memory.
pub trait HstsStore: Send + Sync + 'static {
    /// The entry for exactly this host, which is spelled as [`HstsEntry::host`] is. It may have expired.
    fn get(&self, host: &str) -> Option<HstsEntry>;

    /// Adds an entry, or replaces the one for its host.
    fn put(&self, entry: HstsEntry);

    /// Deletes the entry for exactly this host, if there is one.
    fn remove(&self, host: &str);

    /// Saves what has changed.
    fn flush(&self) -> BoxFuture<'_, Result<()>> {
        Box::pin(async { Ok(()) })
    }
}

impl<S: HstsStore + ?Sized> HstsStore for Arc<S> {
    fn get(&self, host: &str) -> Option<HstsEntry> {
        (**self).get(host)
    }

    fn put(&self, entry: HstsEntry) {
        (**self).put(entry);
    }

    fn remove(&self, host: &str) {
        (**self).remove(host);
    }

    fn flush(&self) -> BoxFuture<'_, Result<()>> {
        (**self).flush()
    }
}

/// One host's policy.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HstsEntry {
    host: Arc<str>,
    includes_subdomains: bool,
    expires: Option<SystemTime>,
}

impl HstsEntry {
    /// Creates an entry; `None` never expires. It fails unless `host` is a domain name.
    pub fn new(host: &str, includes_subdomains: bool, expires: Option<SystemTime>) -> Result<Self> {
        let name = match url::Host::parse(host) {
            Ok(url::Host::Domain(name)) => name,
            Ok(_) => return Err(Error::invalid(format!("{host} is an IP address, which HSTS does not cover"))),
            Err(cause) => return Err(Error::invalid(format!("\"{host}\" is not a host name")).with_source(cause)),
        };
        let name = policy::without_final_dot(&name);
        if name.split('.').any(str::is_empty) {
            return Err(Error::invalid(format!("\"{host}\" is not a host name: it has an empty label")));
        }
        Ok(Self { host: name.into(), includes_subdomains, expires })
    }

    /// The host in lower-case ASCII, without a final dot.
    pub fn host(&self) -> &str {
        &self.host
    }

    /// Whether the policy also covers every name under the host.
    pub fn includes_subdomains(&self) -> bool {
        self.includes_subdomains
    }

    /// When the policy ends, or `None` for never.
    pub fn expires(&self) -> Option<SystemTime> {
        self.expires
    }

    /// Whether the policy still holds at `now`.
    pub fn is_live(&self, now: SystemTime) -> bool {
        self.expires.is_none_or(|expires| now < expires)
    }
}
