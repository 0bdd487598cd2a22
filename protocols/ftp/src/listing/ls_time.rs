//! Finds the size and the time in a line of `ls -l` by their shape, since its columns vary.

use std::time::{Duration, SystemTime};

use super::Hints;
use super::month::{month, named_date, two_word_month};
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
pub(super) fn find(words: &Words<'_>, from: usize, hints: &Hints) -> Option<Found> {
    let at = |size| {
        let found = at(words, size, hints)?;
        Some(Found { is_certain: found.is_certain && size > from, ..found })
    };
    let Some(mut found) = (from..words.count()).find_map(at) else {
        return after_touching_size(words, from, hints).or_else(|| unknown_form(words, from));
    };
    while !found.is_certain
        && let Some(overlapping) = (found.size + 1..=found.last).find_map(at)
    {
        found = overlapping;
    }
    Some(found)
}

/// Reads the time that follows the word `size`, if that is a size.
pub(super) fn at(words: &Words<'_>, size: usize, hints: &Hints) -> Option<Found> {
    words.get(size).filter(|word| is_size(word))?;
    time_after(words, size, hints)
}

fn time_after(words: &Words<'_>, size: usize, hints: &Hints) -> Option<Found> {
    with_signs(words, size, hints.now)
        .or_else(|| with_two_word_month(words, size, hints.now))
        .or_else(|| month_and_day(words, size, hints.now))
        .or_else(|| numeric(words, size, hints))
        .or_else(|| clock_first(words, size, hints.now))
}

/// `partners734003200 Jul 9 2014`: a wide size leaves no blank after the group.
fn after_touching_size(words: &Words<'_>, from: usize, hints: &Hints) -> Option<Found> {
    (from + 1..words.count()).find_map(|size| {
        words.get(size)?.last().filter(|byte| byte.is_ascii_digit())?;
        time_after(words, size, hints).filter(|found| found.is_certain)
    })
}

/// `17 Thg 2 2019`, `Thg 2 17 08:42`.
fn with_two_word_month(words: &Words<'_>, size: usize, now: SystemTime) -> Option<Found> {
    let (month, day) = date_in_three_words(words, size + 1)?;
    let last = size + 4;
    let modified = with_clock_or_year(month, day, words.get(last)?, now)?;
    Some(Found { size, last, modified, is_certain: true })
}

/// `08:42 17 Feb`, `08:42 17 Thg 2`.
fn clock_first(words: &Words<'_>, size: usize, now: SystemTime) -> Option<Found> {
    let clock = Clock::read(words.get(size + 1)?)?;
    let ((month, day), last) = match date_in_three_words(words, size + 2) {
        Some(date) => (date, size + 4),
        None => (named_month_and_day(words.get(size + 2)?, words.get(size + 3)?)?, size + 3),
    };
    Some(Found { size, last, modified: time::in_latest_year(month, day, clock, now), is_certain: true })
}

/// The month and the day of `17 Thg 2` or `Thg 2 17`.
fn date_in_three_words(words: &Words<'_>, at: usize) -> Option<(i8, i8)> {
    let (first, second, third) = (words.get(at)?, words.get(at + 1)?, words.get(at + 2)?);
    two_word_month(second, third).zip(day(first)).or_else(|| two_word_month(first, second).zip(day(third)))
}

/// The month and the day of `Feb 17` or `17 Feb`.
fn named_month_and_day(first: &[u8], second: &[u8]) -> Option<(i8, i8)> {
    let named = |month_word, day_word| day(day_word).and_then(|day| Some((month(month_word)?, day)));
    named(first, second).or_else(|| named(second, first))
}

/// `None` if the word is neither. `Some(None)` if there is no such time.
fn with_clock_or_year(month: i8, day: i8, word: &[u8], now: SystemTime) -> Option<Option<SystemTime>> {
    Some(match Clock::read(word) {
        Some(clock) => time::in_latest_year(month, day, clock, now),
        None => Date { year: year(word)?, month, day }.at(Clock::default()),
    })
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

/// `Feb 17 08:42`, `Jul 9 2014`, `17. Mär 09:41`, `9月 26日 16:18`, `Feb 17 08:42:10 2021`, `Mar 19, 2015 08:42`.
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
        None => {
            let year = year(third)?;
            // `ls` pads a year that stands in place of the clock, and what follows it is then the name.
            let is_unpadded = words.gap_after(last - 1) == 1 && words.gap_after(last) == 1;
            let may_have_clock = (second.ends_with(b",") || is_unpadded) && words.get(last + 2).is_some();
            let clock = words.get(last + 1).and_then(Clock::read).filter(|_| may_have_clock);
            last += usize::from(clock.is_some());
            (clock.unwrap_or_default(), Some(year))
        }
    };
    let known = named_month_and_day(first, second);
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

/// `2023-08-29 14:37`, `2023-08-29 14:37:05.25 +0200`, `2023-08-29`, `16-dec-21`, `08-29 14:37`, `08-29 2013`.
fn numeric(words: &Words<'_>, size: usize, hints: &Hints) -> Option<Found> {
    let first = words.get(size + 1)?;
    let clock = words.get(size + 2).and_then(Clock::read);
    let found = |count, modified| Some(Found { size, last: size + count, modified, is_certain: true });
    let Some(date) = hints.date(first).or_else(|| named_date(first)) else {
        let (before, after) = split_once(first, b"-")?;
        let (month, day) = named_month_and_day(before, after).or_else(|| number(before).zip(number(after)))?;
        return found(2, with_clock_or_year(month, day, words.get(size + 2)?, hints.now)?);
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

/// Also a rounded size such as `4.0K`, one that overflowed 32 bits and became negative, and a device's numbers, as in `4,67` or `0x3000002`.
fn is_size(word: &[u8]) -> bool {
    let is_numeral = |digits: &[u8], marks: &[u8]| {
        digits.last().is_some_and(u8::is_ascii_digit)
            && digits.iter().all(|byte| byte.is_ascii_digit() || marks.contains(byte))
    };
    match word {
        [b'0', b'x', digits @ ..] => digits.iter().all(u8::is_ascii_hexdigit),
        [b'-', digits @ ..] => digits.len() > 5 && is_numeral(digits, b""),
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
