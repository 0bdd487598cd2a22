//! `EDIUSER      73216 08/27/19 14:52:09 *STMF      shipment notice.txt`, from IBM i.

use haulyard_core::{Entry, EntryKind};

use super::{Hints, Line};
use crate::time::Clock;
use crate::words::{Words, number, text};

pub(super) fn parse(words: &Words<'_>, hints: &Hints) -> Option<Line> {
    // The member of a database file has no size or time, and on some releases no owner.
    let is_member = |at: &usize| words.get(*at) == Some(b"*MEM");
    let at = (0..=1).find(is_member).unwrap_or(4);
    let object = words.get(at)?.strip_prefix(b"*")?;
    let name = words.after(at)?.trim_ascii_start();
    let (name, kind) = match (name.strip_suffix(b"/"), object) {
        (Some(name), _) => (name, EntryKind::Dir),
        (None, b"DIR" | b"DDIR" | b"LIB" | b"FLR") => (name, EntryKind::Dir),
        (None, b"STMF" | b"DSTMF" | b"DOC" | b"FILE" | b"MEM" | b"MBR") => (name, EntryKind::File),
        (None, b"SYMLNK") => (name, EntryKind::Symlink),
        (None, _) => (name, EntryKind::Other),
    };
    let mut entry = Entry::builder(name, kind).user(words.get(0).filter(|_| at > 0).map(text).as_deref());
    if at == 4 {
        entry = entry
            .size(Some(number(words.get(1)?)?))
            .modified(hints.date(words.get(2)?)?.at(Clock::read(words.get(3)?)?))
            .raw_time(words.between(2, 3).map(text).as_deref());
    }
    Some(Line::Entry(entry.build()))
}
