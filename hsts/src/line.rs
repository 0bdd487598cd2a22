//! One line of curl's HSTS format, read leniently and written strictly.

use std::iter;

use haulyard_core::hsts::HstsEntry;

use crate::expiry::{self, format_expiry};

pub(crate) enum Line<'a> {
    /// A comment or a blank line.
    Remark,
    /// An entry, and the comment after it or nothing.
    Entry(HstsEntry, &'a [u8]),
    /// Something that was meant as an entry, and what is wrong with it.
    Faulty(&'static str),
    /// Something that does not look like an entry.
    Foreign,
}

/// Splits at LF, CRLF and CR, and drops the byte order marks that joining files leaves.
pub(crate) fn split(mut text: &[u8]) -> impl Iterator<Item = &[u8]> {
    iter::from_fn(move || {
        text.first()?;
        let (mut line, rest) = text.split_at(memchr::memchr2(b'\n', b'\r', text).unwrap_or(text.len()));
        text = rest.strip_prefix(b"\r\n").or(rest.get(1..)).unwrap_or_default();
        while let Some(bare) = line.strip_prefix("\u{feff}".as_bytes()) {
            line = bare;
        }
        Some(line)
    })
}

pub(crate) fn parse(line: &[u8]) -> Line<'_> {
    let (fields, comment) = line.split_at(memchr::memchr(b'#', line).unwrap_or(line.len()));
    let Ok(fields) = str::from_utf8(fields).map(str::trim) else { return Line::Foreign };
    if fields.is_empty() {
        return Line::Remark;
    }
    let Some(gap) = fields.find(|character: char| character.is_whitespace() || character == '"') else {
        return Line::Foreign;
    };
    let (name, date) = fields.split_at(gap);
    let date = date.trim_start();
    let quoted = date.strip_prefix(QUOTES).and_then(|date| date.strip_suffix(QUOTES));
    let (host, includes_subdomains) = name.strip_prefix('.').map_or((name, false), |host| (host, true));
    let Some(expires) = expiry::parse(quoted.unwrap_or(date)) else {
        let is_near = quoted.is_some() && host.contains('.') && HstsEntry::new(host, false, None).is_ok();
        return if is_near { Line::Faulty(BAD_EXPIRY) } else { Line::Foreign };
    };
    match HstsEntry::new(host, includes_subdomains, expires) {
        Ok(entry) => Line::Entry(entry, comment),
        Err(_) if host.starts_with("*.") => Line::Faulty("to cover subdomains, start the host with a dot and no star"),
        Err(_) => Line::Faulty(BAD_HOST),
    }
}

pub(crate) fn write(entry: &HstsEntry, text: &mut Vec<u8>) {
    let dot = if entry.includes_subdomains() { "." } else { "" };
    for part in [dot, entry.host(), " \"", &format_expiry(entry.expires()), "\"\n"] {
        text.extend_from_slice(part.as_bytes());
    }
}

pub(crate) const BAD_HOST: &str = "the host must be a domain name, not an IP address or URL, and have no port";
pub(crate) const NOT_AN_ENTRY: &str = "expected a host and its expiry, as in: example.com \"20301231 23:59:59\"";
const BAD_EXPIRY: &str = "the expiry must be a real date and time as \"YYYYMMDD HH:MM:SS\", or \"unlimited\"";
/// Word processors replace straight quotes with curly ones.
const QUOTES: [char; 4] = ['"', '\'', '\u{201c}', '\u{201d}'];
