//! `- [RWCEAFMS] registrar      40448 Jun 17 10:36 Term Dates.doc`

use haulyard_core::{Entry, EntryKind};

use super::{Hints, Line, ls_time};
use crate::words::{Words, number, text};

pub(super) fn parse(words: &Words<'_>, hints: &Hints) -> Option<Line> {
    let (letter, touching) = words.get(0)?.split_first()?;
    let kind = match letter {
        b'-' => EntryKind::File,
        b'd' => EntryKind::Dir,
        _ => return None,
    };
    let (rights, owner) = if touching.is_empty() { (words.get(1)?, 2) } else { (touching, 1) };
    rights.strip_prefix(b"[")?.strip_suffix(b"]")?;
    let found = ls_time::find(words, owner, hints)?;
    // Older versions print a link count, and pad before the name.
    let owner = owner + usize::from(found.size > owner + 1 && words.get(owner).and_then(number::<u64>).is_some());
    let entry = Entry::builder(words.after(found.last)?.trim_ascii_start(), kind)
        .size(words.get(found.size).and_then(number))
        .modified(found.modified)
        .user(words.between(owner, found.size - 1).map(text).as_deref())
        .raw_time(words.between(found.size + 1, found.last).map(text).as_deref())
        .raw_permissions(Some(&text(rights)));
    Some(Line::Entry(entry.build()))
}
