//! The list of hosts that are reached without the proxy.

use std::net::IpAddr;

use crate::connect::host::{literal_address, normalize_host};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct NoProxy(Vec<Entry>);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Entry {
    Everything,
    Domain(String),
    Block(IpAddr, u32),
}

impl NoProxy {
    pub(crate) fn parse(list: &str) -> Self {
        Self(list.split(|c: char| c == ',' || c.is_whitespace()).filter_map(Entry::parse).collect())
    }

    /// `host` is written as in a URL. Names are never looked up to be compared with blocks.
    pub(crate) fn covers(&self, host: &str) -> bool {
        let address = literal_address(host);
        let name = host.strip_suffix('.').unwrap_or(host);
        self.0.iter().any(|entry| match (entry, address) {
            (Entry::Everything, _) => true,
            (Entry::Domain(domain), None) => {
                name.strip_suffix(domain.as_str()).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
            }
            (Entry::Block(base, bits), Some(address)) => shared_bits(*base, address).is_some_and(|n| n >= *bits),
            _ => false,
        })
    }
}

impl Entry {
    fn parse(text: &str) -> Option<Self> {
        if text == "*" {
            return Some(Self::Everything);
        }
        let (host, bits) = text.split_once('/').map_or((text, None), |(host, bits)| (host, Some(bits)));
        if let Some(base) = literal_address(host) {
            let all = if base.is_ipv4() { 32 } else { 128 };
            return Some(Self::Block(base, bits.map_or(Some(all), |bits| bits.parse().ok())?));
        }
        let domain = text.trim_matches('.');
        (!domain.is_empty()).then(|| Self::Domain(normalize_host(domain)))
    }
}

fn shared_bits(one: IpAddr, other: IpAddr) -> Option<u32> {
    match (one, other) {
        (IpAddr::V4(one), IpAddr::V4(other)) => Some((one.to_bits() ^ other.to_bits()).leading_zeros()),
        (IpAddr::V6(one), IpAddr::V6(other)) => Some((one.to_bits() ^ other.to_bits()).leading_zeros()),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use super::*;

    #[test]
    fn entries_cover_what_they_name_and_no_more() {
        for (list, host, expected) in [
            ("", "a.example", false),
            ("*", "[::1]", true),
            ("a.example", "a.example", true),
            ("A.Example.", "www.a.example", true),
            (".a.example", "a.example.", true),
            ("a.example", "nota.example", false),
            ("www.a.example", "a.example", false),
            ("x,, y\ta.example", "a.example", true),
            ("bücher.example", "xn--bcher-kva.example", true),
            (".", "a.example", false),
            ("0.0.1", "10.0.0.1", false),
            ("10.0.0.1", "10.0.0.1", true),
            ("10.0.0.1", "10.0.0.10", false),
            ("10.0.0.0/9", "10.127.0.1", true),
            ("10.0.0.0/9", "10.128.0.1", false),
            ("10.0.0.0/33", "10.0.0.0", false),
            ("10.0.0.0/x", "10.0.0.0", false),
            ("0.0.0.0/0", "192.0.2.1", true),
            ("0.0.0.0/0", "[::1]", false),
            ("127.0.0.1", "localhost", false),
            ("::1", "[::1]", true),
            ("[::1]", "[::1]", true),
            ("fd00::/7", "[fc00::5]", true),
            ("fd00::/8", "[fc00::5]", false),
        ] {
            assert_eq!(NoProxy::parse(list).covers(host), expected, "{list:?} and {host}");
        }
    }

    #[test]
    fn block_agrees_with_a_mask_whatever_stands_beside_it() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..3000 {
            let (base, bits) = (random.u32(..), random.u32(0..=32));
            let address = base ^ (1 << random.u32(..32));
            let mask = u32::MAX.checked_shl(32 - bits).unwrap_or(0);
            let noise: String = (0..6).filter_map(|_| random.choice(['/', '[', ']', 'é', '.', 'z', '%'])).collect();
            let no_proxy = NoProxy::parse(&format!("{noise},{}/{bits}", Ipv4Addr::from(base)));
            assert_eq!(no_proxy.covers(&Ipv4Addr::from(address).to_string()), base & mask == address & mask);
        }
    }
}
