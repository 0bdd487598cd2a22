//! Expiries as text.

use haulyard_core::ErrorKind;
use haulyard_hsts::{format_expiry, parse_expiry};

use crate::setup::at;

#[test]
fn dates_are_in_utc() {
    for (text, seconds) in [
        ("19700101 00:00:00", 0),
        ("20000229 12:34:56", 951_827_696),
        ("20380119 03:14:08", 1 << 31),
        ("99991231 23:59:59", 253_402_300_799),
    ] {
        assert_eq!(parse_expiry(text).unwrap(), Some(at(seconds)));
        assert_eq!(format_expiry(Some(at(seconds))), text);
    }
}

#[test]
fn never_and_the_ends_of_the_calendar() {
    for text in ["unlimited", " UNLIMITED ", ""] {
        assert_eq!(parse_expiry(text).unwrap(), None);
    }
    assert_eq!(format_expiry(Some(at(253_402_300_800))), "unlimited");
    assert_eq!(parse_expiry("00010101 00:00:00").unwrap(), Some(at(0)));
    assert_eq!(format_expiry(Some(at(0) - std::time::Duration::from_secs(9))), "19700101 00:00:00");
}

#[test]
fn what_is_no_date_is_an_error_that_gives_the_form() {
    let impossible = ["21000229 00:00:00", "20301301 00:00:00", "20300100 00:00:00", "20300101 24:00:00"];
    let malformed = ["20300101", "2030010100:00:00", "2030-01-01 00:00:00", "+0300101 00:00:00", "2030010é 00:00:00"];
    for text in impossible.into_iter().chain(malformed) {
        let error = parse_expiry(text).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidInput);
        assert!(error.to_string().contains("YYYYMMDD HH:MM:SS"), "{error}");
    }
}

#[test]
fn any_second_survives_the_round_trip() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..5_000 {
        let expiry = Some(at(random.u64(..253_402_300_800)));
        assert_eq!(parse_expiry(&format_expiry(expiry)).unwrap(), expiry);
    }
}
