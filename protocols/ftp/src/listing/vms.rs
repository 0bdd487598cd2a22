//! `PAYROLL.DAT;12   44/48   19-MAR-2004 13:27:51  [ACCTS,BATCH]  (RWED,RWED,RE,)`

use haulyard_core::{Entry, EntryKind};

use super::Line;
use super::month::month;
use crate::time::{self, Clock, Date};
use crate::words::{Words, number, split_once, text};

pub(super) fn parse(words: &Words<'_>) -> Option<Line> {
    if is_heading(words) {
        return Some(Line::Nothing);
    }
    let full_name = words.get(0)?;
    let (stem, version) = full_name.split_at(full_name.iter().rposition(|byte| *byte == b';')?);
    number::<u32>(version.get(1..)?)?;
    if words.count() == 1 {
        return Some(Line::Unfinished);
    }
    // The size counts blocks, so it is of no use; some servers leave it out.
    let (at, date) = (1..=2).find_map(|at| Some((at, date(words.get(at)?)?)))?;
    let clock = words.get(at + 1).and_then(Clock::read);
    let last = at + usize::from(clock.is_some());
    let rest = words.after(last)?;
    let (group, user) = match enclosed(rest, b"[", b"]") {
        Some(owner) => split_once(owner, b",").map_or((None, Some(owner)), |(group, user)| (Some(group), Some(user))),
        None => (None, None),
    };
    let folder = stem.split_last_chunk::<4>().filter(|(_, ending)| ending.eq_ignore_ascii_case(b".DIR"));
    let (name, kind) = folder.map_or((full_name, EntryKind::File), |(name, _)| (name, EntryKind::Dir));
    let entry = Entry::builder(name, kind)
        .modified(date.at(clock.unwrap_or_default()))
        .user(user.map(|user| text(user.trim_ascii())).as_deref())
        .group(group.map(|group| text(group.trim_ascii())).as_deref())
        .raw_time(words.between(at, last).map(text).as_deref())
        .raw_permissions(enclosed(rest, b"(", b")").map(|rights| format!("({})", text(rights))).as_deref());
    Some(Line::Entry(entry.build()))
}

/// Whether a line can hold the details of the name on the line before it.
pub(super) fn is_continuation(line: &[u8]) -> bool {
    let blocks = Words::of(line).get(0).unwrap_or_default();
    line.first().is_some_and(u8::is_ascii_whitespace)
        || blocks.iter().all(|byte| byte.is_ascii_digit() || *byte == b'/')
}

fn is_heading(words: &Words<'_>) -> bool {
    match (words.get(0), words.get(1)) {
        (Some(b"Directory"), Some(place)) => words.count() == 2 && place.ends_with(b"]"),
        (Some(b"Total"), Some(b"of")) | (Some(b"Grand"), Some(b"total")) => true,
        (Some(place), None) => place.ends_with(b"]") && split_once(place, b":[").is_some(),
        // How an empty folder is listed.
        (Some(b"*.*;0" | b"*.*;*" | b"*.*;"), Some(status)) => split_once(status, b"-FNF").is_some(),
        (Some(b"%DIRECT-W-NOFILES,"), _) => true,
        _ => false,
    }
}

fn date(word: &[u8]) -> Option<Date> {
    let (day, rest) = split_once(word, b"-")?;
    let (name, year) = split_once(rest, b"-")?;
    Some(Date { day: number(day)?, year: time::year(year)?, month: month(name).unwrap_or(0) })
}

fn enclosed<'a>(text: &'a [u8], open: &[u8], close: &[u8]) -> Option<&'a [u8]> {
    Some(split_once(split_once(text, open)?.1, close)?.0)
}
