//! Converts an expiry to and from `YYYYMMDD HH:MM:SS` in UTC.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use haulyard_core::{Error, ErrorKind, Result};
use jiff::civil::DateTime;

/// Writes an expiry as `YYYYMMDD HH:MM:SS` in UTC, or as `unlimited` for none.
///
/// A time after the year 9999 is `unlimited` too, and one before 1970 is the start of that year.
///
/// ```
/// let expiry = std::time::UNIX_EPOCH + std::time::Duration::from_secs(1_924_991_999);
/// assert_eq!(haulyard_hsts::format_expiry(Some(expiry)), "20301231 23:59:59");
/// assert_eq!(haulyard_hsts::format_expiry(None), "unlimited");
/// ```
pub fn format_expiry(expires: Option<SystemTime>) -> String {
    let age = expires.map(|expires| expires.duration_since(UNIX_EPOCH).unwrap_or_default());
    let Some(time) = age.and_then(|age| EPOCH.checked_add(age).ok()) else { return NEVER.to_owned() };
    let (year, month, day) = (time.year(), time.month(), time.day());
    format!("{year:04}{month:02}{day:02} {:02}:{:02}:{:02}", time.hour(), time.minute(), time.second())
}

/// Reads what [`format_expiry`] writes, in any letter case. As in libcurl's read callback, an empty
/// text also means never.
pub fn parse_expiry(text: &str) -> Result<Option<SystemTime>> {
    if text.trim().is_empty() {
        return Ok(None);
    }
    parse(text).ok_or_else(|| {
        Error::new(ErrorKind::InvalidInput, format!("\"{text}\" is neither YYYYMMDD HH:MM:SS nor {NEVER}"))
    })
}

/// The outer `None` is for a text that is no expiry.
pub(crate) fn parse(text: &str) -> Option<Option<SystemTime>> {
    let text = text.trim();
    if text.eq_ignore_ascii_case(NEVER) {
        return Some(None);
    }
    let (date, time) = text.split_at_checked(8)?;
    let time = time.strip_prefix(char::is_whitespace)?.trim_start();
    let (&[y0, y1, y2, y3, m0, m1, d0, d1], &[h0, h1, b':', n0, n1, b':', s0, s1]) = (date.as_bytes(), time.as_bytes())
    else {
        return None;
    };
    let year = i16::from(pair(y0, y1)?) * 100 + i16::from(pair(y2, y3)?);
    let time =
        DateTime::new(year, pair(m0, m1)?, pair(d0, d1)?, pair(h0, h1)?, pair(n0, n1)?, pair(s0, s1)?, 0).ok()?;
    let seconds = u64::try_from(time.duration_since(EPOCH).as_secs()).unwrap_or(0);
    Some(UNIX_EPOCH.checked_add(Duration::from_secs(seconds)))
}

fn pair(tens: u8, ones: u8) -> Option<i8> {
    i8::try_from(char::from(tens).to_digit(10)? * 10 + char::from(ones).to_digit(10)?).ok()
}

const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);
const NEVER: &str = "unlimited";
