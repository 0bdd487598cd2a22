//! Dates and clock times in the forms that servers print. One without a zone is read as UTC.

use std::time::{Duration, SystemTime};

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

use crate::words::{leading_digits, number, split_once};

/// A day, which need not exist.
#[derive(Clone, Copy)]
pub(crate) struct Date {
    pub(crate) year: i16,
    pub(crate) month: i8,
    pub(crate) day: i8,
}

/// The order of the three numbers in a date.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Order {
    Mdy,
    Dmy,
    Ymd,
}

impl Date {
    /// Reads three numbers separated by `-`, `/` or `.`. The month comes before the day, unless there are
    /// dots or it cannot be the month.
    pub(crate) fn numeric(word: &[u8]) -> Option<Self> {
        let [first, second, _] = three_numbers(word)?;
        let order = match number::<u64>(first)? {
            _ if first.len() == 4 => Order::Ymd,
            32.. => Order::Ymd,
            13.. => Order::Dmy,
            _ if word.contains(&b'.') && number::<u64>(second)? <= 12 => Order::Dmy,
            _ => Order::Mdy,
        };
        Self::in_order(word, order)
    }

    /// Reads three numbers whose order is known.
    pub(crate) fn in_order(word: &[u8], order: Order) -> Option<Self> {
        let [first, second, third] = three_numbers(word)?;
        Some(match order {
            Order::Mdy => Self { month: number(first)?, day: number(second)?, year: year(third)? },
            Order::Dmy => Self { day: number(first)?, month: number(second)?, year: year(third)? },
            Order::Ymd => Self { year: year(first)?, month: number(second)?, day: number(third)? },
        })
    }

    pub(crate) fn at(self, clock: Clock) -> Option<SystemTime> {
        let time = DateTime::new(self.year, self.month, self.day, clock.hour, clock.minute, clock.second, 0).ok()?;
        from_epoch(Offset::UTC.to_timestamp(time).ok()?.as_second())
    }
}

fn three_numbers(word: &[u8]) -> Option<[&[u8]; 3]> {
    let separator = *leading_digits(word).1.first().filter(|byte| b"-/.".contains(byte))?;
    let mut parts = word.split(|byte| *byte == separator);
    let numbers = [parts.next()?, parts.next()?, parts.next()?];
    parts.next().is_none().then_some(numbers)
}

/// A time of day, which need not exist.
#[derive(Clone, Copy, Default)]
pub(crate) struct Clock {
    hour: i8,
    minute: i8,
    second: i8,
    pub(crate) has_seconds: bool,
}

impl Clock {
    /// Reads `H:MM` or `H:MM:SS`, and drops any fraction.
    pub(crate) fn read(word: &[u8]) -> Option<Self> {
        let (hour, rest) = split_once(word, b":")?;
        let (minute, second) = match split_once(rest, b":") {
            Some((minute, second)) => (minute, Some(number(without_fraction(second)?)?)),
            None => (rest, None),
        };
        let has_seconds = second.is_some();
        let second = second.unwrap_or(0);
        Some(Self { hour: number(hour)?, minute: number(minute)?, second, has_seconds })
    }

    /// Applies `AM` or `PM`; any other word gives `None`.
    pub(crate) fn in_half(self, half: &[u8]) -> Option<Self> {
        let is_late = half.eq_ignore_ascii_case(b"PM");
        let hour = if self.hour > 12 { self.hour } else { self.hour % 12 + 12 * i8::from(is_late) };
        (is_late || half.eq_ignore_ascii_case(b"AM")).then_some(Self { hour, ..self })
    }
}

/// The latest such time that is not in the future. A server's zone can be most of a day ahead of UTC.
pub(crate) fn in_latest_year(month: i8, day: i8, clock: Clock, now: SystemTime) -> Option<SystemTime> {
    let latest = now.checked_add(Duration::from_secs(24 * 3600))?;
    let this_year = Offset::UTC.to_datetime(Timestamp::try_from(latest).ok()?).year();
    // Leap days are at most eight years apart.
    (0..=8).filter_map(|back| Date { year: this_year - back, month, day }.at(clock)).find(|time| *time <= latest)
}

/// Reads `YYYYMMDDHHMMSS`, as in `MDTM` and `MLSD` (RFC 3659, section 2.3).
pub(crate) fn compact(word: &[u8]) -> Option<SystemTime> {
    let digits = without_fraction(word)?;
    let (year, rest) = digits.split_at_checked(digits.len().checked_sub(10)?)?;
    let year = match year {
        [_, _, _, _] => number(year)?,
        // Some old servers print "19" and then the years since 1900.
        [b'1', b'9', since @ ..] if since.len() == 3 => 1900 + number::<i16>(since)?,
        _ => return None,
    };
    let mut pairs = rest.chunks(2).map(number::<i8>);
    let mut next = || pairs.next().flatten();
    let date = Date { year, month: next()?, day: next()? };
    date.at(Clock { hour: next()?, minute: next()?, second: next()?.min(59), has_seconds: true })
}

/// Reads a year of four digits, or of two for 1970 to 2069. OS/2 prints three, counted from 1900.
pub(crate) fn year(digits: &[u8]) -> Option<i16> {
    match (digits.len(), number(digits)?) {
        (4, year) => Some(year),
        (3, year @ 100..200) | (2, year @ 70..) => Some(1900 + year),
        (2, year) => Some(2000 + year),
        _ => None,
    }
}

/// The time, if it lies within the years that have four digits.
pub(crate) fn from_epoch(seconds: i64) -> Option<SystemTime> {
    let distance = Duration::from_secs(Timestamp::from_second(seconds).ok()?.as_second().unsigned_abs());
    if seconds < 0 {
        SystemTime::UNIX_EPOCH.checked_sub(distance)
    } else {
        SystemTime::UNIX_EPOCH.checked_add(distance)
    }
}

fn without_fraction(word: &[u8]) -> Option<&[u8]> {
    match leading_digits(word) {
        (digits, []) => Some(digits),
        (digits, [b'.', fraction @ ..]) if fraction.iter().all(u8::is_ascii_digit) => Some(digits),
        _ => None,
    }
}
