//! `PAYROLL  DATA  F  80  412  9 2021-05-18 07:15:30 USR191`, from z/VM's CMS.

use haulyard_core::{Entry, EntryKind};

use super::{Hints, Line};
use crate::time::Clock;
use crate::words::{Words, number, text};

pub(super) fn parse(words: &Words<'_>, hints: &Hints) -> Option<Line> {
    // The record format follows the name and the type. A folder may have no type.
    let (format, kind) = match (words.get(1)?, words.get(2)?) {
        (_, b"F" | b"V") => (2, EntryKind::File),
        (_, b"DIR") => (2, EntryKind::Dir),
        (b"DIR", _) => (1, EntryKind::Dir),
        _ => return None,
    };
    // The record length, records and blocks give no size in bytes.
    let is_count = |at| words.get(at).is_some_and(|word| word == b"-" || number::<u64>(word).is_some());
    if !(format + 1..=format + 3).all(is_count) {
        return None;
    }
    let date = hints.date(words.get(format + 4)?)?;
    let clock = Clock::read(words.get(format + 5)?)?;
    let name = match format {
        1 => words.get(0)?.to_vec(),
        _ => [words.get(0)?, b".", words.get(1)?].concat(),
    };
    let entry = Entry::builder(name, kind)
        .modified(date.at(clock))
        .raw_time(words.between(format + 4, format + 5).map(text).as_deref());
    Some(Line::Entry(entry.build()))
}
