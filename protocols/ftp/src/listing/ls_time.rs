//! Finds the size and the time in a line of `ls -l` by their shape, since its columns vary.

use std::time::{Duration, SystemTime};

use super::month::month;
use crate::time::{self, Clock, Date};
use crate::words::{Words, leading_digits, number, split_once};

/// Where the size and the time stand among a line's words.
#[derive(Clone, Copy)]
pub(super) struct Found {
    pub(super) size: usize,
    /// The time's last word.
    pub(super) last: usize,
    pub(super) modified: Option<SystemTime>,
    /// Whether link count, owner and size could not look like this by chance.
    is_certain: bool,
}

/// Looks from the word `from` on. The first match counts, because a name can look like a time too.
pub(super) fn find(words: &Words<'_>, from: usize, now: SystemTime) -> Option<Found> {
    let at = |size| {
        let found = at(words, size, now)?;
        Some(Found { is_certain: found.is_certain && size > from, ..found })
    };
    let Some(mut found) = (from..words.count()).find_map(at) else { return unknown_form(words, from) };
    while !found.is_certain
        && let Some(overlapping) = (found.size + 1..=found.last).find_map(at)
    {
        found = overlapping;
    }
    Some(found)
}

fn at(words: &Words<'_>, size: usize, now: SystemTime) -> Option<Found> {
    words.get(size).filter(|word| is_size(word))?;
    [with_signs, month_and_day, numeric].iter().find_map(|form| form(words, size, now))
}

/// `11月14日 07:10`, `2020年 3月14日`: a sign follows each number, and blanks are only padding.
fn with_signs(words: &Words<'_>, size: usize, now: SystemTime) -> Option<Found> {
    let found = |last, modified| Some(Found { size, last, modified, is_certain: true });
    let mut numbers = Vec::new();
    for last in size + 1..=size + 3 {
        let word = words.get(last)?;
        if let (&[month, day], Some(clock)) = (&numbers[..], Clock::read(word)) {
            return found(last, time::in_latest_year(number(month)?, number(day)?, clock, now));
        }
        if !word.first()?.is_ascii_digit() || word.last()?.is_ascii() {
            return None;
        }
        numbers.extend(word.split(|byte| !byte.is_ascii()).filter(|digits| !digits.is_empty()));
        if let [first, month, day] = numbers[..] {
            let date = Date { year: year(first)?, month: number(month)?, day: number(day)? };
            return found(last, date.at(Clock::default()));
        }
    }
    None
}

/// `Feb 17 08:42`, `Jul 9 2014`, `17. Mär 09:41`, `9月 26日 16:18`, `Feb 17 08:42:10 2021`.
fn month_and_day(words: &Words<'_>, size: usize, now: SystemTime) -> Option<Found> {
    let (first, second, third) = (words.get(size + 1)?, words.get(size + 2)?, words.get(size + 3)?);
    let mut last = size + 3;
    let (clock, year) = match Clock::read(third).or_else(|| dotted_clock(third)) {
        Some(clock) if clock.has_seconds && words.get(last + 2).is_some() => {
            let year = words.get(last + 1).and_then(year);
            last += usize::from(year.is_some());
            (clock, year)
        }
        Some(clock) => (clock, None),
        None => (Clock::default(), Some(year(third)?)),
    };
    let named = |month_word, day_word| day(day_word).and_then(|day| Some((month(month_word)?, day)));
    let known = named(first, second).or_else(|| named(second, first));
    let date = known.or_else(|| number(first).filter(|month| (1..=12).contains(month)).zip(day(second)));
    let unknown = |month_word: &[u8], day_word| day(day_word).is_some() && number::<u64>(month_word).is_none();
    if date.is_none() && !unknown(first, second) && !unknown(second, first) {
        return None;
    }
    let modified = date.and_then(|(month, day)| match year {
        Some(year) => Date { year, month, day }.at(clock),
        None => time::in_latest_year(month, day, clock, now),
    });
    Some(Found { size, last, modified, is_certain: known.is_some() })
}

/// `2023-08-29 14:37`, `2023-08-29 14:37:05.25 +0200`, `2023-08-29`, `08-29 14:37`.
fn numeric(words: &Words<'_>, size: usize, now: SystemTime) -> Option<Found> {
    let (first, clock) = (words.get(size + 1)?, words.get(size + 2).and_then(Clock::read));
    let found = |count, modified| Some(Found { size, last: size + count, modified, is_certain: true });
    let Some(date) = Date::numeric(first) else {
        let (month, day) = split_once(first, b"-")?;
        return found(2, time::in_latest_year(number(month)?, number(day)?, clock?, now));
    };
    let Some(clock) = clock else { return found(1, date.at(Clock::default())) };
    let zoned = words.get(size + 3).filter(|_| clock.has_seconds && words.get(size + 4).is_some());
    match zoned.and_then(|zone| to_utc(date.at(clock)?, zone)) {
        Some(time) => found(3, Some(time)),
        None => found(2, date.at(clock)),
    }
}

/// A size, then up to three words that make no sense, then a clock time or a year.
fn unknown_form(words: &Words<'_>, from: usize) -> Option<Found> {
    (from + 1..words.count()).find_map(|size| {
        if !is_size(words.get(size)?) || is_size(words.get(size + 1)?) {
            return None;
        }
        let ends_time = |word| Clock::read(word).is_some() || year(word).is_some();
        let last = (size + 2..=size + 4).find(|last| words.get(*last).is_some_and(ends_time))?;
        Some(Found { size, last, modified: None, is_certain: false })
    })
}

/// Also a rounded size such as `4.0K`, and a device's numbers, as in `4,67` or `0x3000002`.
fn is_size(word: &[u8]) -> bool {
    let is_numeral = |digits: &[u8], marks: &[u8]| {
        digits.last().is_some_and(u8::is_ascii_digit)
            && digits.iter().all(|byte| byte.is_ascii_digit() || marks.contains(byte))
    };
    match word {
        [b'0', b'x', digits @ ..] => digits.iter().all(u8::is_ascii_hexdigit),
        [digits @ .., b'B' | b'k' | b'K' | b'M' | b'G' | b'T'] => is_numeral(digits, b",."),
        digits => is_numeral(digits, b","),
    }
}

/// `07.10`, as in Italian and Finnish.
fn dotted_clock(word: &[u8]) -> Option<Clock> {
    let &[a, b, b'.', c, d] = word else { return None };
    Clock::read(&[a, b, b':', c, d])
}

fn day(word: &[u8]) -> Option<i8> {
    counted(word).filter(|digits| digits.len() <= 2).and_then(number).filter(|day| (1..=31).contains(day))
}

fn year(word: &[u8]) -> Option<i16> {
    counted(word).filter(|digits| digits.len() == 4).and_then(number).filter(|year| *year >= 1600)
}

/// The digits of `17`, `17.`, `17,` or `26日`.
fn counted(word: &[u8]) -> Option<&[u8]> {
    let (digits, sign) = leading_digits(word);
    (matches!(sign, b"" | b"." | b",") || !sign.is_ascii()).then_some(digits)
}

fn to_utc(local: SystemTime, zone: &[u8]) -> Option<SystemTime> {
    let (sign, digits) = zone.split_first().filter(|(_, digits)| digits.len() == 4)?;
    let digits: u64 = number(digits)?;
    let offset = Duration::from_secs(digits / 100 * 3600 + digits % 100 * 60);
    match sign {
        b'+' => local.checked_sub(offset),
        b'-' => local.checked_add(offset),
        _ => None,
    }
}
