//! What holds for any line of challenges, in the tests and under the fuzzer.

use super::Challenge;

pub(crate) fn check(input: &[u8]) -> bool {
    let challenges = Challenge::parse(input);
    let written = challenges.iter().map(write).collect::<Vec<_>>().join(&b", "[..]);
    let reread = Challenge::parse(&written);
    assert_eq!(reread.iter().map(write).collect::<Vec<_>>(), challenges.iter().map(write).collect::<Vec<_>>());

    // Whatever a quoted string holds stays inside it.
    let quoted = Challenge::parse(&[b"Digest realm=", &quote(input)[..], b", nonce=n"].concat());
    let [digest] = &quoted[..] else { panic!("a value became a challenge") };
    assert_eq!((digest.parameter_bytes("REALM"), digest.parameter_bytes("nonce")), (Some(input), Some(&b"n"[..])));

    // A malformed challenge costs no other, though an open quote runs to the end of the line.
    let around = Challenge::parse(&[b"First realm=a, ", input, b", Last realm=z"].concat());
    let is = |challenge: &Challenge, scheme, realm| challenge.is(scheme) && challenge.realm().as_deref() == Some(realm);
    assert!(is(&around[0], "first", "a"));
    assert!(is(around.last().unwrap(), "last", "z") || input.contains(&b'"'));
    !challenges.is_empty()
}

fn write(challenge: &Challenge) -> Vec<u8> {
    let mut text = format!("{} {}", challenge.scheme(), challenge.token().unwrap_or_default()).into_bytes();
    for (name, value) in challenge.parameters() {
        text.extend([b",", name.as_bytes(), b"=", &quote(value.as_bytes())].concat());
    }
    text
}

fn quote(value: &[u8]) -> Vec<u8> {
    let escaped =
        value.iter().flat_map(|byte| matches!(byte, b'"' | b'\\').then_some(b'\\').into_iter().chain([*byte]));
    [b'"'].into_iter().chain(escaped).chain([b'"']).collect()
}

#[test]
fn properties_hold_for_varied_challenges() {
    haulyard_test_inputs::check_variations("challenge", check);
}
