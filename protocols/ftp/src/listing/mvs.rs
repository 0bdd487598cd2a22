//! The data sets of z/OS, and the members of a partitioned one.

use haulyard_core::{Entry, EntryKind};

use super::{Hints, Line};
use crate::time::{Clock, Date};
use crate::words::{Words, number, split_once, text};

pub(super) fn parse(words: &Words<'_>, hints: &Hints) -> Option<Line> {
    match (words.get(0)?, words.get(1), words.get(2)) {
        (b"Volume", Some(b"Unit"), _) => Some(Line::Nothing),
        (b"Name", Some(b"VV.MM"), _) | (b"Name", Some(b"Size"), Some(b"TTR")) => Some(Line::MembersFollow),
        _ => member(words).or_else(|| data_set(words)).or_else(|| bare_member(words, hints)).map(Line::Entry),
    }
}

/// `LOADCUST  01.07 2012/03/14 2020/11/23 15:46   132   118     0 DEVL04`, whose size counts records.
fn member(words: &Words<'_>) -> Option<Entry> {
    let (version, level) = split_once(words.get(1)?, b".")?;
    number::<u8>(version).and(number::<u8>(level)).and(Date::numeric(words.get(2)?))?;
    let entry = Entry::builder(words.get(0)?, EntryKind::File)
        .modified(Date::numeric(words.get(3)?)?.at(Clock::read(words.get(4)?)?))
        .user(words.get(8).map(text).as_deref())
        .raw_time(words.between(3, 4).map(text).as_deref());
    Some(entry.build())
}

/// `WRK014 3390   2021/05/18  1   12  FB   80 27920  PS  CLAIMS.DAILY`. Its date is the last use, not
/// the last change, and its size counts tracks.
fn data_set(words: &Words<'_>) -> Option<Entry> {
    let last = words.count().checked_sub(1).filter(|last| *last > 0)?;
    let name = words.get(last).filter(|name| is_name(name))?;
    let is_dated = words.get(2).is_some_and(|date| date == b"**NONE**" || Date::numeric(date).is_some());
    let kind = match (words.between(0, last - 1)?, words.get(last - 1)?) {
        (b"Migrated", _) | (_, b"Tape") => EntryKind::File,
        (start, _) if start.ends_with(b"Not Direct Access Device") => EntryKind::File,
        (b"Pseudo Directory", _) => EntryKind::Dir,
        (_, b"VSAM" | b"GDG") => EntryKind::Other,
        _ if !is_dated || last < 7 => return None,
        (_, b"PO" | b"PO-E") => EntryKind::Dir,
        (_, b"PS" | b"PS-E" | b"PS-L" | b"PSU" | b"DA") => EntryKind::File,
        _ => EntryKind::Other,
    };
    Some(Entry::builder(name, kind).build())
}

/// A member without statistics, or a load module with its size in hexadecimal. Only the heading
/// tells it from any other word.
fn bare_member(words: &Words<'_>, hints: &Hints) -> Option<Entry> {
    let name = words.get(0).filter(|name| hints.members_follow && name.len() <= 8 && is_name(name))?;
    let is_member = !name.contains(&b'.') && words.get(1).is_none_or(|size| size.iter().all(u8::is_ascii_hexdigit));
    is_member.then(|| Entry::builder(name, EntryKind::File).build())
}

fn is_name(word: &[u8]) -> bool {
    word.iter().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit() || b"@#$.-'".contains(byte))
}
