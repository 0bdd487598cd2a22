//! The patterns of known_hosts and ssh_config (ssh_config(5), "Patterns").

/// Whether `name` matches one of the patterns, and none that starts with `!`. Letter case does not count.
pub(crate) fn matches_list<'a>(patterns: impl IntoIterator<Item = &'a str>, name: &str) -> bool {
    let mut is_match = false;
    for pattern in patterns {
        match pattern.strip_prefix('!') {
            Some(excluded) if matches(excluded, name) => return false,
            Some(_) => {}
            None => is_match |= matches(pattern, name),
        }
    }
    is_match
}

/// `*` stands for any bytes and `?` for one.
pub(crate) fn matches(pattern: &str, name: &str) -> bool {
    let pattern = pattern.as_bytes();
    let name = name.as_bytes();
    let mut in_pattern = 0;
    let mut in_name = 0;
    // Only the latest star ever needs to take more, so the time is at most the product of the lengths.
    let mut last_star = None;
    while in_name < name.len() {
        match pattern.get(in_pattern) {
            Some(b'*') => {
                in_pattern += 1;
                last_star = Some((in_pattern, in_name));
            }
            Some(byte) if *byte == b'?' || byte.eq_ignore_ascii_case(&name[in_name]) => {
                in_pattern += 1;
                in_name += 1;
            }
            _ => {
                let Some((after_star, taken_until)) = last_star else { return false };
                in_pattern = after_star;
                in_name = taken_until + 1;
                last_star = Some((in_pattern, in_name));
            }
        }
    }
    pattern[in_pattern..].iter().all(|byte| *byte == b'*')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stars_marks_and_negations() {
        for (patterns, name, expected) in [
            ("*.example.com", "a.b.EXAMPLE.com", true),
            ("*.example.com", "example.com", false),
            ("host?", "host1", true),
            ("host?", "host", false),
            ("a*b*c", "aXbXbXc", true),
            ("a*b*c", "aXbXcX", false),
            ("*,!bad", "bad", false),
            ("!bad,*", "good", true),
            ("!bad", "good", false),
            ("[a]:*", "[a]:2222", true),
            ("", "a", false),
        ] {
            assert_eq!(matches_list(patterns.split(','), name), expected, "{patterns} on {name}");
        }
    }
}
