//! One cookie, and the hosts and paths that it belongs to (RFC 6265, section 5.1).

use std::fmt;
use std::net::IpAddr;
use std::time::{Duration, SystemTime};

use crate::fields::strip_prefix_ignoring_case;

/// A cookie, from a [`CookieJar`](super::CookieJar) or from [a response](super::ResponseCookies).
#[derive(Clone, PartialEq, Eq)]
pub struct Cookie {
    pub(super) name: Vec<u8>,
    pub(super) value: Vec<u8>,
    pub(super) domain: String,
    pub(super) includes_subdomains: bool,
    pub(super) path: Vec<u8>,
    /// In seconds since 1970, and never 0, which a jar file reads as "no expiry".
    pub(super) expires: Option<u64>,
    pub(super) is_secure: bool,
    pub(super) is_http_only: bool,
}

impl Cookie {
    /// The name.
    pub fn name(&self) -> &[u8] {
        &self.name
    }

    /// The value, as the server sent it.
    pub fn value(&self) -> &[u8] {
        &self.value
    }

    /// The host, in lower-case ASCII and with no leading dot.
    pub fn domain(&self) -> &str {
        &self.domain
    }

    /// Whether it also goes to the hosts below [`Cookie::domain`].
    pub fn includes_subdomains(&self) -> bool {
        self.includes_subdomains
    }

    /// The path at and below which it is sent.
    pub fn path(&self) -> &[u8] {
        &self.path
    }

    /// When it expires, or `None` for a session cookie.
    pub fn expires(&self) -> Option<SystemTime> {
        const YEAR_10000: u64 = 253_402_300_800;
        self.expires.map(|seconds| SystemTime::UNIX_EPOCH + Duration::from_secs(seconds.min(YEAR_10000)))
    }

    /// Whether it is sent only over TLS, or to this machine.
    pub fn is_secure(&self) -> bool {
        self.is_secure
    }

    /// Whether the server marked it `HttpOnly`.
    pub fn is_http_only(&self) -> bool {
        self.is_http_only
    }

    pub(super) fn is_live(&self, now: u64) -> bool {
        self.expires.is_none_or(|expires| expires > now)
    }

    /// Whether it fits a `Cookie` header and a line of a jar file, and follows the rules of its name's prefix.
    pub(super) fn is_valid(&self) -> bool {
        let has_prefix = |prefix| strip_prefix_ignoring_case(&self.name, prefix).is_some();
        let is_clean = |text: &[u8]| !text.iter().any(u8::is_ascii_control);
        let is_host_bound = self.is_secure && !self.includes_subdomains && self.path == b"/";
        (!self.name.is_empty() && self.name.len() + self.value.len() <= MAX_SIZE)
            && (is_clean(&self.name) && is_clean(&self.value) && is_clean(&self.path))
            && (!self.name.contains(&b'=') && !self.name.contains(&b';') && !self.value.contains(&b';'))
            && (self.is_secure || !has_prefix("__Secure-"))
            && (is_host_bound || !has_prefix("__Host-"))
    }

    pub(super) fn matches_host(&self, host: &str) -> bool {
        host == self.domain || (self.includes_subdomains && is_same_or_subdomain(host, &self.domain))
    }

    pub(super) fn covers(&self, path: &[u8]) -> bool {
        let rest = path.strip_prefix(&self.path[..]);
        rest.is_some_and(|rest| rest.is_empty() || rest.starts_with(b"/") || self.path.ends_with(b"/"))
    }
}

impl fmt::Debug for Cookie {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = haulyard_core::printable(&self.name);
        f.debug_struct("Cookie").field("name", &name).field("domain", &self.domain).finish_non_exhaustive()
    }
}

/// The canonical form of a host: lower-case ASCII, with no outer dot and no brackets.
pub(super) fn canonical_host(text: &[u8]) -> Option<String> {
    let text = str::from_utf8(text).ok()?;
    let text = text.strip_prefix('.').unwrap_or(text);
    if let Ok(address) = text.trim_matches(['[', ']']).parse::<IpAddr>() {
        return Some(address.to_string());
    }
    // Parsing can make dots, out of `%2E` or `。`.
    let host = match url::Host::parse(text) {
        Ok(host) => host.to_string(),
        Err(url::ParseError::InvalidIpv4Address) if is_plain_name(text) => text.to_ascii_lowercase(),
        Err(_) => return None,
    };
    let host = host.strip_suffix('.').unwrap_or(&host);
    (!host.is_empty() && host.trim_matches('.') == host).then(|| host.to_owned())
}

/// `url` refuses a name that ends in a number, such as `build.42`.
fn is_plain_name(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_alphabetic())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
}

/// Whether `host` is `domain` or a name below it.
pub(super) fn is_same_or_subdomain(host: &str, domain: &str) -> bool {
    host.strip_suffix(domain).is_some_and(|rest| rest.is_empty() || (rest.ends_with('.') && !is_address(host)))
}

/// The registrable domain, within which hosts may share cookies. An address or a public
/// suffix has none.
pub(super) fn registrable_domain(host: &str) -> Option<&str> {
    if is_address(host) { None } else { psl::domain_str(host) }
}

fn is_address(host: &str) -> bool {
    host.parse::<IpAddr>().is_ok()
}

/// Bytes in the name and value together.
const MAX_SIZE: usize = 4096;
