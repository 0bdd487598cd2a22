//! The lines here and in the `.jsonl` files were made up in the shapes that real servers print, and their
//! entries are model-labelled.

mod lines;
mod others;
mod unix;

use std::time::SystemTime;

use haulyard_core::{Entry, EntryKind, Limit, Listing};
use jiff::Timestamp;
use serde_json::{Value, json};

use super::Parser;
use crate::words::text;

#[test]
fn every_sample_gives_its_entry() {
    for sample in include_str!("samples.jsonl").lines() {
        let sample: Value = serde_json::from_str(sample).unwrap();
        let (line, mut expected) = (sample["line"].as_str().unwrap(), sample["entry"].clone());
        if let Some(time) = expected["modified"].as_str() {
            expected["modified"] = full_time(time).into();
        }
        // Some servers answer either command in the other's form.
        for is_mlsd in [false, true] {
            let listing = read_split(format!("{line}\r\n").as_bytes(), is_mlsd);
            assert!(listing.unreadable().is_empty(), "{line}");
            assert_eq!(listing.entries().first().map_or(Value::Null, as_json), expected, "{line}");
        }
    }
}

/// Here a missing key, or a `null` time, is not checked.
#[test]
fn every_rare_sample_gives_its_entry() {
    let mut wrong = Vec::new();
    for sample in include_str!("rare_samples.jsonl").lines() {
        let sample: Value = serde_json::from_str(sample).unwrap();
        let listing = read_split(format!("{}\r\n", sample["line"].as_str().unwrap()).as_bytes(), false);
        let found = listing.entries().first().map_or(Value::Null, as_json);
        let agrees = |(key, value): (&String, &Value)| match key.as_str() {
            "modified" => value.as_str().is_none_or(|time| found[key] == full_time(time)),
            _ => found[key] == *value,
        };
        let is_right = sample["entry"].as_object().map_or(found.is_null(), |expected| expected.iter().all(agrees));
        if !is_right || !listing.unreadable().is_empty() {
            wrong.push(format!("{}: {found}\n", sample["id"]));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.concat());
}

fn full_time(time: &str) -> String {
    match time.strip_prefix('-') {
        Some(without_year) => format!("2024{without_year}:00Z"),
        None if time.contains('T') => format!("{time}Z"),
        None => format!("{time}T00:00:00Z"),
    }
}

fn as_json(entry: &Entry) -> Value {
    json!({
        "name": text(entry.name_bytes()), "kind": kind(entry), "size": entry.size(), "modified": modified(entry),
        "mode": entry.mode().map(|mode| format!("{mode:04o}")), "user": entry.user(), "group": entry.group(),
        "links": entry.links(), "target": entry.target().map(text),
    })
}

/// Checks a table whose rows are a line, ` => `, and its entry as [`summary`] writes it.
#[track_caller]
fn check(table: &str) {
    let rows = table.lines().filter(|row| !row.trim().is_empty()).map(|row| row.rsplit_once(" => ").unwrap());
    let wrong: Vec<_> = rows
        .map(|(line, expected)| (line, expected, summaries(&read_split(line.as_bytes(), false)).join("\n")))
        .filter(|(_, expected, found)| found != if *expected == "nothing" { "" } else { expected })
        .map(|(line, expected, found)| format!("{line}\n  expected {expected}\n  found    {found}\n"))
        .collect();
    assert!(wrong.is_empty(), "{}", wrong.concat());
}

fn summaries(listing: &Listing) -> Vec<String> {
    let unreadable = listing.unreadable().iter().map(|_| "unreadable".to_owned());
    listing.entries().iter().map(summary).chain(unreadable).collect()
}

/// `name|kind|size|time|user|group`, and then a link's target.
fn summary(entry: &Entry) -> String {
    let time = modified(entry).unwrap_or_default().replace('T', " ");
    let time = time.strip_suffix(":00Z").or(time.strip_suffix('Z')).unwrap_or_default();
    let (name, size) = (text(entry.name_bytes()), entry.size().map(|size| size.to_string()).unwrap_or_default());
    let (user, group) = (entry.user().unwrap_or_default(), entry.group().unwrap_or_default());
    let target = entry.target().map(|target| format!("|{}", text(target))).unwrap_or_default();
    format!("{name}|{}|{size}|{time}|{user}|{group}{target}", kind(entry))
}

fn kind(entry: &Entry) -> &'static str {
    match entry.kind() {
        EntryKind::File => "file",
        EntryKind::Dir => "dir",
        EntryKind::Symlink => "symlink",
        _ => "other",
    }
}

fn modified(entry: &Entry) -> Option<String> {
    entry.modified().map(|time| Timestamp::try_from(time).unwrap().to_string())
}

/// Reads the bytes whole, one by one and cut at each place, which must all give the same.
#[track_caller]
fn read_split(bytes: &[u8], is_mlsd: bool) -> Listing {
    let whole = read(parser(is_mlsd), [bytes]);
    let halves = (0..bytes.len()).map(|at| read(parser(is_mlsd), <[_; 2]>::from(bytes.split_at(at))));
    for split in halves.chain([read(parser(is_mlsd), bytes.chunks(1))]) {
        assert_eq!((split.entries(), split.unreadable()), (whole.entries(), whole.unreadable()));
    }
    whole
}

fn read<'a>(mut parser: Parser, pieces: impl IntoIterator<Item = &'a [u8]>) -> Listing {
    pieces.into_iter().for_each(|piece| parser.feed(piece).unwrap());
    parser.finish(None).unwrap()
}

fn parser(is_mlsd: bool) -> Parser {
    Parser::new(time("2024-12-30T12:00:00Z"), is_mlsd, false, Limit::default_value)
}

fn time(text: &str) -> SystemTime {
    crate::time::from_epoch(text.parse::<Timestamp>().unwrap().as_second()).unwrap()
}
