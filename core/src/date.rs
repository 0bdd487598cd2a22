//! Reads dates as servers and people write them, and writes them as HTTP requires.

#[cfg(any(test, fuzzing))]
pub(crate) mod property;

use std::time::{Duration, SystemTime};

/// Reads a date, as leniently as curl does. Returns `None` if the text is not one clear date.
///
/// It takes HTTP's three forms, those of e-mail and ISO 8601, and looser ones such as `5 Jan 2026`.
/// The parts may come in any order, and the weekday is ignored. A missing time is midnight, and a
/// missing zone is UTC. A date such as `01/02/2026` is refused, since its order is unclear.
///
/// ```
/// use haulyard_core::date;
///
/// let time = date::parse("Sun, 1 Feb 2026 09:30:00 +0100");
/// assert_eq!(time, date::parse("2026-02-01T08:30:00Z"));
/// assert_eq!(time.map(date::format).as_deref(), Some("Sun, 01 Feb 2026 08:30:00 GMT"));
/// assert_eq!(date::parse("31 Feb 2026"), None);
/// ```
pub fn parse(text: impl AsRef<[u8]>) -> Option<SystemTime> {
    // Old servers add `; length=123`, e-mail adds `(CET)`, and RFC 9557 adds `[Europe/Paris]`.
    let text = text.as_ref().split(|byte| b";([".contains(byte)).next()?;
    let mut parser = Parser { rest: text, ..Parser::default() };
    parser.read_all()?;
    parser.to_time()
}

/// Writes a time in HTTP's form, `Sun, 06 Nov 1994 08:49:37 GMT`. A time before 1970 or after 9999
/// becomes the nearest one within those years.
pub fn format(time: SystemTime) -> String {
    let age = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    let seconds = age.as_secs().min(END_OF_9999) as i64;
    let days = seconds / DAY;

    // No year is shorter than 365 days, so the first guess is never too early.
    let mut year = 1970 + days / 365;
    while days_since_1970(year, 1, 1) > days {
        year -= 1;
    }
    let month = (1..=12).rfind(|month| days_since_1970(year, *month, 1) <= days).unwrap_or(1);
    let day = days - days_since_1970(year, month, 1) + 1;

    // The first day of 1970 was a Thursday.
    let weekday = WEEKDAYS[(days + 3) as usize % 7];
    let month = MONTHS[month as usize - 1];
    let hour = seconds % DAY / 3600;
    let minute = seconds % 3600 / 60;
    let second = seconds % 60;
    format!("{weekday}, {day:02} {month} {year} {hour:02}:{minute:02}:{second:02} GMT")
}

/// The text that is still to be read, and the parts found so far.
#[derive(Default)]
struct Parser<'a> {
    rest: &'a [u8],
    year: Option<i64>,
    month: Option<i64>,
    day: Option<i64>,
    /// Seconds since midnight.
    time: Option<i64>,
    nanoseconds: u32,
    /// Seconds east of UTC, from a name such as `CET`.
    named_zone: Option<i64>,
    /// Seconds east of UTC, from a number such as `+0100`. It wins over a name.
    offset: Option<i64>,
}

impl<'a> Parser<'a> {
    fn read_all(&mut self) -> Option<()> {
        loop {
            let separator = self.take_while(|byte| !byte.is_ascii_alphanumeric());
            match self.rest.first() {
                None => return Some(()),
                Some(byte) if byte.is_ascii_digit() => self.read_number(separator.last().copied())?,
                Some(_) => self.read_word()?,
            }
        }
    }

    fn read_word(&mut self) -> Option<()> {
        let word = self.take_while(u8::is_ascii_alphabetic);
        let is = |name: &str| word.eq_ignore_ascii_case(name.as_bytes());
        let starts_with = |name: &&str| word.get(..3).is_some_and(|start| start.eq_ignore_ascii_case(name.as_bytes()));

        if let Some(index) = MONTHS.iter().position(starts_with) {
            return set_once(&mut self.month, index as i64 + 1);
        }
        // ISO 8601 puts a `T` before the time.
        if WEEKDAYS.iter().any(starts_with) || (is("T") && self.time.is_none()) {
            return Some(());
        }
        if is("AM") || is("PM") {
            let time = self.time.filter(|time| *time < 13 * 3600)? % (DAY / 2);
            self.time = Some(if is("PM") { time + DAY / 2 } else { time });
            return Some(());
        }
        let (_, hours) = ZONES.iter().find(|(names, _)| names.split(' ').any(is))?;
        set_once(&mut self.named_zone, hours * 3600)
    }

    fn read_number(&mut self, previous: Option<u8>) -> Option<()> {
        let digits = self.take_while(u8::is_ascii_digit);
        let number = to_number(digits)?;
        let has_date = self.year.is_some() && self.month.is_some() && self.day.is_some();

        // A dash also separates the parts of `06-Nov-1994`, but no year is as small as an offset.
        let may_be_offset = (has_date && self.time.is_some()) || (digits.len() == 4 && number <= 1400);
        if let Some(sign @ (b'+' | b'-')) = previous
            && may_be_offset
        {
            return self.read_offset(sign, digits);
        }
        match digits.len() {
            1 | 2 if self.rest.starts_with(b":") => {
                let minute = self.take_number_after(b":")?;
                let second = self.take_number_after(b":").unwrap_or(0);
                self.read_time(number, minute, second)
            }
            6 if has_date => self.read_time(number / 10_000, number / 100 % 100, number % 100),
            8 => {
                set_once(&mut self.year, number / 10_000)?;
                set_once(&mut self.month, number / 100 % 100)?;
                set_once(&mut self.day, number % 100)
            }
            4 => self.read_from_year(number),
            1 | 2 if self.day.is_none() && (1..=31).contains(&number) => set_once(&mut self.day, number),
            2 => set_once(&mut self.year, if number < 70 { 2000 + number } else { 1900 + number }),
            _ => None,
        }
    }

    /// Takes a year, with the month and day of `2026-02-17` if they follow.
    fn read_from_year(&mut self, year: i64) -> Option<()> {
        set_once(&mut self.year, year)?;
        if self.month.is_none()
            && self.day.is_none()
            && let Some(month) = self.take_number_after(b"-/.")
        {
            self.month = Some(month);
            self.day = self.take_number_after(b"-/.");
        }
        Some(())
    }

    /// Takes a time of day, with the fraction of a second if one follows.
    fn read_time(&mut self, hour: i64, minute: i64, second: i64) -> Option<()> {
        if hour > 23 || minute > 59 || second > 60 {
            return None;
        }
        if let [b'.', b'0'..=b'9', ..] = self.rest {
            self.rest = &self.rest[1..];
            let digits = self.take_while(u8::is_ascii_digit);
            let digits = &digits[..digits.len().min(9)];
            self.nanoseconds = to_number(digits)? as u32 * 10u32.pow(9 - digits.len() as u32);
        }
        // `SystemTime` has no leap seconds.
        set_once(&mut self.time, hour * 3600 + minute * 60 + second.min(59))
    }

    /// Takes `0130`, `01:30` or `01`.
    fn read_offset(&mut self, sign: u8, digits: &[u8]) -> Option<()> {
        let number = to_number(digits)?;
        let (hours, minutes) = match digits.len() {
            1 | 2 => (number, self.take_number_after(b":").unwrap_or(0)),
            4 => (number / 100, number % 100),
            _ => return None,
        };
        if hours > 23 || minutes > 59 {
            return None;
        }
        let seconds = hours * 3600 + minutes * 60;
        set_once(&mut self.offset, if sign == b'-' { -seconds } else { seconds })
    }

    /// Takes one of `separators` and a number of one or two digits, or takes nothing.
    fn take_number_after(&mut self, separators: &[u8]) -> Option<i64> {
        let (separator, after) = self.rest.split_first()?;
        let count = after.iter().take_while(|byte| byte.is_ascii_digit()).count();
        if !separators.contains(separator) || !(1..=2).contains(&count) {
            return None;
        }
        self.rest = &after[count..];
        to_number(&after[..count])
    }

    fn take_while(&mut self, accepts: impl Fn(&u8) -> bool) -> &'a [u8] {
        let count = self.rest.iter().take_while(|byte| accepts(byte)).count();
        let (taken, rest) = self.rest.split_at(count);
        self.rest = rest;
        taken
    }

    fn to_time(&self) -> Option<SystemTime> {
        // Windows has no earlier time, and year 1 is how some servers say that they know of none.
        let year = self.year.filter(|year| *year >= 1601)?;
        let month = self.month.filter(|month| (1..=12).contains(month))?;
        let day = self.day.filter(|day| (1..=days_in_month(year, month)).contains(day))?;
        let zone = self.offset.or(self.named_zone).unwrap_or(0);
        let seconds = days_since_1970(year, month, day) * DAY + self.time.unwrap_or(0) - zone;

        let distance = Duration::from_secs(seconds.unsigned_abs());
        let whole = if seconds < 0 {
            SystemTime::UNIX_EPOCH.checked_sub(distance)?
        } else {
            SystemTime::UNIX_EPOCH.checked_add(distance)?
        };
        whole.checked_add(Duration::from_nanos(self.nanoseconds.into()))
    }
}

/// Fails if the part was given before.
fn set_once(part: &mut Option<i64>, value: i64) -> Option<()> {
    part.replace(value).is_none().then_some(())
}

fn to_number(digits: &[u8]) -> Option<i64> {
    str::from_utf8(digits).ok()?.parse().ok()
}

fn days_since_1970(year: i64, month: i64, day: i64) -> i64 {
    let leap_days_before = |year: i64| (year - 1) / 4 - (year - 1) / 100 + (year - 1) / 400;
    let whole_years = (year - 1970) * 365 + leap_days_before(year) - leap_days_before(1970);
    let whole_months: i64 = (1..month).map(|earlier| days_in_month(year, earlier)).sum();
    whole_years + whole_months + day - 1
}

fn days_in_month(year: i64, month: i64) -> i64 {
    let is_leap_year = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    match month {
        2 if is_leap_year => 29,
        2 => 28,
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

const DAY: i64 = 86_400;
const END_OF_9999: u64 = 253_402_300_799;

const WEEKDAYS: [&str; 7] = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
const MONTHS: [&str; 12] = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

/// Names of zones, with their hours east of UTC.
const ZONES: &[(&str, i64)] = &[
    ("HST", -10),
    ("AKST HDT", -9),
    ("PST AKDT", -8),
    ("MST PDT", -7),
    ("CST MDT", -6),
    ("EST CDT", -5),
    ("AST EDT", -4),
    ("ADT", -3),
    ("GMT UT UTC WET Z", 0),
    ("BST CET MET MEZ WEST", 1),
    ("CEST EET MEST MESZ", 2),
    ("EEST MSK", 3),
    ("AWST HKT SGT", 8),
    ("JST KST", 9),
    ("AEST", 10),
    ("AEDT", 11),
    ("NZST NZT", 12),
    ("NZDT", 13),
];

#[cfg(test)]
mod tests {
    use super::*;

    fn at(seconds: u64) -> SystemTime {
        SystemTime::UNIX_EPOCH + Duration::from_secs(seconds)
    }

    #[test]
    fn every_form_names_the_same_moment() {
        for text in [
            "Sat, 07 Feb 2026 08:42:00 GMT",
            "Saturday, 07-Feb-26 08:42:00 GMT",
            "Sat Feb  7 08:42:00 2026",
            "Sat, 7 Feb 2026 08:42:00 GMT",
            "Mon, 07 Feb 2026 08:42:00 UTC",
            "Sat, 07 Feb 2026 08:42:00 +0000",
            "sat, 07-feb-2026 8:42:00 gmt; length=12",
            "Sat Feb 7 09:42:00 CET 2026",
            "Sat Feb 07 2026 10:42:00 GMT+0200 (Eastern European Standard Time)",
            "Sat Feb 7 03:42:00 -0500 2026",
            "7 February 2026 03:42 -0500",
            "February 7, 2026 2:12 PM +05:30",
            "GMT 08:42:00 07-Feb-26 Saturday",
            "2026.Feb.7 08:42",
            "20260207 08:42:00",
            "20260207T084200Z",
            "2026-02-07T08:42:00.000Z",
            "2026-02-07T03:42:00-05:00",
            "2026-02-07T10:42+02[Europe/Athens]",
            "2026-02-07 09:42:00 +0100 CET",
            "\"2026/2/7 08:42\"",
        ] {
            assert_eq!(parse(text), Some(at(1_770_453_720)), "{text}");
        }
    }

    #[test]
    fn edges_of_the_calendar_are_read() {
        assert_eq!(parse("Thursday, 01-Jan-70 00:00:00 GMT"), Some(at(0)));
        assert_eq!(parse("1 Jan 1970 12:00 AM"), Some(at(0)));
        assert_eq!(parse("31 Dec 1969"), Some(at(0) - Duration::from_secs(86_400)));
        assert_eq!(parse("29 Feb 2000"), Some(at(951_782_400)));
        assert_eq!(parse("31 Dec 2016 23:59:60"), Some(at(1_483_228_799)));
        assert_eq!(parse("1970-01-01T00:00:01.25Z"), Some(at(1) + Duration::from_millis(250)));
    }

    #[test]
    fn text_that_is_not_one_clear_date_is_refused() {
        for text in [
            "",
            "0",
            "-1",
            "report.txt",
            "Feb 2026",
            "01/02/2026",
            "1 2 3 4",
            "29 Feb 2100",
            "2026-13-01",
            "1 Jan 0001",
            "1 Jan Feb 2026",
            "1 Jan 2026 24:00:00",
            "1 Jan 2026 10:00 XYZ",
            "1 Jan 2026 10:00 +9999",
            "1 Jan 99999999999999999999999",
            "backup 1 Jan 2026",
        ] {
            assert_eq!(parse(text), None, "{text}");
        }
    }

    #[test]
    fn what_is_written_reads_back() {
        assert_eq!(format(at(784_111_777)), "Sun, 06 Nov 1994 08:49:37 GMT");
        assert_eq!(format(at(0) - Duration::from_secs(1)), "Thu, 01 Jan 1970 00:00:00 GMT");
        assert_eq!(format(at(END_OF_9999 + 1)), "Fri, 31 Dec 9999 23:59:59 GMT");
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let time = at(random.u64(..=END_OF_9999));
            assert_eq!(parse(format(time)), Some(time));
        }
    }

    #[test]
    fn no_mix_of_parts_panics() {
        let parts = ["1", "07", "2026", "99999999", "235960", "Feb", "T", "PM", "Z", "+", "-", ":", ".", " ", "\u{e9}"];
        let mut random = fastrand::Rng::with_seed(2);
        let mut dates = 0;
        for _ in 0..20_000 {
            let text: String = (0..random.usize(..10)).map(|_| parts[random.usize(..parts.len())]).collect();
            dates += usize::from(parse(text).is_some());
        }
        assert!(dates > 0);
    }
}
