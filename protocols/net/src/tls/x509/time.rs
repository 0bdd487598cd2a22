//! The dates in a certificate (RFC 5280, section 4.1.2.5).

use std::fmt;
use std::time::{Duration, SystemTime};

use super::der::Element;

/// A time in UTC. It displays as OpenSSL prints it.
#[derive(Clone, Copy)]
pub(crate) struct Time {
    year: i64,
    month: i64,
    day: i64,
    hour: i64,
    minute: i64,
    second: i64,
}

impl Time {
    pub(super) fn parse(element: Element<'_>) -> Option<Self> {
        let digits = element.contents.strip_suffix(b"Z").filter(|digits| digits.iter().all(u8::is_ascii_digit))?;
        let (pairs, []) = digits.as_chunks() else { return None };
        let pairs: Vec<i64> = pairs.iter().map(|[tens, ones]| i64::from((tens - b'0') * 10 + (ones - b'0'))).collect();
        let (year, rest) = match (element.tag, &pairs[..]) {
            (UTC_TIME, [year @ 50..=99, rest @ ..]) => (1900 + year, rest),
            (UTC_TIME, [year, rest @ ..]) => (2000 + year, rest),
            (GENERALIZED_TIME, [century, year, rest @ ..]) => (century * 100 + year, rest),
            _ => return None,
        };
        let &[month @ 1..=12, day @ 1..=31, hour @ 0..24, minute @ 0..60, second @ 0..=60] = rest else { return None };
        Some(Self { year, month, day, hour, minute, second })
    }

    pub(crate) fn unix_seconds(self) -> i64 {
        // With years that start in March, the leap day comes last.
        let (year, month) = if self.month > 2 { (self.year, self.month - 3) } else { (self.year - 1, self.month + 9) };
        let leap_days = year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
        let day_of_year = (153 * month + 2) / 5 + self.day - 1;
        let days = year * 365 + leap_days + day_of_year - DAYS_BEFORE_1970;
        days * 86_400 + self.hour * 3600 + self.minute * 60 + self.second
    }

    /// `None` if the system cannot represent it.
    pub(crate) fn system_time(self) -> Option<SystemTime> {
        let seconds = self.unix_seconds();
        let distance = Duration::from_secs(seconds.unsigned_abs());
        match seconds {
            0.. => SystemTime::UNIX_EPOCH.checked_add(distance),
            _ => SystemTime::UNIX_EPOCH.checked_sub(distance),
        }
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { year, month, day, hour, minute, second } = self;
        let month = MONTHS[(month - 1) as usize];
        write!(f, "{month} {day:2} {hour:02}:{minute:02}:{second:02} {year} GMT")
    }
}

const UTC_TIME: u8 = 0x17;
const GENERALIZED_TIME: u8 = 0x18;
const DAYS_BEFORE_1970: i64 = 719_468;
const MONTHS: [&str; 12] = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(tag: u8, text: &str) -> Option<Time> {
        Time::parse(Element { tag, contents: text.as_bytes(), encoded: &[] })
    }

    #[test]
    fn both_forms_are_read() {
        for (tag, text, seconds, shown) in [
            (UTC_TIME, "700101000000Z", 0, "Jan  1 00:00:00 1970 GMT"),
            (UTC_TIME, "691231235959Z", -1, "Dec 31 23:59:59 1969 GMT"),
            (UTC_TIME, "000229120000Z", 951_825_600, "Feb 29 12:00:00 2000 GMT"),
            (GENERALIZED_TIME, "99991231235959Z", 253_402_300_799, "Dec 31 23:59:59 9999 GMT"),
        ] {
            let time = parse(tag, text).unwrap();
            assert_eq!((time.unix_seconds(), time.to_string().as_str()), (seconds, shown));
        }
        for text in ["", "Z", "701301000000Z", "7001010000Z", "700101000000+0100", "70010100000xZ"] {
            assert!(parse(UTC_TIME, text).is_none(), "{text}");
        }
    }
}
