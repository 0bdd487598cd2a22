//! Completes a URL as it was typed: its scheme, the name of an upload, and more of a query.

use std::borrow::Cow;
use std::path::Path;

use haulyard::{IntoUrl, Url};
use percent_encoding::percent_encode;

use crate::failure::Result;
use crate::options::data::RESERVED;

pub(super) fn complete(text: &str, upload: Option<&Path>, query: Option<&str>) -> Result<Url> {
    let mut text = with_scheme(text);
    // `url` would take a backslash for a slash, which is right only in a Windows path.
    if text.contains('\\') && !(cfg!(windows) && text.starts_with("file:")) {
        let (place, rest) = text.split_at(text.find(['?', '#']).unwrap_or(text.len()));
        text = Cow::Owned(place.replace('\\', "%5C") + rest);
    }
    let mut url = (&*text).into_url()?;
    if let Some(query) = url.query().filter(|_| is_ftp(&text)) {
        let path = format!("{}%3F{query}", url.path());
        url.set_query(None);
        url.set_path(&path);
    }
    if let Some(name) = upload.filter(|file| !is_stdin(file)).and_then(Path::file_name)
        && (url.path().is_empty() || url.path().ends_with('/'))
    {
        url.set_path(&format!("{}{}", url.path(), percent_encode(name.as_encoded_bytes(), RESERVED)));
    }
    if let Some(query) = query {
        let own = url.query().unwrap_or("");
        let separator = if own.is_empty() || own.ends_with('&') { "" } else { "&" };
        url.set_query(Some(&[own, separator, query].concat()));
    }
    Ok(url)
}

/// Without a scheme a URL is `http`, or `ftp` if its host starts with `ftp.`.
pub(super) fn with_scheme(text: &str) -> Cow<'_, str> {
    let is_scheme = |name: &str| name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte));
    if text.split_once(":/").is_some_and(|(name, _)| is_scheme(name)) {
        return Cow::Borrowed(text);
    }
    let host = text.split('/').next().and_then(|authority| authority.rsplit('@').next()).unwrap_or(text);
    let is_ftp = host.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("ftp."));
    Cow::Owned([if is_ftp { "ftp://" } else { "http://" }, text].concat())
}

/// FTP has no queries, so its `?` is part of the path.
pub(super) fn is_ftp(text: &str) -> bool {
    with_scheme(text)
        .split_once(':')
        .is_some_and(|(name, _)| ["ftp", "ftps"].iter().any(|ftp| name.eq_ignore_ascii_case(ftp)))
}

pub(super) fn is_stdin(upload: &Path) -> bool {
    upload == "-" || upload == "."
}
