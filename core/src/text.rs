//! Makes text from a server safe to show.

use std::borrow::Cow;
use std::fmt::Write;

/// Returns `bytes` as text that cannot control a terminal or forge a log line.
///
/// Control characters, characters that reorder text, and bytes that are not UTF-8 become escapes.
///
/// ```
/// assert_eq!(haulyard_core::printable(b"caf\xe9\x1b[2J"), r"caf\xe9\x1b[2J");
/// ```
pub fn printable(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes)
        && !text.contains(needs_escape)
    {
        return Cow::Borrowed(text);
    }
    let mut text = String::with_capacity(bytes.len() + 8);
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            let _ = match character {
                _ if !needs_escape(character) => text.write_char(character),
                '\0'..='\x7f' => write!(text, "\\x{:02x}", u32::from(character)),
                _ => write!(text, "{}", character.escape_unicode()),
            };
        }
        for byte in chunk.invalid() {
            let _ = write!(text, "\\x{byte:02x}");
        }
    }
    Cow::Owned(text)
}

fn needs_escape(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}
