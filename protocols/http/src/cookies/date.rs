//! Reads the many forms of `Expires` (RFC 6265, section 5.1.1).

use jiff::civil::DateTime;

use crate::fields::strip_prefix_ignoring_case;

/// Seconds since 1970, which can be negative.
pub(super) fn parse(text: &[u8]) -> Option<i64> {
    let mut time = None;
    let mut day = None;
    let mut month = None;
    let mut year = None;
    for token in text.split(|byte| b" \t".contains(byte) || byte.is_ascii_punctuation() && *byte != b':') {
        // A token fills the first empty field that it fits.
        if time.is_none()
            && let Some(found) = clock_time(token)
        {
            time = Some(found);
        } else if day.is_none()
            && let Some(found) = leading_number(token, 1, 2)
        {
            day = Some(found);
        } else if month.is_none()
            && let Some(found) = month_number(token)
        {
            month = Some(found);
        } else if year.is_none() {
            year = leading_number(token, 2, 4);
        }
    }
    let year = match year? {
        year @ ..70 => year + 2000,
        year @ ..100 => year + 1900,
        ..1601 => return None,
        year => year,
    };
    let [hour, minute, second] = time?;
    let moment = DateTime::new(year, month?, day? as i8, hour as i8, minute as i8, second as i8, 0).ok()?;
    Some(moment.duration_since(DateTime::constant(1970, 1, 1, 0, 0, 0, 0)).as_secs())
}

fn clock_time(token: &[u8]) -> Option<[i16; 3]> {
    let mut parts = token.split(|&byte| byte == b':');
    let hour = parts.next()?;
    let minute = parts.next()?;
    let second = parts.next()?;
    // Only the seconds may have something after them.
    if !hour.iter().chain(minute).all(u8::is_ascii_digit) {
        return None;
    }
    Some([leading_number(hour, 1, 2)?, leading_number(minute, 1, 2)?, leading_number(second, 1, 2)?])
}

fn leading_number(token: &[u8], min: usize, max: usize) -> Option<i16> {
    let digits = token.iter().take_while(|byte| byte.is_ascii_digit());
    (min..=max)
        .contains(&digits.clone().count())
        .then(|| digits.fold(0, |sum, digit| sum * 10 + i16::from(digit - b'0')))
}

fn month_number(token: &[u8]) -> Option<i8> {
    let names = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
    (1..).zip(names).find_map(|(number, name)| strip_prefix_ignoring_case(token, name).map(|_| number))
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn forms_that_servers_send_are_read() {
        for text in [
            "Tue, 09 Jun 2037 10:18:14 GMT",
            "Tuesday, 09-Jun-37 10:18:14 GMT",
            "Tue Jun  9 10:18:14 2037",
            "\"9 JUNE 2037 10:18:14 +0000\"",
        ] {
            assert_eq!(parse(text.as_bytes()), Some(2_128_155_494), "{text}");
        }
        assert_eq!(parse(b"Thu, 01-Jan-70 00:00:00 GMT"), Some(0));
        assert_eq!(parse(b"Fri, 31 Dec 9999 23:59:59 GMT"), Some(253_402_300_799));
    }

    #[test]
    fn impossible_dates_are_not() {
        for text in ["", "0", "30 Feb 2030 00:00:00", "1 Jan 2030 24:00:00", "1 Jan 1600 00:00:00", "1 Jan 2030"] {
            assert_eq!(parse(text.as_bytes()), None, "{text}");
        }
    }
}
