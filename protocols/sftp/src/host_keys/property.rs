//! What holds for any known_hosts file, in the tests and under the fuzzer.

use super::known_hosts::{Marker, addition, hash_name, lines_for};

pub(crate) fn check(input: &[u8]) -> bool {
    let text = String::from_utf8_lossy(input);
    let mut has_lines = false;
    for name in ["host.example", "[host.example]:2222", "192.0.2.1"] {
        let before = lines_for(&text, name);
        has_lines |= !before.is_empty();

        // Each line stands alone, so a damaged one hides no other.
        let alone = text.lines().flat_map(|line| lines_for(line, name)).map(|line| (line.marker, line.blob));
        assert!(alone.eq(before.iter().map(|line| (line.marker, line.blob.clone()))));

        // Remembering a key adds just that key, for just that host.
        for hosts in [name.to_owned(), hash_name(name, input)] {
            let longer = format!("{text}{}", addition(&text, &hosts, "new", BLOB));
            let mut after = lines_for(&longer, name);
            let added = after.pop().unwrap();
            assert_eq!((added.marker, &added.blob[..]), (Marker::None, BLOB));
            assert_eq!(after, before);
            assert_eq!(lines_for(&longer, "other.test"), lines_for(&text, "other.test"));
        }

        // A comment trusts nothing.
        let comments: String = text.lines().map(|line| format!("#{line}\n")).collect();
        assert_eq!(lines_for(&comments, name), []);
    }
    has_lines
}

const BLOB: &[u8] = b"\0\0\0\x03new key";

#[test]
fn properties_hold_for_varied_files() {
    haulyard_test_inputs::check_variations("known_hosts", check);
}
