//! Reads hosts as URLs and options write them.

use std::net::{IpAddr, Ipv6Addr};

use url::Host;

/// The address that `host` stands for, with or without brackets. A zone is left out.
pub(crate) fn literal_address(host: &str) -> Option<IpAddr> {
    match zoned_address(host) {
        Some((address, _)) => Some(address.into()),
        None => without_brackets(host).parse().ok(),
    }
}

/// Splits an IPv6 address with a zone, such as `[fe80::1%eth0]`.
pub(crate) fn zoned_address(host: &str) -> Option<(Ipv6Addr, &str)> {
    let (address, zone) = without_brackets(host).split_once('%')?;
    Some((address.parse().ok()?, zone))
}

/// Writes a host as a URL does: in lower-case ASCII, and IPv6 in brackets. A zone keeps its case.
pub(crate) fn normalize_host(host: &str) -> String {
    if let Some((address, zone)) = zoned_address(host) {
        return format!("[{address}%{zone}]");
    }
    match host.parse() {
        Ok(address) => Host::<String>::Ipv6(address).to_string(),
        Err(_) => Host::parse(host).map_or_else(|_| host.to_ascii_lowercase(), |host| host.to_string()),
    }
}

fn without_brackets(host: &str) -> &str {
    host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(host)
}
