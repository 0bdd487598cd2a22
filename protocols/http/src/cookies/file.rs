//! The jar file that curl, wget and browsers' exporters share. Its format is stable: see docs/http.md.

use http::HeaderName;

use super::cookie::{Cookie, canonical_host};
use super::{json, set_cookie};
use crate::fields::{number, split_once, strip_prefix_ignoring_case};

/// Other programs know the format by the first line.
pub(super) const HEADING: &str = "# Netscape HTTP Cookie File\n# Written by Haulyard. Comments are not kept.\n\n";

pub(super) enum Line {
    Cookie(Cookie),
    /// A blank, a comment, or another line of a saved response head.
    Nothing,
    Unreadable(Vec<u8>),
}

/// A line with its number, from 1.
pub(super) type NumberedLine = (usize, Line);

/// Reads a whole file, which is in UTF-8 by now.
pub(super) fn read(text: &[u8], now: u64) -> Vec<NumberedLine> {
    json::read(text).unwrap_or_else(|| (1..).zip(lines(text).map(|line| read_line(line, now))).collect())
}

/// Splits at LF, CRLF or a lone CR.
pub(super) fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let lines = text.split(|&byte| byte == b'\n').map(|line| line.strip_suffix(b"\r").unwrap_or(line));
    lines.flat_map(|line| line.split(|&byte| byte == b'\r'))
}

pub(super) fn read_line(written: &[u8], now: u64) -> Line {
    // Joining two files leaves a byte order mark in the middle.
    let line = written.strip_prefix(b"\xef\xbb\xbf").unwrap_or(written).trim_ascii();
    let cookie = if let Some(rest) = strip_prefix_ignoring_case(line, "Set-Cookie:") {
        set_cookie::parse(rest, None, now).ok()
    } else if let Some(rest) = strip_prefix_ignoring_case(line, HTTP_ONLY) {
        read_columns(rest).map(|cookie| Cookie { is_http_only: true, ..cookie })
    } else if strip_prefix_ignoring_case(line, "Cookie:").is_some() {
        // A request's header does not say which hosts may have its cookies.
        None
    } else if matches!(line, [] | [b'#', ..] | [0x1a]) || is_from_response_head(line) {
        return Line::Nothing;
    } else {
        read_columns(line)
    };
    cookie.map_or_else(|| Line::Unreadable(written.to_vec()), Line::Cookie)
}

pub(super) fn write_line(cookie: &Cookie, text: &mut Vec<u8>) {
    let flag = |is_set| if is_set { "TRUE" } else { "FALSE" };
    let mark = if cookie.is_http_only { HTTP_ONLY } else { "" };
    let dot = if cookie.includes_subdomains { "." } else { "" };
    let hosts = format!("{mark}{dot}{}\t{}\t", cookie.domain, flag(cookie.includes_subdomains));
    let attributes = format!("\t{}\t{}\t", flag(cookie.is_secure), cookie.expires.unwrap_or(0));
    text.extend(
        [hosts.as_bytes(), &cookie.path, attributes.as_bytes(), &cookie.name, b"\t", &cookie.value, b"\n"].concat(),
    );
}

fn is_from_response_head(line: &[u8]) -> bool {
    let is_header = |(name, value): (&[u8], &[u8])| {
        HeaderName::from_bytes(name).is_ok() && value.first().is_none_or(|byte| *byte == b' ')
    };
    line.starts_with(b"HTTP/") || split_once(line, b':').is_some_and(is_header)
}

/// Editors turn tabs into spaces, so those are tried second.
fn read_columns(line: &[u8]) -> Option<Cookie> {
    let by_tabs: Vec<_> = line.splitn(7, |&byte| byte == b'\t').map(<[u8]>::trim_ascii).collect();
    // Split at spaces, a cookie that has no name would take one from its value.
    if matches!(by_tabs[..], [_, flag, _, _, _, b"", _] if read_flag(flag).is_some()) {
        return None;
    }
    from_columns(by_tabs.into_iter()).or_else(|| {
        let mut rest = line;
        from_columns((0..7).map_while(|column| {
            let end = rest.iter().position(u8::is_ascii_whitespace).filter(|_| column < 6).unwrap_or(rest.len());
            let (word, after) = rest.split_at(end);
            rest = after.trim_ascii_start();
            (!word.is_empty()).then_some(word)
        }))
    })
}

fn from_columns<'a>(mut columns: impl Iterator<Item = &'a [u8]>) -> Option<Cookie> {
    let domain = columns.next()?;
    let cookie = Cookie {
        domain: read_domain(domain)?,
        // Some exporters write FALSE on every line, and leave it to the dot.
        includes_subdomains: read_flag(columns.next()?)? || domain.starts_with(b"."),
        path: columns.next().filter(|path| path.starts_with(b"/"))?.to_vec(),
        is_secure: read_flag(columns.next()?)?,
        expires: Some(read_expiry(columns.next()?)?).filter(|&seconds| seconds > 0),
        name: columns.next()?.to_vec(),
        value: columns.next().unwrap_or_default().to_vec(),
        is_http_only: false,
    };
    cookie.is_valid().then_some(cookie)
}

fn read_domain(text: &[u8]) -> Option<String> {
    // wget adds a port other than the default. Cookies do not tell ports apart.
    let without_port = || {
        let colon = memchr::memrchr(b':', text)?;
        number(&text[colon + 1..]).filter(|port| *port <= u16::MAX.into())?;
        canonical_host(&text[..colon])
    };
    let host = canonical_host(text).or_else(without_port)?;
    // Python adds `.local` to a name that has no dot. Any other such name may be a real one.
    Some(if host == "localhost.local" { "localhost".to_owned() } else { host })
}

fn read_flag(text: &[u8]) -> Option<bool> {
    let is_true = text.eq_ignore_ascii_case(b"TRUE");
    (is_true || text.eq_ignore_ascii_case(b"FALSE")).then_some(is_true)
}

/// For a session cookie Python writes nothing and some exporters -1; others add a fraction.
fn read_expiry(text: &[u8]) -> Option<u64> {
    match text {
        b"" | b"-1" => Some(0),
        _ => {
            let (whole, fraction) = split_once(text, b'.').unwrap_or((text, b""));
            number(whole).filter(|_| fraction.iter().all(u8::is_ascii_digit))
        }
    }
}

const HTTP_ONLY: &str = "#HttpOnly_";
