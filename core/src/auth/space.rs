//! What a secret belongs to (RFC 9110, section 11.5).

use std::fmt;
use std::net::IpAddr;

use crate::printable;

/// A server or a proxy. The two are never the same site, even at one address.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Site {
    protocol: String,
    host: String,
    port: u16,
    is_proxy: bool,
}

impl Site {
    /// An origin server. The host is spelled as in a URL: in ASCII, and IPv6 in brackets.
    pub fn origin(protocol: &str, host: &str, port: u16) -> Self {
        Self { protocol: protocol.to_ascii_lowercase(), host: host.to_ascii_lowercase(), port, is_proxy: false }
    }

    /// A proxy; `protocol` is the one spoken to the proxy itself.
    pub fn proxy(protocol: &str, host: &str, port: u16) -> Self {
        Self { is_proxy: true, ..Self::origin(protocol, host, port) }
    }

    /// The URL scheme.
    pub fn protocol(&self) -> &str {
        &self.protocol
    }

    /// The host, in lower case.
    pub fn host(&self) -> &str {
        &self.host
    }

    /// The port.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// Whether this is a proxy.
    pub fn is_proxy(&self) -> bool {
        self.is_proxy
    }

    pub(super) fn has_tls(&self) -> bool {
        matches!(self.protocol(), "https" | "wss")
    }

    pub(super) fn is_loopback(&self) -> bool {
        let address = self.host.trim_matches(['[', ']']).parse::<IpAddr>();
        self.host == "localhost" || address.is_ok_and(|address| address.is_loopback())
    }
}

impl fmt::Display for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}://{}:{}", if self.is_proxy { "proxy " } else { "" }, self.protocol, self.host, self.port)
    }
}

/// A site, an auth scheme and a realm: where one set of credentials is valid. It displays safely on a terminal.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ProtectionSpace {
    site: Site,
    scheme: Option<String>,
    realm: Option<String>,
}

impl ProtectionSpace {
    /// Creates a space. A protocol with a login of its own has neither scheme nor realm.
    pub fn new(site: Site, scheme: Option<&str>, realm: Option<&str>) -> Self {
        Self { site, scheme: scheme.map(str::to_ascii_lowercase), realm: realm.map(str::to_owned) }
    }

    /// The server or proxy.
    pub fn site(&self) -> &Site {
        &self.site
    }

    /// The auth scheme, in lower case.
    pub fn scheme(&self) -> Option<&str> {
        self.scheme.as_deref()
    }

    /// The realm, exactly as the server named it.
    pub fn realm(&self) -> Option<&str> {
        self.realm.as_deref()
    }
}

impl fmt::Display for ProtectionSpace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.site)?;
        match &self.realm {
            Some(realm) => write!(f, ", realm \"{}\"", printable(realm.as_bytes())),
            None => Ok(()),
        }
    }
}
