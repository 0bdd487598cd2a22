//! The values of `--header` and `--proxy-header`.

use haulyard::{HeaderName, HeaderValue};

use super::config_file;
use super::value::{Value, read_text, split_once};
use super::warnings::Warnings;
use crate::failure::{Failure, Result};

pub(super) struct Header {
    pub(super) name: HeaderName,
    pub(super) spelling: Vec<u8>,
    /// `None` leaves the header out.
    pub(super) value: Option<HeaderValue>,
}

/// Reads one header a line, from the value or from `@file`.
pub(super) fn parse(value: Value, headers: &mut Vec<Header>, warnings: &mut Warnings) -> Result<()> {
    let file = value.0.strip_prefix(b"@").map(|name| Value(name.to_vec()).path());
    let text = match &file {
        Some(file) => read_text(file)?,
        None => value.0,
    };
    for (number, line) in config_file::numbered_lines(&text) {
        let line = line.trim_ascii();
        if line.is_empty() || (file.is_some() && line.starts_with(b"#")) {
            continue;
        }
        let locate = |failure: Failure| match &file {
            Some(file) => failure.within(format_args!("{}, line {number}", file.display())),
            None => failure,
        };
        match parse_line(line).map_err(locate)? {
            Some(header) => headers.push(header),
            // The line may be a token without its name, so it is not shown.
            None => warnings
                .add(locate(Failure::usage("a header with no colon is left out; write \"Name: value\"")).message),
        }
    }
    Ok(())
}

/// Reads `Name: value`, `Name:` to leave a header out, or `Name;` to send it empty.
fn parse_line(line: &[u8]) -> Result<Option<Header>> {
    let (spelling, value) = match (split_once(line, b':'), line.strip_suffix(b";")) {
        (Some((name, value)), _) => (name, Some(header_value(value)?).filter(|value| !value.is_empty())),
        (None, Some(name)) => (name, Some(HeaderValue::from_static(""))),
        (None, None) => return Ok(None),
    };
    let name = HeaderName::from_bytes(spelling).map_err(|_| bad_name(spelling))?;
    Ok(Some(Header { name, spelling: spelling.to_vec(), value }))
}

/// What follows the fault may be a secret, as in `Authorization=Bearer TOKEN;`, so it is not shown.
fn bad_name(spelling: &[u8]) -> Failure {
    let Some(index) = spelling.iter().position(|byte| HeaderName::from_bytes(&[*byte]).is_err()) else {
        return Failure::usage("a header's name is empty or too long");
    };
    let start = String::from_utf8_lossy(&spelling[..index]);
    let fault = spelling[index].escape_ascii();
    Failure::usage(format_args!("the header's name \"{start}\" is followed by \"{fault}\""))
        .with_fix("write \"Name: value\"")
}

pub(super) fn header_value(bytes: &[u8]) -> Result<HeaderValue> {
    // A header that is pasted from a web page may have a no-break space after its colon.
    let bytes = bytes.strip_prefix("\u{a0}".as_bytes()).unwrap_or(bytes);
    HeaderValue::from_bytes(bytes.trim_ascii()).map_err(|_| Failure::usage("a header cannot hold a control character"))
}
