//! Reads text files in the encodings that editors save.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// Returns a text file's contents without a byte order mark, converted to UTF-8 if they are UTF-16.
///
/// Other bytes stay as they are, so the result need not be valid UTF-8.
pub fn to_utf8(contents: &[u8]) -> Cow<'_, [u8]> {
    let (encoding, text) = match (Encoding::for_bom(contents), contents) {
        (Some((encoding, mark)), _) => (encoding, contents.get(mark..).unwrap_or_default()),
        (None, [1..0x80, 0, ..]) if contents.len().is_multiple_of(2) => (UTF_16LE, contents),
        (None, [0, 1..0x80, ..]) if contents.len().is_multiple_of(2) => (UTF_16BE, contents),
        (None, _) => (UTF_8, contents),
    };
    if encoding == UTF_8 {
        return Cow::Borrowed(text);
    }
    Cow::Owned(encoding.decode_without_bom_handling(text).0.into_owned().into_bytes())
}
