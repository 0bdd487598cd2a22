//! Reads the dates that `--time-cond` takes: HTTP's three forms, ISO 8601, and loose ones such as `5 Jan 2026`.

use std::time::SystemTime;

use jiff::civil::DateTime;
use jiff::tz::{Offset, TimeZone};

/// A date without a zone is in UTC.
pub(super) fn parse(text: &str) -> Option<SystemTime> {
    if text.get(4..5) == Some("-") && text.get(7..8) == Some("-") {
        let zoneless = || TimeZone::UTC.to_timestamp(text.parse().ok()?).ok();
        if let Some(time) = text.parse::<jiff::Timestamp>().ok().or_else(zoneless) {
            return time.try_into().ok();
        }
    }
    let mut fields = Fields::default();
    for word in text.to_ascii_lowercase().split([' ', ',', '\t']) {
        match word.strip_prefix(['+', '-']).filter(|digits| digits.len() == 4).map(str::parse::<i16>) {
            Some(Ok(zone)) => {
                fields.zone = i32::from(zone / 100 * 60 + zone % 100) * if word.starts_with('-') { -60 } else { 60 };
            }
            _ => word.split(['-', '/', '.']).filter(|word| !word.is_empty()).try_for_each(|word| fields.read(word))?,
        }
    }
    let [hour, minute, second] = fields.time;
    let time = DateTime::new(fields.year?, fields.month?, fields.day?, hour, minute, second.min(59), 0).ok()?;
    Offset::from_seconds(fields.zone).ok()?.to_timestamp(time).ok()?.try_into().ok()
}

#[derive(Default)]
struct Fields {
    year: Option<i16>,
    month: Option<i8>,
    day: Option<i8>,
    time: [i8; 3],
    /// Seconds east of UTC.
    zone: i32,
}

impl Fields {
    fn read(&mut self, word: &str) -> Option<()> {
        let named = |names: &str| names.split(' ').position(|name| word.starts_with(name));
        if word.contains(':') {
            for (field, digits) in self.time.iter_mut().zip(word.splitn(3, ':')) {
                *field = digits.parse().ok()?;
            }
        } else if let Ok(number) = word.parse::<i32>() {
            self.number(number, word.len())?;
        } else if let Some(month) = named("jan feb mar apr may jun jul aug sep oct nov dec") {
            self.month = Some(month as i8 + 1);
        } else if named("mon tue wed thu fri sat sun").is_none() {
            self.zone = ZONES.iter().find(|(names, _)| names.split(' ').any(|name| name == word))?.1 * 3600;
        }
        Some(())
    }

    fn number(&mut self, number: i32, digits: usize) -> Option<()> {
        match (digits, number) {
            (8, _) => {
                self.year = Some((number / 10_000) as i16);
                (self.month, self.day) = (Some((number / 100 % 100) as i8), Some((number % 100) as i8));
            }
            (..=2, 1..=31) if self.day.is_none() => self.day = Some(number as i8),
            _ if self.year.is_some() => return None,
            (2, ..=70) => self.year = Some(2000 + number as i16),
            (2, _) => self.year = Some(1900 + number as i16),
            (4, _) => self.year = Some(number as i16),
            _ => return None,
        }
        Some(())
    }
}

const ZONES: &[(&str, i32)] = &[
    ("gmt ut utc z wet", 0),
    ("bst cet", 1),
    ("cest eet", 2),
    ("jst", 9),
    ("edt", -4),
    ("est cdt", -5),
    ("cst mdt", -6),
    ("mst pdt", -7),
    ("pst", -8),
];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_names_the_same_moment() {
        let moment = SystemTime::UNIX_EPOCH + std::time::Duration::from_secs(1_771_317_720);
        for text in [
            "Tue, 17 Feb 2026 08:42:00 GMT",
            "Tuesday, 17-Feb-26 08:42:00 GMT",
            "Tue Feb 17 09:42:00 CET 2026",
            "17 February 2026 03:42 -0500",
            "20260217 08:42:00",
            "2026-02-17T10:42:00+02:00",
            "2026-02-17 08:42",
        ] {
            assert_eq!(parse(text), Some(moment), "{text}");
        }
        assert_eq!(["", "report.txt", "31 Feb 2026", "Feb 2026", "1 2 3 4"].map(parse), [None; 5]);
    }
}
