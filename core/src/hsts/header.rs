//! Reads `Strict-Transport-Security` (RFC 6797, section 6.1).

use crate::auth::syntax::Cursor;

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Directives {
    pub(super) max_age: u64,
    pub(super) includes_subdomains: bool,
}

/// Returns `None` for a header that must be ignored as a whole.
pub(super) fn parse(value: &[u8]) -> Option<Directives> {
    let mut cursor = Cursor::new(value);
    let mut max_age = None;
    let mut includes_subdomains = false;
    let mut unknown = Vec::new();
    loop {
        if let Some(name) = cursor.token() {
            let value = if cursor.eat(b'=') { Some(cursor.value()?) } else { None };
            if name.eq_ignore_ascii_case("max-age") {
                max_age.replace(seconds(&value?)?).is_none().then_some(())?;
            } else if name.eq_ignore_ascii_case("includeSubDomains") {
                (value.is_none() && !includes_subdomains).then_some(())?;
                includes_subdomains = true;
            } else {
                unknown.push(name);
            }
        }
        if cursor.is_done() {
            return (!has_repeat(unknown)).then_some(Directives { max_age: max_age?, includes_subdomains });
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

fn has_repeat(mut names: Vec<&str>) -> bool {
    let count = names.len();
    names.sort_by_cached_key(|name| name.to_ascii_lowercase());
    names.dedup_by(|a, b| a.eq_ignore_ascii_case(b));
    names.len() < count
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(value: &str) -> Option<(u64, bool)> {
        parse(value.as_bytes()).map(|directives| (directives.max_age, directives.includes_subdomains))
    }

    #[test]
    fn well_formed_headers_are_read() {
        for (value, expected) in [
            ("max-age=31536000", (31_536_000, false)),
            ("max-age=\"15\"", (15, false)),
            ("max-age=\"1\\5\"", (15, false)),
            ("max-age=007", (7, false)),
            ("max-age=0; includeSubDomains", (0, true)),
            ("INCLUDESUBDOMAINS;Max-Age=1", (1, true)),
            (" ;; max-age\t= 1 ; ; includeSubDomains ;", (1, true)),
            ("max-age=1; preload; report=\"a; includeSubDomains\"", (1, false)),
            ("max-age=1; includeSubDomainsToo; max-ages=2", (1, false)),
            ("max-age=99999999999999999999999999", (u64::MAX, false)),
        ] {
            assert_eq!(read(value), Some(expected), "{value}");
        }
    }

    #[test]
    fn bad_syntax_or_a_repeated_directive_voids_the_header() {
        let ages = ["", "max-age", "max-age=", "max-age=\"\"", "max-age=-1", "max-age=+1", "max-age=1.5", "max-age=1s"];
        let syntax = ["max-age=\"1", "max-age=1 2", "max-age=1, max-age=2", "max-age=1 includeSubDomains", "=1"];
        let tails = ["max-age=1", "includeSubDomains; includesubdomains", "includeSubDomains=1", "a; b; A", "a=", "é"];
        let tails = tails.map(|tail| format!("max-age=1; {tail}"));
        for value in ages.into_iter().chain(syntax).chain(tails.iter().map(String::as_str)) {
            assert_eq!(read(value), None, "{value}");
        }
        assert_eq!(read("includeSubDomains"), None);
    }

    #[test]
    fn order_case_blanks_and_quotes_never_matter_and_damage_never_panics() {
        let mut random = fastrand::Rng::with_seed(6797);
        for _ in 0..3_000 {
            let (age, covers, quote) =
                (random.u64(..) >> random.u32(..64), random.bool(), ["", "\""][random.usize(..2)]);
            let mut parts = vec![format!("max-age~=~{quote}{age}{quote}")];
            parts.extend(covers.then(|| "includeSubDomains".to_owned()));
            parts.extend(
                ["preload", "", "a=b", "c~=\"max-age=0;\\\"\""].map(String::from).into_iter().filter(|_| random.bool()),
            );
            random.shuffle(&mut parts);
            let vary = |character: char| match character {
                '~' => ["", " ", "\t "][random.usize(..3)].to_owned(),
                _ if random.bool() => character.to_ascii_uppercase().to_string(),
                _ => character.to_string(),
            };
            let value: String = parts.join("~;~").chars().map(vary).collect();
            assert_eq!(read(&value), Some((age, covers)), "{value}");
            assert_eq!(read(&format!("{value};max-age={age}")), None, "{value}");

            let mut damaged = value.into_bytes();
            let place = random.usize(..damaged.len());
            damaged[place] = random.u8(..);
            damaged.truncate(random.usize(place..=damaged.len()));
            if parse(&damaged).is_some() {
                assert!(String::from_utf8_lossy(&damaged).to_lowercase().contains("max-age"));
            }
        }
    }
}
