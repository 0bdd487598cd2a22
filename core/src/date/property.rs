//! What holds for any text that is read as a date, in the tests and under the fuzzer.

use std::time::{Duration, SystemTime};

use super::{END_OF_9999, format, parse};

/// Returns whether the input is a date.
pub(crate) fn check(input: &[u8]) -> bool {
    let time = parse(input);
    assert_eq!(parse(input.to_ascii_uppercase()), time);
    assert_eq!(parse([b" ", input, b" (1 Jan 2000)"].concat()), time);
    let Some(time) = time else { return false };

    // One date is clear, and two are not.
    if !input.iter().any(|byte| b";([".contains(byte)) {
        assert_eq!(parse([input, b" 1 Jan 2000"].concat()), None);
    }
    let seconds = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs().min(END_OF_9999);
    assert_eq!(parse(format(time)), Some(SystemTime::UNIX_EPOCH + Duration::from_secs(seconds)));
    true
}

#[test]
fn properties_hold_for_varied_dates() {
    haulyard_test_inputs::check_variations("date", check);
}
