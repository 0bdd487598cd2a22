//! What holds for any answer to a `PROPFIND`, in the tests and under the fuzzer.

use std::collections::HashSet;

use crate::{listing, multistatus};

/// The input is the answer for `/dav/data/`. Returns whether it makes a listing.
pub(crate) fn check(input: &[u8]) -> bool {
    let Ok(resources) = multistatus::parse(input, u64::MAX) else { return false };

    // A cut answer is an error, unless only what follows the root element is lost.
    for end in [input.len() / 3, input.len() / 2, input.len() - 1] {
        if let Ok(fewer) = multistatus::parse(&input[..end], u64::MAX) {
            assert_eq!(fewer.len(), resources.len());
        }
    }

    let Ok(listing) = listing::build("/dav/data/", &resources) else { return false };
    assert!(listing.entries().len() + listing.unreadable().len() <= resources.len());
    let mut names = HashSet::new();
    for name in listing.entries().iter().map(|entry| entry.name_bytes()) {
        assert!(!matches!(name, b"" | b"." | b"..") && !name.contains(&b'/') && !name.contains(&0));
        assert!(names.insert(name), "listed twice");
    }
    true
}

#[test]
fn properties_hold_for_varied_answers() {
    haulyard_test_inputs::check_variations("webdav_listing", check);
}
