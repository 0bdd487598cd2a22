//! What holds for any `Strict-Transport-Security` value, in the tests and under the fuzzer.

use std::collections::HashMap;

use super::header::{Directives, parse};

pub(crate) fn check(input: &[u8]) -> bool {
    let directives = parse(input);
    assert_eq!(directives, reference(input));
    assert_eq!(directives, parse(&[b"; ", &input.to_ascii_uppercase()[..], b"\t;"].concat()));
    directives.is_some()
}

/// RFC 6797, section 6.1, by splitting where the parser scans.
fn reference(input: &[u8]) -> Option<Directives> {
    let (mut is_quoted, mut is_escaped) = (false, false);
    let parts = input.split(|byte| {
        is_quoted ^= *byte == b'"' && !is_escaped;
        is_escaped = is_quoted && *byte == b'\\' && !is_escaped;
        *byte == b';' && !is_quoted
    });
    let mut found = HashMap::new();
    for part in parts.map(<[u8]>::trim_ascii).filter(|part| !part.is_empty()) {
        let mut halves = part.splitn(2, |byte| *byte == b'=').map(<[u8]>::trim_ascii);
        let name = halves.next().filter(|name| is_token(name))?.to_ascii_lowercase();
        let value = match halves.next() {
            Some(text) if is_token(text) => Some(text.to_vec()),
            Some(text) => Some(unquote(text)?),
            None => None,
        };
        if found.insert(name, value).is_some() {
            return None;
        }
    }
    let age = String::from_utf8(found.remove(&b"max-age"[..])??).ok()?;
    let subdomains = found.remove(&b"includesubdomains"[..]);
    let is_valid =
        !age.is_empty() && age.bytes().all(|byte| byte.is_ascii_digit()) && !matches!(subdomains, Some(Some(_)));
    is_valid.then(|| Directives { max_age: age.parse().unwrap_or(u64::MAX), includes_subdomains: subdomains.is_some() })
}

fn is_token(text: &[u8]) -> bool {
    !text.is_empty() && text.iter().all(|byte| byte.is_ascii_graphic() && !b"()<>@,;:\\\"/[]?={}".contains(byte))
}

fn unquote(text: &[u8]) -> Option<Vec<u8>> {
    let (mut inside, mut value) = (text.strip_prefix(b"\"")?.strip_suffix(b"\"")?.iter(), Vec::new());
    while let Some(byte) = inside.next() {
        value.push(match byte {
            b'"' => return None,
            b'\\' => *inside.next()?,
            _ => *byte,
        });
    }
    Some(value)
}

#[test]
fn properties_hold_for_varied_headers() {
    haulyard_test_inputs::check_variations("hsts_header", check);
}
