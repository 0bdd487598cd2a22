//! `-C--E-----FTP B ACME01  40417  8820 Mar 21 18:36 INVOICES`, a batch in a Connect:Enterprise mailbox.

use haulyard_core::{Entry, EntryKind};

use super::{Hints, Line, ls_time};
use crate::words::{Words, number, text};

pub(super) fn parse(words: &Words<'_>, hints: &Hints) -> Option<Line> {
    let (flags, protocol) = words.get(0)?.split_at_checked(10)?;
    if !flags.contains(&b'-') || !flags.iter().chain(protocol).all(|byte| *byte == b'-' || byte.is_ascii_uppercase()) {
        return None;
    }
    // The protocol's name may touch the flags. The data's format, the mailbox and the batch's number follow.
    let mailbox = if protocol.is_empty() { 3 } else { 2 };
    number::<u64>(words.get(mailbox + 1)?)?;
    let found = ls_time::at(words, mailbox + 2, hints)?;
    let entry = Entry::builder(words.after(found.last)?.trim_ascii_start(), EntryKind::File)
        .size(words.get(found.size).and_then(number))
        .modified(found.modified)
        .user(words.get(mailbox).map(text).as_deref())
        .raw_time(words.between(found.size + 1, found.last).map(text).as_deref())
        .raw_permissions(Some(&text(flags)));
    Some(Line::Entry(entry.build()))
}
