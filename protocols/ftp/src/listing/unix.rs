//! `-rw-r--r--  1 depot  crew  48213 Feb 17 08:42 tides.csv`

use haulyard_core::{Entry, EntryKind};

use super::month::two_word_month;
use super::{Hints, Line, ls_time};
use crate::time::Date;
use crate::words::{Words, grouped_number, leading_digits, number, split_once, text};

pub(super) fn parse(words: &Words<'_>, hints: &Hints) -> Option<Line> {
    let first = words.get(0)?;
    if is_total(words) || (words.count() == 1 && matches!(first, b".:" | b"./:")) {
        return Some(Line::Nothing);
    }
    // Some servers leave out the rights of others.
    let (letters, after) = first.split_at_checked(10).or_else(|| first.split_at_checked(7))?;
    let (letter, rights) = letters.split_first()?;
    let kind = kind(*letter)?;
    let mode = mode(rights)?;
    // A mark for an ACL or the like may follow, and a wide link count can touch either.
    let marks = after.iter().take_while(|byte| b"+.@*".contains(byte)).count();
    let (permissions, touching) = first.split_at_checked(letters.len() + marks)?;
    let mut links = if touching.is_empty() { None } else { Some(number(touching)?) };

    let found = ls_time::find(words, 1, hints)?;
    let mut owners = 1..found.size;
    if links.is_none() && !owners.is_empty() {
        links = words.get(1).and_then(number);
        owners.start += usize::from(links.is_some());
    }
    let is_device = matches!(letter, b'b' | b'c');
    // HP-UX puts no comma after a device's first number.
    let is_major = |word: &[u8]| word.ends_with(b",") || (owners.len() > 2 && number::<u32>(word).is_some());
    if is_device && words.get(found.size - 1).is_some_and(is_major) {
        owners.end -= 1;
    }
    let (touching_group, size) = split_size(words.get(found.size)?);
    let (user, group) = match touching_group {
        Some(owner) if owners.is_empty() => (Some(owner), None),
        Some(group) => (words.between(owners.start, owners.end - 1), Some(group)),
        None => user_and_group(words, owners),
    };
    let size = grouped_number(size).filter(|_| !is_device);

    let name = name(words, found.last, hints)?;
    let (name, target) = if kind == EntryKind::Symlink { split_link(name, size) } else { (name, None) };
    let entry = Entry::builder(name, kind)
        .size(size)
        .modified(found.modified)
        .mode(Some(mode).filter(|_| rights.len() == 9))
        .user(user.map(text).as_deref())
        .group(group.map(text).as_deref())
        .uid(user.and_then(number))
        .gid(group.and_then(number))
        .links(links)
        .target(target)
        .raw_time(words.between(found.size + 1, found.last).map(text).as_deref())
        .raw_permissions(Some(&text(permissions)));
    Some(Line::Entry(entry.build()))
}

/// `total 48`. A word that is not ASCII counts as a translation, since its encoding is unknown.
fn is_total(words: &Words<'_>) -> bool {
    let (Some(label), Some(blocks), None) = (words.get(0), words.get(1), words.get(2)) else { return false };
    if leading_digits(blocks.strip_prefix(b"-").unwrap_or(blocks)).0.is_empty() {
        return false;
    }
    let is_count = blocks.iter().all(|byte| byte.is_ascii_digit() || b"-.,KMGT".contains(byte));
    let label = label.strip_suffix(b":").unwrap_or(label);
    (is_count && !label.is_ascii()) || TOTALS.split(' ').any(|total| label.eq_ignore_ascii_case(total.as_bytes()))
}

/// Separates the size from an owner that touches it.
fn split_size(word: &[u8]) -> (Option<&[u8]>, &[u8]) {
    if word.first().is_some_and(|first| first.is_ascii_digit() || *first == b'-') {
        return (None, word);
    }
    let digits = word.iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
    let (owner, size) = word.split_at(word.len() - digits);
    (Some(owner), size)
}

fn kind(letter: u8) -> Option<EntryKind> {
    match letter {
        b'-' | b'f' => Some(EntryKind::File),
        b'd' => Some(EntryKind::Dir),
        b'l' => Some(EntryKind::Symlink),
        _ => b"bcpsDPnwe?".contains(&letter).then_some(EntryKind::Other),
    }
}

fn mode(letters: &[u8]) -> Option<u32> {
    letters.iter().zip(0..9).try_fold(0, |mode, (letter, place)| {
        let bit = 0o400 >> place;
        let special = 0o4000 >> (place / 3);
        let bits = match (place % 3, letter) {
            (_, b'-') => 0,
            (0, b'r') | (1, b'w') | (2, b'x') => bit,
            (2, b's' | b't') => bit | special,
            // Solaris prints `l` for mandatory locking, which is set-group-ID without execution.
            (2, b'S' | b'T' | b'l' | b'L') => special,
            _ => return None,
        };
        Some(mode | bits)
    })
}

/// Either can hold spaces, and then only a wider gap tells where one ends.
fn user_and_group<'a>(words: &Words<'a>, owners: std::ops::Range<usize>) -> (Option<&'a [u8]>, Option<&'a [u8]>) {
    let Some(last) = owners.clone().last() else { return (None, None) };
    let user_end = (owners.start..last).find(|word| words.gap_after(*word) > 1).unwrap_or(owners.start);
    (words.between(owners.start, user_end), words.between(user_end + 1, last).filter(|_| user_end < last))
}

fn name<'a>(words: &Words<'a>, last: usize, hints: &Hints) -> Option<&'a [u8]> {
    let name = words.after(last)?.get(1..)?;
    if hints.padded_names {
        return Some(name.trim_ascii_start());
    }
    // The year's column is five wide. AIX fills it from the left, so the spare space comes after.
    // GNU's `2013-08-29` has one too, to be as wide as `08-29 14:37`.
    let end = words.get(last)?;
    let is_left_aligned = end.len() == 4 && number::<u16>(end).is_some() && words.gap_after(last - 1) == 1;
    // `Thg 2` is padded to the width of `Thg 12`.
    let is_short_month = end.len() == 1 && two_word_month(words.get(last - 1)?, end).is_some();
    let is_padded = is_left_aligned || is_short_month || Date::numeric(end).is_some();
    Some(name.strip_prefix(b" ").filter(|_| is_padded).unwrap_or(name))
}

/// A link's size is its target's length, which picks the right arrow if there are several.
fn split_link(text: &[u8], size: Option<u64>) -> (&[u8], Option<&[u8]>) {
    let by_size = || {
        let (name, target) = text.split_at_checked(text.len().checked_sub(size?.try_into().ok()?)?)?;
        Some((name.strip_suffix(b" -> ")?, target))
    };
    by_size().or_else(|| split_once(text, b" -> ")).map_or((text, None), |(name, target)| (name, Some(target)))
}

const TOTALS: &str = "total totale totaal totalt totalo totalul insgesamt gesamt summe razem celkem celkom spolu \
                      toplam ukupno skupno kokku viso jumlah guztira iomlan";
