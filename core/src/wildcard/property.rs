//! What holds for any pattern, in the tests and under the fuzzer.

use super::address::{Address, Segment, push_encoded};
use super::pattern::Pattern;

/// The input's lines are two patterns and a name.
pub(crate) fn check(input: &[u8]) -> bool {
    let mut lines = input.splitn(3, |byte| *byte == b'\n');
    let mut next = || lines.next().unwrap_or_default();
    let (first, second, name) = (String::from_utf8_lossy(next()), String::from_utf8_lossy(next()), next());
    escaped_name_matches_only_itself(name);
    address_is_usable_or_refused_without_its_password(&first);
    match (Pattern::parse(&first), Pattern::parse(&second)) {
        (Ok(head), Ok(tail)) => {
            let joined = Pattern::parse(&format!("{first}*{second}")).unwrap();
            star_takes_any_run(&head, &tail, &joined, name.get(..24).unwrap_or(name));
            true
        }
        (Err(error), _) => {
            assert!(error.at < first.len() && first.is_char_boundary(error.at));
            false
        }
        (Ok(_), Err(_)) => false,
    }
}

/// The definition of `*`, by trying every place at which it could start and end.
fn star_takes_any_run(head: &Pattern, tail: &Pattern, joined: &Pattern, name: &[u8]) {
    let mut places = vec![0];
    for chunk in name.utf8_chunks() {
        for length in chunk.valid().chars().map(char::len_utf8).chain(chunk.invalid().iter().map(|_| 1)) {
            places.push(places[places.len() - 1] + length);
        }
    }
    let start = places.iter().find(|at| head.matches(&name[..**at]));
    let end = places.iter().rfind(|at| tail.matches(&name[**at..]));
    assert_eq!(joined.matches(name), start.zip(end).is_some_and(|(start, end)| start <= end));
    assert!(Pattern::parse(&"?".repeat(places.len() - 1)).unwrap().matches(name));
    assert!(!Pattern::parse(&"?".repeat(places.len())).unwrap().matches(name));
}

fn escaped_name_matches_only_itself(name: &[u8]) {
    let mut encoded = String::new();
    push_encoded(&mut encoded, name);
    let escaped = str::from_utf8(name).map(|name| name.chars().flat_map(|char| ['\\', char]).collect());
    for text in [encoded].into_iter().chain(escaped) {
        let pattern = Pattern::parse(&text).unwrap();
        assert_eq!(pattern.as_name().as_deref(), Some(name));
        assert!(pattern.matches(name) && !pattern.matches(&[name, b"x"].concat()));
    }
}

fn address_is_usable_or_refused_without_its_password(text: &str) {
    for rest in [text.to_owned(), format!("host/{text}")] {
        match Address::parse(&format!("ftp://ann:hush@{rest}"), false) {
            Ok(Address { folder, segments, pattern }) => {
                assert!(folder.path().ends_with('/') && folder.query().is_none() && folder.fragment().is_none());
                assert!(matches!(segments.last(), Some(Segment::Name(_))) && rest.ends_with(&pattern));
            }
            Err(error) => assert!(!error.to_string().contains("ann:hush") || text.contains("hush"), "{error}"),
        }
    }
}

#[test]
fn properties_hold_for_varied_patterns() {
    haulyard_test_inputs::check_variations("pattern", check);
}
