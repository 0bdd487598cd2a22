//! Reads the JSON that browser extensions, Playwright, Puppeteer and Selenium export.

use serde_json::Value;

use super::cookie::{Cookie, canonical_host};
use super::file::{Line, NumberedLine};

/// Returns `None` if `text` is not such an export. An entry that cannot be read is given as one line
/// of JSON, with the number of the line that has its name.
pub(super) fn read(text: &[u8]) -> Option<Vec<NumberedLine>> {
    if !matches!(text.trim_ascii_start(), [b'[' | b'{', ..]) {
        return None;
    }
    let document: Value = serde_json::from_slice(text).ok()?;
    let entries = document.get("cookies").unwrap_or(&document).as_array()?;
    let mut names = memchr::memmem::find_iter(text, "\"name\"");
    let mut number = 1;
    let mut counted = 0;
    let mut lines = Vec::new();
    for entry in entries {
        if entry.get("name").is_some()
            && let Some(position) = names.next()
        {
            number += memchr::memchr_iter(b'\n', &text[counted..position]).count();
            counted = position;
        }
        let line = read_entry(entry).map_or_else(|| Line::Unreadable(entry.to_string().into()), Line::Cookie);
        lines.push((number, line));
    }
    Some(lines)
}

fn read_entry(entry: &Value) -> Option<Cookie> {
    let text = |key| entry.get(key)?.as_str();
    let flag = |key| entry.get(key)?.as_bool();
    let domain = text("domain")?;
    let path = text("path").unwrap_or("/");
    let cookie = Cookie {
        name: text("name")?.trim_ascii().into(),
        value: text("value")?.trim_ascii().into(),
        domain: canonical_host(domain.as_bytes())?,
        includes_subdomains: flag("hostOnly").map_or(domain.starts_with('.'), |is_host_only| !is_host_only),
        path: path.trim_ascii().into(),
        expires: read_expiry(entry)?,
        is_secure: flag("secure").unwrap_or(false),
        is_http_only: flag("httpOnly").unwrap_or(false),
    };
    (path.starts_with('/') && cookie.is_valid()).then_some(cookie)
}

/// The inner `None` is a session cookie, for which exporters write nothing, 0 or -1.
fn read_expiry(entry: &Value) -> Option<Option<u64>> {
    let seconds = match ["expirationDate", "expires", "expiry"].iter().find_map(|key| entry.get(key)) {
        None | Some(Value::Null) => 0,
        Some(Value::String(date)) => super::seconds(haulyard_core::date::parse(date)?).max(1),
        Some(number) => number.as_f64()? as u64,
    };
    Some((seconds > 0).then_some(seconds))
}
