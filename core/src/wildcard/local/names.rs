//! Decides which listed names can be local names.

use std::ffi::OsStr;

use super::partial;
use crate::{Error, ErrorKind, Result, printable};

/// Returns `name` as one component of a local path, which names an ordinary file in its folder.
pub(super) fn local_name(name: &[u8]) -> Result<&OsStr> {
    let checked = problem(name, cfg!(windows)).map_or_else(|| from_bytes(name).ok_or("it is not UTF-8"), Err);
    checked.map_err(|why| Error::new(ErrorKind::Write, format!("\"{}\" cannot be saved: {why}", printable(name))))
}

/// A form that is equal for paths which a disk that ignores case treats as the same.
pub(in crate::wildcard) fn folded(path: &[u8]) -> Vec<u8> {
    let Ok(text) = str::from_utf8(path) else { return path.to_ascii_lowercase() };
    // Apple's disks also ignore how an accent is composed.
    #[cfg(target_vendor = "apple")]
    let text = unicode_normalization::UnicodeNormalization::nfd(text).collect::<String>();
    text.to_lowercase().into_bytes()
}

fn problem(name: &[u8], is_windows: bool) -> Option<&'static str> {
    if matches!(name, b"" | b"." | b"..") || name.contains(&b'/') || name.contains(&0) {
        Some("it is not a file's name")
    } else if partial::parse_name(&name.to_ascii_lowercase()).is_some() {
        Some("names of this form are kept for unfinished files")
    } else if !is_windows {
        None
    } else if name.iter().any(|byte| *byte < b' ' || br#"\:*?"<>|"#.contains(byte)) {
        Some("it holds a character that Windows does not allow")
    } else if name.ends_with(b".") || name.ends_with(b" ") {
        Some("Windows drops a final dot or space")
    } else {
        is_device(name).then_some("it is a device on Windows")
    }
}

fn is_device(name: &[u8]) -> bool {
    let stem = name.split(|byte| *byte == b'.').next().unwrap_or(name).trim_ascii_end().to_ascii_uppercase();
    match stem.strip_prefix(b"COM").or_else(|| stem.strip_prefix(b"LPT")) {
        // The longer forms are the superscripts 1, 2 and 3.
        Some(number) => matches!(number, [b'0'..=b'9'] | [0xc2, 0xb9 | 0xb2 | 0xb3]),
        None => matches!(&*stem, b"CON" | b"PRN" | b"AUX" | b"NUL" | b"CONIN$" | b"CONOUT$"),
    }
}

#[cfg(unix)]
fn from_bytes(name: &[u8]) -> Option<&OsStr> {
    Some(std::os::unix::ffi::OsStrExt::from_bytes(name))
}

#[cfg(not(unix))]
fn from_bytes(name: &[u8]) -> Option<&OsStr> {
    str::from_utf8(name).ok().map(OsStr::new)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_that_leave_the_folder_are_refused_everywhere() {
        for name in ["", ".", "..", "../a", "/etc/a", "a/b", "a\0b"] {
            assert!(problem(name.as_bytes(), false).is_some(), "{name:?}");
        }
    }

    #[test]
    fn windows_refuses_more() {
        for name in [r"..\a", "C:a", "a:stream", "nul", "Con.txt", "aux .a.b", "COM1", "lpt².x", "a.", ".. ", "a\tb"] {
            assert!(problem(name.as_bytes(), true).is_some(), "{name:?}");
            assert_eq!(problem(name.as_bytes(), false), None, "{name:?}");
        }
        for name in ["console.txt", "COM10", "com", ".profile", " a", "é.txt"] {
            assert_eq!(problem(name.as_bytes(), true), None, "{name:?}");
        }
    }

    #[test]
    fn folding_ignores_case_in_any_script() {
        assert_eq!(folded("Été/A.TXT".as_bytes()), folded("éTÉ/a.txt".as_bytes()));
        assert_ne!(folded(b"a\xe9"), folded(b"a\xe8"));
    }
}
