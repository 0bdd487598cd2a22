//! Reads `Strict-Transport-Security` (RFC 6797, section 6.1).

use std::collections::HashSet;

use crate::auth::syntax::Cursor;

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Directives {
    pub(crate) max_age: u64,
    pub(crate) includes_subdomains: bool,
}

/// Returns `None` for a header that must be ignored as a whole.
pub(crate) fn parse(value: &[u8]) -> Option<Directives> {
    let mut cursor = Cursor::new(value);
    let (mut max_age, mut includes_subdomains, mut seen) = (None, false, HashSet::new());
    loop {
        if let Some(name) = cursor.token() {
            let value = if cursor.eat(b'=') { Some(cursor.value()?) } else { None };
            let name = name.to_ascii_lowercase();
            match (name.as_str(), value) {
                ("max-age", value) => max_age = Some(seconds(&value?)?),
                ("includesubdomains", None) => includes_subdomains = true,
                ("includesubdomains", Some(_)) => return None,
                _ => {}
            }
            seen.insert(name).then_some(())?;
        }
        if cursor.is_done() {
            return Some(Directives { max_age: max_age?, includes_subdomains });
        }
        cursor.eat(b';').then_some(())?;
    }
}

fn seconds(digits: &[u8]) -> Option<u64> {
    digits.first()?;
    digits.iter().try_fold(0u64, |sum, digit| {
        Some(sum.saturating_mul(10).saturating_add(char::from(*digit).to_digit(10)?.into()))
    })
}
