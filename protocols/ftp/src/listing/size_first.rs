//! The forms that start with the size: OS/2's `36611  A  04-23-103  10:57  notes.txt` and VxWorks's
//! `70344  Sep-13-2014  12:00:41  boot.cfg`.

use haulyard_core::{Entry, EntryKind};

use super::month::named_date;
use super::{Hints, Line};
use crate::time::Clock;
use crate::words::{Words, number, text};

pub(super) fn parse(words: &Words<'_>, hints: &Hints) -> Option<Line> {
    if is_heading(words) {
        return Some(Line::Nothing);
    }
    let size = number(words.get(0)?)?;
    let attributes = (1..=3).map_while(|at| words.get(at).filter(|word| is_attribute(word)));
    let has_dir_attribute = attributes.clone().any(|word| word == b"DIR");
    let at = 1 + attributes.count();
    let date = words.get(at).and_then(|word| hints.date(word).or_else(|| named_date(word)))?;
    let clock = Clock::read(words.get(at + 1)?)?;
    let name = words.after(at + 1)?.trim_ascii();
    let (name, kind) = match name.strip_suffix(b"<DIR>") {
        Some(name) => (name.trim_ascii_end(), EntryKind::Dir),
        None if has_dir_attribute => (name, EntryKind::Dir),
        None => (name, EntryKind::File),
    };
    let entry = Entry::builder(name, kind)
        .size(Some(size))
        .modified(date.at(clock))
        .raw_time(words.between(at, at + 1).map(text).as_deref());
    Some(Line::Entry(entry.build()))
}

fn is_attribute(word: &[u8]) -> bool {
    word == b"DIR" || word.iter().all(|letter| b"ARHS".contains(letter))
}

/// VxWorks names its four columns, and underlines them.
fn is_heading(words: &Words<'_>) -> bool {
    let columns = [0, 1, 2, 3].map(|at| words.get(at).unwrap_or_default());
    let is_rule = columns.iter().all(|word| word.len() > 3 && word.iter().all(|byte| *byte == b'-'));
    words.count() == 4 && (is_rule || columns == [b"size", b"date", b"time", b"name"])
}
