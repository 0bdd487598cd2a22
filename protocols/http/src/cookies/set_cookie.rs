//! Reads a `Set-Cookie` line, and decides whether its sender may set it (RFC 6265, sections 5.2 and 5.3).

use url::{Host, Url};

use super::cookie::{Cookie, canonical_host, is_same_or_subdomain, registrable_domain};
use super::date;
use crate::fields::{number, split_once};

/// Where a request goes, as cookies see it.
pub(crate) struct Endpoint<'a> {
    pub(super) host: String,
    pub(super) path: &'a [u8],
    pub(super) is_secure: bool,
}

impl<'a> Endpoint<'a> {
    /// An application that sets `Host` means that host's cookies, as in curl.
    pub(crate) fn new(url: &'a Url, host_header: Option<&[u8]>) -> Option<Self> {
        let named = host_header.and_then(|value| http::uri::Authority::try_from(value).ok());
        let host = named.as_ref().map(|named| named.host()).or(url.host_str())?;
        // The engine's URL has two dots after a name that ends in a number.
        let host = canonical_host(host.strip_suffix("..").unwrap_or(host).as_bytes())?;
        let is_local = match url.host()? {
            Host::Domain(name) => name == "localhost",
            Host::Ipv4(address) => address.is_loopback(),
            Host::Ipv6(address) => address.is_loopback(),
        };
        Some(Self { host, path: url.path().as_bytes(), is_secure: is_local || url.scheme() == "https" })
    }
}

/// The cookie, or why it is refused. A line from a file has no `sender`, and must name its domain.
pub(super) fn parse(line: &[u8], sender: Option<&Endpoint<'_>>, now: u64) -> Result<Cookie, &'static str> {
    let mut parts = line.split(|&byte| byte == b';');
    let (name, value) = parts.next().and_then(|pair| split_once(pair, b'=')).ok_or("it has no name")?;
    let attributes = Attributes::read(parts, now);
    let (domain, includes_subdomains) = scope(attributes.domain, sender)?;
    if attributes.is_secure && sender.is_some_and(|sender| !sender.is_secure) {
        return Err("it is Secure and came without TLS");
    }
    let cookie = Cookie {
        name: name.trim_ascii().to_vec(),
        value: value.trim_ascii().to_vec(),
        domain,
        includes_subdomains,
        path: attributes.path.unwrap_or_else(|| sender.map_or(b"/", |sender| default_path(sender.path))).to_vec(),
        expires: attributes.max_age.or(attributes.expires).map(|expires| expires.clamp(1, i64::MAX as u64)),
        is_secure: attributes.is_secure,
        is_http_only: attributes.is_http_only,
    };
    if cookie.is_valid() { Ok(cookie) } else { Err("it is malformed or too large, or breaks the rule of its prefix") }
}

#[derive(Default)]
struct Attributes<'a> {
    domain: Option<&'a [u8]>,
    path: Option<&'a [u8]>,
    expires: Option<u64>,
    /// The time at which `Max-Age` runs out.
    max_age: Option<u64>,
    is_secure: bool,
    is_http_only: bool,
}

impl<'a> Attributes<'a> {
    fn read(parts: impl Iterator<Item = &'a [u8]>, now: u64) -> Self {
        let mut found = Self::default();
        for part in parts {
            let (name, value) = split_once(part, b'=').unwrap_or((part, b""));
            let value = value.trim_ascii();
            let quoted = value.strip_prefix(b"\"").and_then(|value| value.strip_suffix(b"\""));
            let value = quoted.map_or(value, <[u8]>::trim_ascii);
            match &name.trim_ascii().to_ascii_lowercase()[..] {
                b"secure" => found.is_secure = true,
                b"httponly" => found.is_http_only = true,
                _ if value.len() > MAX_ATTRIBUTE_SIZE => {}
                b"domain" if !value.is_empty() => found.domain = Some(value),
                b"path" => found.path = Some(value).filter(|path| path.starts_with(b"/")),
                b"expires" => found.expires = date::parse(value).map(|time| time.max(0) as u64).or(found.expires),
                b"max-age" => found.max_age = max_age_expiry(value, now).or(found.max_age),
                _ => {}
            }
        }
        found
    }
}

fn max_age_expiry(value: &[u8], now: u64) -> Option<u64> {
    let digits = value.strip_prefix(b"-").unwrap_or(value);
    if digits.is_empty() || !digits.iter().all(u8::is_ascii_digit) {
        return None;
    }
    let age = if digits.len() < value.len() { 0 } else { number(digits).unwrap_or(u64::MAX) };
    Some(if age == 0 { 0 } else { now.saturating_add(age) })
}

/// The cookie's domain, and whether it covers the hosts below.
fn scope(named: Option<&[u8]>, sender: Option<&Endpoint<'_>>) -> Result<(String, bool), &'static str> {
    let Some(named) = named else {
        return sender.map(|sender| (sender.host.clone(), false)).ok_or("it names no domain");
    };
    let domain = canonical_host(named).ok_or("its domain is malformed")?;
    let registered = registrable_domain(&domain);
    match sender.map(|sender| &sender.host).filter(|host| **host != domain) {
        Some(host) if !is_same_or_subdomain(host, &domain) => Err("it is for another domain"),
        Some(host) if registered.is_none() || registered != registrable_domain(host) => {
            Err("it is for a public suffix")
        }
        _ => {
            let includes_subdomains = registered.is_some();
            Ok((domain, includes_subdomains))
        }
    }
}

fn default_path(path: &[u8]) -> &[u8] {
    memchr::memrchr(b'/', path).filter(|&slash| slash > 0).map_or(b"/", |slash| &path[..slash])
}

const MAX_ATTRIBUTE_SIZE: usize = 1024;
