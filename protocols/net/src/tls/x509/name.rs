//! The names in a certificate: of its subject and issuer, and of the hosts that it is for.

use std::fmt;
use std::net::IpAddr;

use super::der::{Element, Reader, SEQUENCE, SET};

/// A distinguished name. It displays as `C=SE, O=Example, CN=example.com`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Name<'a>(pub(crate) &'a [u8]);

impl Name<'_> {
    /// The last one, which is the most specific.
    pub(super) fn common_name(self) -> Option<String> {
        self.attributes().filter(|(oid, _)| oid == "2.5.4.3").last().map(|(_, value)| value)
    }

    fn attributes(self) -> impl Iterator<Item = (String, String)> {
        let sets = Reader(self.0).filter(|element| element.tag == SET);
        let pairs = sets.flat_map(|set| Reader(set.contents)).filter(|element| element.tag == SEQUENCE);
        pairs.filter_map(|pair| {
            let mut pair = Reader(pair.contents);
            Some((pair.oid()?, text(pair.next()?)))
        })
    }
}

impl fmt::Display for Name<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, (oid, value)) in self.attributes().enumerate() {
            let label = match oid.as_str() {
                "2.5.4.3" => "CN",
                "2.5.4.5" => "serialNumber",
                "2.5.4.6" => "C",
                "2.5.4.7" => "L",
                "2.5.4.8" => "ST",
                "2.5.4.9" => "street",
                "2.5.4.10" => "O",
                "2.5.4.11" => "OU",
                "0.9.2342.19200300.100.1.25" => "DC",
                "1.2.840.113549.1.9.1" => "emailAddress",
                other => other,
            };
            let separator = if index == 0 { "" } else { ", " };
            write!(f, "{separator}{label}={}", haulyard_core::printable(value.as_bytes()))?;
        }
        Ok(())
    }
}

fn text(value: Element<'_>) -> String {
    match value.tag {
        BMP_STRING => {
            let units: Vec<_> = value.contents.as_chunks().0.iter().map(|unit| u16::from_be_bytes(*unit)).collect();
            String::from_utf16_lossy(&units)
        }
        // In practice it holds Latin-1.
        TELETEX_STRING => value.contents.iter().map(|byte| char::from(*byte)).collect(),
        _ => String::from_utf8_lossy(value.contents).into_owned(),
    }
}

const TELETEX_STRING: u8 = 0x14;
const BMP_STRING: u8 = 0x1e;

/// A host that a certificate is for.
pub(crate) enum HostName {
    /// It may start with `*.`.
    Dns(String),
    Address(IpAddr),
}

impl HostName {
    /// Reads an entry of subjectAltName. `None` for other kinds, such as a mail address.
    pub(super) fn parse(entry: Element<'_>) -> Option<Self> {
        match (entry.tag, entry.contents.len()) {
            (0x82, _) => Some(Self::Dns(String::from_utf8_lossy(entry.contents).into_owned())),
            (0x87, 4) => <[u8; 4]>::try_from(entry.contents).ok().map(|bytes| Self::Address(bytes.into())),
            (0x87, _) => <[u8; 16]>::try_from(entry.contents).ok().map(|bytes| Self::Address(bytes.into())),
            _ => None,
        }
    }

    /// Follows RFC 9525, section 6.3. `host` is a name with no final dot, or an address with no brackets.
    pub(crate) fn covers(&self, host: &str) -> bool {
        match (self, host.parse::<IpAddr>()) {
            (Self::Address(own), Ok(address)) => *own == address,
            (Self::Dns(own), Err(_)) => match own.strip_prefix("*.") {
                // A wildcard stands for one label, and not for every name under a top-level domain.
                Some(parent) => {
                    let is_child = |(label, rest): (&str, &str)| !label.is_empty() && rest.eq_ignore_ascii_case(parent);
                    parent.contains('.') && host.split_once('.').is_some_and(is_child)
                }
                None => own.eq_ignore_ascii_case(host),
            },
            _ => false,
        }
    }
}

impl fmt::Display for HostName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Dns(name) => name.fmt(f),
            Self::Address(address) => address.fmt(f),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn name_covers_its_hosts_and_no_others() {
        for (name, host, expected) in [
            ("A.example", "a.Example", true),
            ("a.example\0.b.example", "a.example", false),
            ("*.a.example", "b-.a.example", true),
            ("*.a.example", "a.example", false),
            ("*.a.example", ".a.example", false),
            ("*.a.example", "c.b.a.example", false),
            ("b*.a.example", "bb.a.example", false),
            ("*.example", "a.example", false),
            ("*", "localhost", false),
            ("*.0.0.1", "127.0.0.1", false),
            ("127.0.0.1", "127.0.0.1", false),
        ] {
            assert_eq!(HostName::Dns(name.into()).covers(host), expected, "{name} and {host}");
        }
    }
}
