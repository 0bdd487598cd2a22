//! Learns and applies HSTS policies (RFC 6797, section 8).

use std::time::{Duration, SystemTime};

use http::HeaderMap;
use http::header::STRICT_TRANSPORT_SECURITY;
use url::Url;

use super::entry::{MAX_HOST_LENGTH, without_final_dot};
use super::{HstsEntry, HstsStore, header};
use crate::protocol::Context;

/// Moves a URL to TLS if its host is known, and returns whether it did.
pub(crate) fn upgrade(cx: &Context, url: &mut Url) -> bool {
    let secure = match url.scheme() {
        "http" => "https",
        "ws" => "wss",
        _ => return false,
    };
    // `url` never keeps a default port, so 80 becomes 443 and any other port stays.
    cx.is_hsts_host(url) && url.set_scheme(secure).is_ok()
}

/// Returns whether the host has a live entry, or a parent whose entry covers subdomains.
pub(crate) fn requires_tls(store: &dyn HstsStore, url: &Url, now: SystemTime) -> bool {
    let Some(host) = url.domain().map(without_final_dot) else { return false };
    // Skipping what no store can hold keeps a redirect to a huge name from costing quadratic time.
    let live =
        |name: &str| (name.len() <= MAX_HOST_LENGTH).then(|| store.get(name))?.filter(|entry| entry.is_live(now));
    let parents = host.match_indices('.').filter_map(|(dot, _)| host.get(dot + 1..));
    live(host).is_some() || parents.filter_map(live).any(|entry| entry.includes_subdomains())
}

/// Applies the first header of a response that came over verified TLS.
pub(crate) fn learn(store: &dyn HstsStore, url: &Url, headers: &HeaderMap, now: SystemTime) {
    let Some(value) = headers.get(STRICT_TRANSPORT_SECURITY) else { return };
    let (Some(host), "https" | "wss") = (url.domain(), url.scheme()) else { return };
    let Some(directives) = header::parse(value.as_bytes()) else { return };
    if directives.max_age == 0 {
        return store.remove(without_final_dot(host));
    }
    let expires = now.checked_add(Duration::from_secs(directives.max_age));
    if let Ok(entry) = HstsEntry::new(host, directives.includes_subdomains, expires) {
        store.put(entry);
    }
}
