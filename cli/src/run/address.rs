//! Completes a URL as it was typed: its scheme, the name of an upload, and more of a query.

use std::borrow::Cow;
use std::path::Path;

use percent_encoding::percent_encode;

use crate::options::data::RESERVED;
use crate::program;

/// It stays text, since the library sends a query exactly as it was typed.
pub(super) fn complete(text: &str, upload: Option<&Path>, added_query: Option<&str>) -> String {
    let text = with_scheme(text);
    let (rest, fragment) = text.split_at(text.find('#').unwrap_or(text.len()));
    let (place, query) = rest.split_at(rest.find('?').unwrap_or(rest.len()));
    let mut place = place.to_owned();
    let mut query = query.to_owned();
    // The library would take a backslash for a slash, which is right only in a Windows path.
    if !(cfg!(windows) && text.starts_with("file:")) {
        place = place.replace('\\', "%5C");
    }
    if has_no_queries(&text) {
        place += &std::mem::take(&mut query).replace('?', "%3F");
    } else if has_scheme_among(&text, SCHEMES_WITHOUT_QUERIES) {
        query.clear();
    }
    // curl 8 takes a URL with a query as complete.
    let may_add_name = query.is_empty() || !program::is_curl();
    if let Some(name) = upload.filter(|file| may_add_name && !is_stdin(file)).and_then(Path::file_name) {
        if !place.split_once(":/").is_some_and(|(_, rest)| rest.trim_start_matches('/').contains('/'))
            && !place.starts_with("file:")
        {
            place.push('/');
        }
        if place.ends_with('/') {
            place.extend(percent_encode(name.as_encoded_bytes(), RESERVED));
        }
    }
    if let Some(added) = added_query {
        if query.is_empty() {
            query.push('?');
        } else if query != "?" && !query.ends_with('&') {
            query.push('&');
        }
        query += &added.replace('#', "%23");
    }
    [&place, &query, fragment].concat()
}

pub(super) fn with_scheme(text: &str) -> Cow<'_, str> {
    if has_scheme(text) { Cow::Borrowed(text) } else { Cow::Owned([guessed_scheme(text), "://", text].concat()) }
}

pub(super) fn has_scheme(text: &str) -> bool {
    typed_scheme(text).is_some()
}

fn typed_scheme(text: &str) -> Option<&str> {
    let length = text.bytes().take_while(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte)).count();
    let (name, rest) = text.split_at(length);
    rest.starts_with(":/").then_some(name)
}

/// Without a scheme a URL is `http`, or `ftp` if its host starts with `ftp.`.
fn guessed_scheme(text: &str) -> &'static str {
    let host = text.split('/').next().and_then(|authority| authority.rsplit('@').next()).unwrap_or(text);
    if host.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("ftp.")) { "ftp" } else { "http" }
}

/// Whether a `?` is part of the path, as in FTP. curl cuts the URL there in any protocol.
pub(super) fn has_no_queries(text: &str) -> bool {
    !program::is_curl() && has_scheme_among(text, SCHEMES_WITHOUT_QUERIES)
}

/// Whether requests for this URL are made in HTTP, and so have a method and headers.
pub(super) fn is_http(text: &str) -> bool {
    has_scheme_among(text, &["http", "https", "dav", "davs"])
}

pub(super) fn has_login(text: &str) -> bool {
    let rest = text.split_once(":/").map_or(text, |(_, rest)| rest.strip_prefix('/').unwrap_or(rest));
    rest.split(['/', '?', '#']).next().is_some_and(|authority| authority.contains('@'))
}

/// The zone of an IPv6 host, as in `http://[fe80::1%25eth0]/`.
pub(super) fn zone(url: &str) -> Option<&str> {
    let authority = url.split_once("://")?.1.split(['/', '?', '#']).next()?;
    let (address, _) = authority.rsplit('@').next()?.strip_prefix('[')?.split_once(']')?;
    let (_, zone) = address.split_once('%')?;
    Some(zone.strip_prefix("25").filter(|rest| !rest.is_empty()).unwrap_or(zone))
}

pub(super) fn has_scheme_among(text: &str, schemes: &[&str]) -> bool {
    let name = typed_scheme(text).unwrap_or_else(|| guessed_scheme(text));
    schemes.iter().any(|scheme| name.eq_ignore_ascii_case(scheme))
}

pub(super) fn is_stdin(upload: &Path) -> bool {
    upload == "-" || upload == "."
}

const SCHEMES_WITHOUT_QUERIES: &[&str] = &["ftp", "ftps", "sftp"];
