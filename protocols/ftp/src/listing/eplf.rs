//! `+i2049.77120,m1500000000,r,s61452,` then a tab and the name: the Easily Parsed LIST Format.

use haulyard_core::{Entry, EntryKind};

use super::Line;
use crate::time;
use crate::words::{number, octal_mode, split_once, text};

pub(super) fn parse(line: &[u8]) -> Option<Line> {
    let (facts, name) = split_once(line.strip_prefix(b"+")?, b"\t")?;
    let fact = |letters: &[u8]| facts.split(|byte| *byte == b',').find_map(|fact| fact.strip_prefix(letters));
    let kind = match (fact(b"/"), fact(b"r")) {
        (Some(_), _) => EntryKind::Dir,
        (None, Some(_)) => EntryKind::File,
        (None, None) => EntryKind::Other,
    };
    let entry = Entry::builder(name, kind)
        .size(fact(b"s").and_then(number))
        .modified(fact(b"m").and_then(number).and_then(time::from_epoch))
        .exact_time(true)
        .mode(fact(b"up").and_then(octal_mode))
        .raw_time(fact(b"m").map(text).as_deref())
        .raw_permissions(fact(b"up").map(text).as_deref());
    Some(Line::Entry(entry.build()))
}
