//! What holds for any page, in the tests and under the fuzzer.

use std::collections::HashSet;

use haulyard_core::Url;

use crate::link;
use crate::page::Page;

/// The input is a page. Returns whether it links to anything in its folder.
pub(crate) fn check(input: &[u8]) -> bool {
    let folder = Url::parse("https://example.com/pub/data/").unwrap();
    let Ok(page) = Page::parse(input, &folder, u64::MAX) else { return false };

    let mut names = HashSet::new();
    for child in &page.children {
        assert!(names.insert(&child.name), "listed twice");
        let url = child.url_in(&folder);
        let rest = url.as_str().strip_prefix(folder.as_str()).expect("a URL inside the folder");
        assert!(!rest.is_empty() && !rest.trim_end_matches('/').contains(['/', '\\', '?', '#']));
        assert_eq!(link::child_of(&folder, &url).as_ref(), Some(child));
    }

    // Cutting a page can lose names, but never invents one.
    if let Ok(start) = Page::parse(&input[..input.len() / 2], &folder, u64::MAX) {
        assert!(start.children.iter().all(|child| names.contains(&child.name)));
    }
    !page.children.is_empty()
}

#[test]
fn properties_hold_for_varied_pages() {
    haulyard_test_inputs::check_variations("index_page", check);
}
