//! `SETTLE  101  48213 17-Feb-21 08:42:10 120, 14 "NUNU"`, from HPE NonStop's Guardian file system.

use haulyard_core::{Entry, EntryKind};

use super::Line;
use super::month::named_date;
use crate::time::Clock;
use crate::words::{Words, number, split_once, text};

pub(super) fn parse(words: &Words<'_>) -> Option<Line> {
    if words.get(0)? == b"File" && words.get(1)? == b"Code" {
        return Some(Line::Nothing);
    }
    // A file that is open has a flag before its code.
    let (at, date) = (3..=4).find_map(|at| Some((at, named_date(words.get(at)?)?)))?;
    let clock = Clock::read(words.get(at + 1)?)?;
    let (owner, rights) = split_once(words.after(at + 1)?, b"\"")?;
    let (group, user) = split_once(owner, b",").unwrap_or((b"", owner));
    let entry = Entry::builder(words.get(0)?, EntryKind::File)
        .size(Some(number(words.get(at - 1)?)?))
        .modified(date.at(clock))
        .user(Some(&text(user.trim_ascii())))
        .group(Some(&*text(group.trim_ascii())).filter(|group| !group.is_empty()))
        .raw_time(words.between(at, at + 1).map(text).as_deref())
        .raw_permissions(Some(&text(rights.trim_ascii_end().strip_suffix(b"\"")?)));
    Some(Line::Entry(entry.build()))
}
