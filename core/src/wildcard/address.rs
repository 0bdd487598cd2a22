//! Splits a job's text into a folder's URL and the patterns below it.
//!
//! `url` must not see a pattern: it would take `?` for a query, `#` for a fragment and `\` for `/`.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use url::Url;

use super::pattern::{Pattern, SyntaxError};
use crate::request::into_url::{invalid_url, malformed};
use crate::{Error, ErrorKind, IntoUrl, Result};

pub(super) struct Address<F = Url> {
    /// The last folder that has no pattern. A URL has its final slash, and any user and password.
    pub(super) folder: F,
    /// Never empty, and never ends in [`Segment::Descend`].
    pub(super) segments: Vec<Segment>,
    /// The text that `segments` came from.
    pub(super) pattern: String,
}

pub(super) enum Segment {
    /// `**`
    Descend,
    Name(Pattern),
    /// Text for the application's own matcher.
    Custom(String),
}

impl Address {
    /// With `is_custom`, the last part of the path is left unread.
    pub(super) fn parse(text: &str, is_custom: bool) -> Result<Self> {
        let (mut folder, path) = split_origin(text)?;
        let (fixed, pattern, segments) = split_path(path, is_custom).map_err(|error| explain("/", path, &error))?;
        folder.set_path(&fixed);
        Ok(Self { folder, segments, pattern: pattern.to_owned() })
    }
}

impl Address<PathBuf> {
    pub(super) fn parse_local(path: &Path, is_custom: bool) -> Result<Self> {
        let text = escape_local(path.as_os_str().as_encoded_bytes());
        let (fixed, pattern, segments) = split_path(&text, is_custom).map_err(|error| explain("", &text, &error))?;
        let folder: Vec<u8> = percent_decode_str(&fixed).skip(1).collect();
        #[cfg(unix)]
        let folder = <std::ffi::OsString as std::os::unix::ffi::OsStringExt>::from_vec(folder);
        #[cfg(not(unix))]
        let folder = String::from_utf8_lossy(&folder).into_owned();
        Ok(Self { folder: folder.into(), segments, pattern: pattern.to_owned() })
    }
}

/// Writes a local pattern as it would stand in a URL, where `%` starts an escape.
fn escape_local(path: &[u8]) -> String {
    let mut text = String::new();
    let mut is_escaped = false;
    for chunk in path.utf8_chunks() {
        for char in chunk.valid().chars() {
            match char {
                '\\' if cfg!(windows) => text.push('/'),
                '%' if !is_escaped => text.push_str("%25"),
                _ => text.push(char),
            }
            is_escaped = !is_escaped && text.ends_with('\\');
        }
        for byte in chunk.invalid() {
            let _ = write!(text, "%{byte:02X}");
        }
    }
    text
}

/// The URL of `path` below the folder `top`.
pub(super) fn url_below(top: &Url, path: &[u8]) -> Url {
    let mut encoded = top.path().to_owned();
    for (index, name) in path.split(|byte| *byte == b'/').enumerate() {
        if index > 0 {
            encoded.push('/');
        }
        push_encoded(&mut encoded, name);
    }
    let mut url = top.clone();
    url.set_path(&encoded);
    url
}

/// Appends a name to a URL's path so that it decodes to the same bytes.
pub(super) fn push_encoded(path: &mut String, name: &[u8]) {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~').remove(b':');
    path.extend(percent_encode(name, ESCAPED));
}

/// Returns the URL of the server alone, and the path after its first slash.
fn split_origin(text: &str) -> Result<(Url, &str)> {
    let refuse = |why: &'static str| invalid_url(text, why);
    if text.bytes().any(|byte| byte.is_ascii_control()) {
        return Err(refuse("it holds a control character"));
    }
    let parts = text.split_once(":/").filter(|(scheme, _)| !scheme.contains([':', '/', '@']));
    let (scheme, rest) = parts.ok_or_else(|| refuse("it lacks a scheme, such as ftp://"))?;
    let (authority, path) = match rest.strip_prefix('/') {
        Some(rest) => rest.split_once('/').unwrap_or((rest, "")),
        None => ("", rest),
    };
    let (login, host) = authority.split_at(authority.rfind('@').map_or(0, |at| at + 1));
    if host.contains(['*', '?', '#', '\\']) {
        return Err(refuse("a pattern can stand only in the path, and a password must write / as %2F"));
    }
    let login = login.replace('?', "%3F").replace('#', "%23").replace('\\', "%5C");
    // The error must show all of the text, since only then can a password be told from a port.
    let origin = Url::parse(&format!("{scheme}://{login}{host}/")).map_err(|cause| malformed(text).with_source(cause));
    Ok((origin?.into_url()?, path))
}

/// Returns the encoded path of the last folder with no pattern, the text after it, and its segments.
fn split_path(path: &str, is_custom: bool) -> Result<(String, &str, Vec<Segment>), SyntaxError> {
    let mut fixed = String::from("/");
    let mut rest = path;
    let mut segments = Vec::new();
    let mut next = 0;
    for part in path.split('/') {
        let start = next;
        next += part.len() + 1;
        let is_last = next > path.len();
        if is_last && part.is_empty() {
            return Err(SyntaxError {
                at: start,
                what: "a name or pattern is missing; add * to match all in the folder",
            });
        } else if is_last && is_custom {
            segments.push(Segment::Custom(part.to_owned()));
        } else if part == "**" {
            if !matches!(segments.last(), Some(Segment::Descend)) {
                segments.push(Segment::Descend);
            }
            segments.extend(is_last.then(|| Segment::Name(Pattern::anything())));
        } else {
            let pattern = Pattern::parse(part).map_err(|error| SyntaxError { at: start + error.at, ..error })?;
            match pattern.as_name().as_deref() {
                Some(name) if segments.is_empty() && !is_last => {
                    push_encoded(&mut fixed, name);
                    fixed.push('/');
                    rest = path.get(next..).unwrap_or("");
                }
                Some(b"" | b".") if !is_last => {}
                Some(b"." | b"..") => return Err(SyntaxError { at: start, what: "no listing holds . or .." }),
                _ => segments.push(Segment::Name(pattern)),
            }
        }
    }
    Ok((fixed, rest, segments))
}

/// `root` is what stood before `path`, and is shown with it.
fn explain(root: &str, path: &str, error: &SyntaxError) -> Error {
    let (before, after) = path.split_at_checked(error.at).unwrap_or((path, ""));
    let place = match after {
        "" => "at its end".to_owned(),
        _ => format!("at character {} (\"{after}\")", before.chars().count() + root.len() + 1),
    };
    Error::new(ErrorKind::InvalidPattern, format!("the pattern \"{root}{path}\" is malformed {place}: {}", error.what))
}
