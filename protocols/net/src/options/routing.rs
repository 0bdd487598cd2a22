//! Where connections go, when that is not where the URL's name leads.

use std::net::IpAddr;
use std::sync::Arc;

use haulyard_core::TransferOption;
use url::Host;

/// Overrides of where connections go. The URL's host is still the one that is sent to the server,
/// and that its certificate must name.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Routing(Arc<Rules>);

#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Rules {
    addresses: Vec<Addresses>,
    connect_to: Vec<ConnectTo>,
    ip_version: Option<IpVersion>,
    #[cfg(unix)]
    unix_socket: Option<std::path::PathBuf>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Addresses {
    host: String,
    port: u16,
    addresses: Arc<[IpAddr]>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct ConnectTo {
    host: Option<String>,
    port: Option<u16>,
    to_host: Option<String>,
    to_port: Option<u16>,
}

impl Routing {
    /// Overrides nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives the addresses of a host and port, a proxy's too, as curl's `--resolve` does. The host
    /// `*` stands for any that has no entry of its own. The last entry for a host and port wins.
    pub fn resolve(mut self, host: &str, port: u16, addresses: impl IntoIterator<Item = IpAddr>) -> Self {
        let entry = Addresses { host: normalize_host(host), port, addresses: addresses.into_iter().collect() };
        Arc::make_mut(&mut self.0).addresses.push(entry);
        self
    }

    /// Connects to `to_host` and `to_port` in place of `host` and `port`, as curl's `--connect-to` does.
    /// `None` matches any, or changes nothing. The first rule that matches wins.
    pub fn connect_to(
        mut self,
        host: Option<&str>,
        port: Option<u16>,
        to_host: Option<&str>,
        to_port: Option<u16>,
    ) -> Self {
        let rule = ConnectTo { host: host.map(normalize_host), port, to_host: to_host.map(normalize_host), to_port };
        Arc::make_mut(&mut self.0).connect_to.push(rule);
        self
    }

    /// Uses only addresses of one version. Default: both, and the first to connect wins.
    pub fn ip_version(mut self, version: impl Into<Option<IpVersion>>) -> Self {
        Arc::make_mut(&mut self.0).ip_version = version.into();
        self
    }

    /// Connects to this Unix socket, whatever the URL's host, and uses no proxy.
    #[cfg(unix)]
    pub fn unix_socket(mut self, path: impl Into<std::path::PathBuf>) -> Self {
        Arc::make_mut(&mut self.0).unix_socket = Some(path.into());
        self
    }

    pub(crate) fn addresses_of(&self, host: &str, port: u16) -> Option<&Arc<[IpAddr]>> {
        let find = |host: &str| self.0.addresses.iter().rfind(|entry| entry.port == port && entry.host == host);
        find(host).or_else(|| find("*")).map(|entry| &entry.addresses)
    }

    pub(crate) fn destination<'a>(&'a self, host: &'a str, port: u16) -> (&'a str, u16) {
        let applies = |rule: &&ConnectTo| {
            rule.host.as_ref().is_none_or(|other| other == host)
                && rule.port.is_none_or(|other| other == port)
                && (rule.to_host.is_some() || rule.to_port.is_some())
        };
        match self.0.connect_to.iter().find(applies) {
            Some(rule) => (rule.to_host.as_deref().unwrap_or(host), rule.to_port.unwrap_or(port)),
            None => (host, port),
        }
    }

    pub(crate) fn only_version(&self) -> Option<IpVersion> {
        self.0.ip_version
    }

    pub(crate) fn socket_path(&self) -> Option<&std::path::Path> {
        #[cfg(unix)]
        return self.0.unix_socket.as_deref();
        #[cfg(not(unix))]
        None
    }
}

impl TransferOption for Routing {}

/// A version of the Internet Protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum IpVersion {
    /// IPv4.
    V4,
    /// IPv6.
    V6,
}

impl IpVersion {
    pub(crate) fn covers(self, address: IpAddr) -> bool {
        address.is_ipv4() == (self == Self::V4)
    }
}

/// Writes a host as a URL does: in lower-case ASCII, and IPv6 in brackets.
pub(crate) fn normalize_host(host: &str) -> String {
    match host.parse() {
        Ok(address) => Host::<String>::Ipv6(address).to_string(),
        Err(_) => Host::parse(host).map_or_else(|_| host.to_ascii_lowercase(), |host| host.to_string()),
    }
}
