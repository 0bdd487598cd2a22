//! What holds for any HSTS file or preload list, in the tests and under the fuzzer.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::{Duration, SystemTime};

use haulyard_core::hsts::HstsEntry;
use serde_json::Value;

use crate::line::{self, Line};
use crate::table::{Entries, sorted};
use crate::{chromium, document, format_expiry, parse_expiry};

pub(crate) fn check_file(input: &[u8]) -> bool {
    let now = SystemTime::UNIX_EPOCH + Duration::from_secs(1_700_000_000);
    let live = |entries: &Entries| sorted(entries.iter().filter(|entry| entry.is_live(now)).cloned().collect());
    let Some(read) = document::parse(input, now) else { return false };

    // Each line is a remark, an entry, or reported under its number.
    let mut faults = read.faults.iter().map(|(number, _)| *number).peekable();
    for (text, number) in line::split(input).zip(1..) {
        let is_reported = faults.next_if_eq(&number).is_some();
        match line::parse(text) {
            Line::Entry(entry, _) => assert!(!is_reported && read.entries.get(entry.host()).is_some()),
            _ if is_reported => {}
            _ => assert!(matches!(String::from_utf8_lossy(text).trim().chars().next(), None | Some('#'))),
        }
    }
    for entry in read.entries.iter() {
        assert_eq!(&HstsEntry::new(entry.host(), entry.includes_subdomains(), entry.expires()).unwrap(), entry);
        assert_eq!(parse_expiry(&format_expiry(entry.expires())).unwrap(), entry.expires());
    }

    // A save keeps the live entries and the unreadable lines, and a second save changes nothing.
    let saved = document::rewrite(input, &read.entries, now);
    let reread = document::parse(&saved, now).expect("a saved file is refused");
    assert_eq!(live(&reread.entries), live(&read.entries));
    assert_eq!(reported(&saved, &reread.faults), reported(input, &read.faults));
    assert_eq!(document::rewrite(&saved, &reread.entries, now), saved);
    read.entries.len() > 0
}

fn reported<'a>(text: &'a [u8], faults: &[(usize, &'static str)]) -> Vec<(&'a [u8], &'static str)> {
    let lines: Vec<_> = line::split(text).collect();
    faults.iter().map(|(number, reason)| (lines[number - 1], *reason)).collect()
}

pub(crate) fn check_preload(input: &[u8]) -> bool {
    let read = |text: &[u8]| {
        let document = chromium::parse(text.to_vec()).ok()?;
        let lines = text.split(|byte| *byte == b'\n').count();
        assert!(document.faults.is_sorted() && document.faults.iter().all(|(line, _)| (1..=lines).contains(line)));
        let hosts = document.entries.iter().map(|entry| (entry.host().to_owned(), entry.includes_subdomains()));
        Some((hosts.collect(), document.faults.len()))
    };
    let list = read(input);
    let Ok(tree) = serde_json::from_slice::<Value>(&without_comments(input)) else { return false };
    let expected = reference(&tree);
    assert_eq!(read(format!("// \"\n{tree:#} // }}").as_bytes()), expected);
    // A tree keeps only the last of a repeated key, so it can miss a wrong type.
    assert!(list.is_none() || list == expected);
    list.is_some()
}

/// Whether each host covers its subdomains, and the number of bad names.
fn reference(tree: &Value) -> Option<(BTreeMap<String, bool>, usize)> {
    let (mut hosts, mut bad) = (BTreeMap::new(), 0);
    for item in tree.get("entries")?.as_array()? {
        let item = item.as_object()?;
        let text = |key| item.get(key).map_or(Some(""), Value::as_str);
        let (name, mode) = (text("name")?, text("mode")?);
        let covers = item.get("include_subdomains").map_or(Some(false), Value::as_bool)?;
        match HstsEntry::new(name, covers, None) {
            _ if mode != "force-https" => {}
            Ok(entry) => *hosts.entry(entry.host().to_owned()).or_default() |= covers,
            Err(_) => bad += usize::from(name.parse::<IpAddr>().is_err()),
        }
    }
    Some((hosts, bad))
}

fn without_comments(text: &[u8]) -> Vec<u8> {
    let (mut kept, mut is_comment, mut is_quoted, mut is_escaped) = (Vec::new(), false, false, false);
    for (at, byte) in text.iter().enumerate() {
        is_comment = (is_comment || !is_quoted && text[at..].starts_with(b"//")) && !b"\r\n".contains(byte);
        if !is_comment {
            is_quoted ^= *byte == b'"' && !is_escaped;
            is_escaped = is_quoted && *byte == b'\\' && !is_escaped;
            kept.push(*byte);
        }
    }
    kept
}

#[test]
fn properties_hold_for_varied_files() {
    haulyard_test_inputs::check_variations("hsts_file", check_file);
}

#[test]
fn properties_hold_for_varied_preload_lists() {
    haulyard_test_inputs::check_variations("hsts_preload", check_preload);
}
