//! Reads Chromium's preload list, `transport_security_state_static.json`.

use std::borrow::Cow;
use std::fmt;
use std::net::IpAddr;
use std::time::SystemTime;

use haulyard_core::hsts::HstsEntry;
use serde::de::{self, Deserialize, Deserializer, IgnoredAny, MapAccess, Visitor};

use crate::document::Document;
use crate::line::BAD_HOST;
use crate::table::Entries;

/// Whether the text opens as JSON does, which no line of the other format can.
pub(crate) fn is_json(text: &[u8]) -> bool {
    matches!(text.trim_ascii_start(), [b'{', ..] | [b'/', b'/', ..])
}

pub(crate) fn parse(mut text: Vec<u8>) -> serde_json::Result<Document> {
    blank_comments(&mut text);
    let List(items) = serde_json::from_slice(&text)?;
    let mut document = Document { entries: Entries::with_capacity(items.len()), faults: Vec::new() };
    let mut counted = 0;
    let mut line = 1;
    // The other items only pin keys.
    for item in items.iter().filter(|item| item.forces_https) {
        match HstsEntry::new(&item.name, item.includes_subdomains, None) {
            Ok(entry) => document.entries.load(entry, SystemTime::UNIX_EPOCH),
            // Chromium lists a few addresses, to which RFC 6797 does not apply.
            Err(_) if item.name.parse::<IpAddr>().is_ok() => {}
            Err(_) => {
                let offset = item.address.saturating_sub(text.as_ptr().addr()).max(counted);
                line += memchr::memchr_iter(b'\n', text.get(counted..offset).unwrap_or_default()).count();
                counted = offset;
                document.faults.push((line, BAD_HOST));
            }
        }
    }
    Ok(document)
}

/// Overwrites `//` comments with spaces, so that every other byte keeps its line and column.
fn blank_comments(mut text: &mut [u8]) {
    while let Some(start) = memchr::memchr2(b'"', b'/', text) {
        let rest = &mut text[start..];
        let length = match rest {
            [b'"', string @ ..] => 1 + string_length(string),
            [b'/', b'/', ..] => {
                let length = memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len());
                rest[..length].fill(b' ');
                length
            }
            _ => 1,
        };
        text = rest.get_mut(length..).unwrap_or_default();
    }
}

/// The bytes up to and with the closing quote.
fn string_length(string: &[u8]) -> usize {
    let mut length = 0;
    while let Some(byte) = string.get(length) {
        length += if *byte == b'\\' { 2 } else { 1 };
        if *byte == b'"' {
            break;
        }
    }
    length
}

struct List<'a>(Vec<Item<'a>>);

#[derive(Default)]
struct Item<'a> {
    name: Cow<'a, str>,
    /// Where in memory one of its keys stands, which gives its line.
    address: usize,
    forces_https: bool,
    includes_subdomains: bool,
}

/// A string, borrowed unless it has escapes.
struct Text<'a>(Cow<'a, str>);

impl<'de> Deserialize<'de> for List<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(List(Vec::new()))
    }
}

impl<'de> Visitor<'de> for List<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object with \"entries\"")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self, A::Error> {
        let mut items = None;
        while let Some(Text(key)) = map.next_key()? {
            match &*key {
                "entries" => items = Some(map.next_value()?),
                _ => drop(map.next_value::<IgnoredAny>()?),
            }
        }
        items.map(Self).ok_or_else(|| de::Error::missing_field("entries"))
    }
}

impl<'de> Deserialize<'de> for Item<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Item::default())
    }
}

impl<'de> Visitor<'de> for Item<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object with \"name\" and \"mode\"")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(Text(key)) = map.next_key()? {
            if let (Cow::Borrowed(key), 0) = (&key, self.address) {
                self.address = key.as_ptr().addr();
            }
            match &*key {
                "name" => self.name = map.next_value::<Text<'_>>()?.0,
                "mode" => self.forces_https = map.next_value::<Text<'_>>()?.0 == "force-https",
                "include_subdomains" => self.includes_subdomains = map.next_value()?,
                _ => drop(map.next_value::<IgnoredAny>()?),
            }
        }
        Ok(self)
    }
}

impl<'de> Deserialize<'de> for Text<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_str(Text(Cow::Borrowed("")))
    }
}

impl<'de> Visitor<'de> for Text<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a string")
    }

    fn visit_borrowed_str<E>(self, text: &'de str) -> Result<Self, E> {
        Ok(Self(Cow::Borrowed(text)))
    }

    fn visit_str<E>(self, text: &str) -> Result<Self, E> {
        Ok(Self(Cow::Owned(text.to_owned())))
    }
}
