//! `07-23-21  09:14AM       52806 orders.xml`, from IIS and other servers on Windows.

use haulyard_core::{Entry, EntryKind};

use super::{Hints, Line};
use crate::time::Clock;
use crate::words::{Words, grouped_number, split_once, text};

pub(super) fn parse(words: &Words<'_>, hints: &Hints) -> Option<Line> {
    if is_heading(words) {
        return Some(Line::Nothing);
    }
    let date = hints.date(words.get(0)?)?;
    let (clock, last) = clock(words)?;
    let column = words.get(last + 1)?;
    let rest = words.after(last + 1)?;
    let (kind, size) = match column {
        b"<DIR>" => (EntryKind::Dir, None),
        b"<JUNCTION>" | b"<SYMLINK>" | b"<SYMLINKD>" => (EntryKind::Symlink, None),
        _ => (EntryKind::File, Some(grouped_number(column)?)),
    };
    let name = match size {
        _ if hints.padded_names => rest.trim_ascii_start(),
        Some(_) => rest.get(1..)?,
        None => after_tag(words, last + 1)?,
    };
    let link = name.strip_suffix(b"]").filter(|_| kind == EntryKind::Symlink).and_then(|both| split_once(both, b" ["));
    let entry = Entry::builder(link.map_or(name, |(name, _)| name), kind)
        .size(size)
        .modified(date.at(clock))
        .target(link.map(|(_, target)| target))
        .raw_time(words.between(0, last).map(text).as_deref());
    Some(Line::Entry(entry.build()))
}

/// Reads `18:36`, `09:14AM` or `09:14 AM`, and says which word is its last.
fn clock(words: &Words<'_>) -> Option<(Clock, usize)> {
    let word = words.get(1)?;
    let Some(clock) = Clock::read(word) else {
        let (digits, half) = word.split_last_chunk::<2>()?;
        return Some((Clock::read(digits)?.in_half(half)?, 1));
    };
    Some(clock.in_half(words.get(2)?).map_or((clock, 1), |clock| (clock, 2)))
}

/// What `dir` prints around its entries, which some servers pass on.
fn is_heading(words: &Words<'_>) -> bool {
    match (words.between(0, 1), words.get(1)) {
        (Some(b"Volume in" | b"Volume Serial" | b"Directory of"), _) => true,
        (_, Some(b"File(s)" | b"Dir(s)")) => words.get(0).and_then(grouped_number).is_some(),
        _ => false,
    }
}

/// IIS puts a tag seven spaces after the time, in a column of fifteen. In that layout alone can
/// further spaces be told to be the name's.
fn after_tag<'a>(words: &Words<'a>, tag: usize) -> Option<&'a [u8]> {
    let gap = words.gap_after(tag);
    let padding = 15usize.saturating_sub(words.get(tag)?.len());
    words.after(tag)?.get(if words.gap_after(tag - 1) == 7 { gap.min(padding) } else { gap }..)
}
