//! The names that `-O` and `-J` save under. Neither can lead out of the output folder.

use haulyard::printable;

/// The last part of the URL's path, as it was typed. For a folder it is the folder's name.
pub(super) fn of_url(text: &str) -> Option<&[u8]> {
    let place = text.split(if super::address::has_no_queries(text) { &['#'][..] } else { &['?', '#'] }).next()?;
    let (_, path) = place.split_once("://").map_or(place, |(_, rest)| rest).split_once('/')?;
    safe(path.trim_end_matches('/').as_bytes())
}

/// The name that a `Content-Disposition` header suggests (RFC 6266).
pub(super) fn of_header(header: &[u8]) -> Option<Vec<u8>> {
    let mut plain = None;
    let mut extended = None;
    let mut rest = header;
    while let Some(end) = rest.iter().position(|byte| matches!(byte, b'=' | b';')) {
        let name = rest.split_off(..end)?.trim_ascii();
        if *rest.split_off_first()? == b'=' {
            let value = take_value(&mut rest);
            if name.eq_ignore_ascii_case(b"filename") {
                plain.get_or_insert(value);
            } else if name.eq_ignore_ascii_case(b"filename*") {
                let encoded = value.splitn(3, |byte| *byte == b'\'').nth(2);
                extended = encoded.map(|encoded| percent_encoding::percent_decode(encoded).collect());
            }
        }
    }
    // A hidden file, such as .profile, is not for a server to choose.
    safe(&plain.or(extended)?).filter(|name| !name.starts_with(b".")).map(Vec::from)
}

fn take_value(rest: &mut &[u8]) -> Vec<u8> {
    *rest = rest.trim_ascii_start();
    let end = match rest.first() {
        Some(&quote @ (b'"' | b'\'')) => {
            rest.split_off_first();
            quote
        }
        _ => b';',
    };
    let mut value = Vec::new();
    while let Some(&byte) = rest.split_off_first().filter(|byte| **byte != end) {
        let is_escape = byte == b'\\' && rest.first() == Some(&b'"');
        value.extend(if is_escape { rest.split_off_first() } else { Some(&byte) });
    }
    value.trim_ascii().to_vec()
}

/// Drops any folders, and refuses what is left if it is no plain name.
fn safe(path: &[u8]) -> Option<&[u8]> {
    let name = path.rsplit(|byte| matches!(byte, b'/' | b'\\')).next()?;
    let text = String::from_utf8_lossy(name);
    let stem = text.split('.').next()?.trim_end().trim_end_matches(|digit: char| digit.is_ascii_digit());
    let is_device = ["con", "prn", "aux", "nul", "com", "lpt"].iter().any(|device| stem.eq_ignore_ascii_case(device));
    let is_reserved_on_windows = cfg!(windows) && (is_device || text.contains([':', '?']));
    (!matches!(name, b"" | b"." | b"..") && printable(text.as_bytes()) == text && !is_reserved_on_windows)
        .then_some(name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_header_gives_a_plain_name_or_none() {
        let mut random = fastrand::Rng::with_seed(13);
        let pieces = ["filename=", "filename*=x''", ";", "\"", "'", "\\", "/", ".", "a", " ", "%2F", "%1B", "%00"];
        for _ in 0..20_000 {
            let header: String = (0..random.usize(..9)).map(|_| pieces[random.usize(..pieces.len())]).collect();
            let Some(name) = of_header(header.as_bytes()) else { continue };
            assert!(name[0] != b'.' && !name.iter().any(|byte| b"/\\\0\x1b".contains(byte)), "{header}");
        }
    }
}
