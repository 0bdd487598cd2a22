//! What holds for any page of a listing, in the tests and under the fuzzer.

use haulyard_core::{EntryKind, HeaderMap, StatusCode};

use crate::page::{Page, Role};
use crate::refusal::Refusal;

/// The input is a page of the folder `in/`, or an error document. Returns whether it is a page.
pub(crate) fn check(input: &[u8]) -> bool {
    let refusal = Refusal::parse(StatusCode::BAD_REQUEST, &HeaderMap::new(), input);
    assert!(!refusal.region.as_ref().is_some_and(|region| region.contains(['.', '/', '@', '#'])));
    assert!(!refusal.into_error(true).to_string().contains(|character: char| character.is_ascii_control()));

    let Ok(page) = Page::parse(input) else { return false };
    // A cut page is an error, unless only what follows the root element is lost.
    for end in [input.len() / 3, input.len() / 2, input.len() - 1] {
        if let Ok(start) = Page::parse(&input[..end]) {
            assert_eq!(start.items.len(), page.items.len());
            assert_eq!(start.is_truncated, page.is_truncated);
        }
    }

    // An entry's path leads back to exactly its key.
    for item in &page.items {
        let Role::Child(entry) = item.role("in/") else { continue };
        let name = entry.name_bytes();
        assert!(!matches!(name, b"" | b"." | b"..") && !name.contains(&b'/'));
        let slash: &[u8] = if entry.kind() == EntryKind::Dir { b"/" } else { b"" };
        assert_eq!([b"in/", name, slash].concat(), item.key);
    }
    true
}

#[test]
fn properties_hold_for_varied_pages() {
    haulyard_test_inputs::check_variations("s3_listing", check);
}
