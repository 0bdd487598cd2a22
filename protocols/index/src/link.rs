//! Decides whether a link names something directly inside a folder.

use haulyard_core::Url;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};

const ESCAPED_IN_NAME: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// A file or folder that a page links to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Child {
    /// Decoded. It is never empty, `.` or `..`, and holds no slash or NUL.
    pub(crate) name: Vec<u8>,
    pub(crate) is_folder: bool,
}

impl Child {
    /// Its URL in `folder`, with a final slash if it is a folder.
    pub(crate) fn url_in(&self, folder: &Url) -> Url {
        let name = percent_encode(&self.name, ESCAPED_IN_NAME);
        let slash = if self.is_folder { "/" } else { "" };
        let mut url = folder.clone();
        url.set_path(&format!("{}{name}{slash}", folder.path()));
        url
    }
}

/// Resolves an `href` or a `Location`. Bytes outside ASCII go back to the server as they came.
pub(crate) fn resolve(base: &Url, href: &[u8]) -> Option<Url> {
    let mut text = String::with_capacity(href.len());
    for &byte in href {
        if byte.is_ascii() {
            text.push(char::from(byte));
        } else {
            text.push_str(percent_encoding::percent_encode_byte(byte));
        }
    }
    base.join(&text).ok()
}

/// The folder that holds the page at `url`: `/pub/` for both `/pub/` and `/pub/index.html`.
pub(crate) fn folder_of(url: &Url) -> Url {
    url.join("./").unwrap_or_else(|_| url.clone())
}

/// `url` with a final slash and no query.
pub(crate) fn as_folder(url: &Url) -> Url {
    let mut folder = url.clone();
    folder.set_path(&format!("{}/", url.path().trim_end_matches('/')));
    folder_of(&folder)
}

/// Returns what `url` names if it is a direct child of `folder`, on the same origin and with no query.
pub(crate) fn child_of(folder: &Url, url: &Url) -> Option<Child> {
    if url.query().is_some_and(|query| !query.is_empty()) {
        return None;
    }
    let [name] = <[Vec<u8>; 1]>::try_from(path_below(folder, url)?).ok()?;
    let is_name = !matches!(name.as_slice(), b"." | b"..") && !name.contains(&b'/') && !name.contains(&0);
    is_name.then(|| Child { name, is_folder: url.path().ends_with('/') })
}

/// The names that lead from `folder` to `url`, or `None` if `url` lies outside it.
pub(crate) fn path_below(folder: &Url, url: &Url) -> Option<Vec<Vec<u8>>> {
    if url.scheme() != folder.scheme() || url.origin() != folder.origin() {
        return None;
    }
    let mut names = segments(url);
    let is_inside = segments(folder).all(|name| names.next() == Some(name));
    is_inside.then(|| names.collect())
}

/// Decoded, since servers differ in what they escape.
fn segments(url: &Url) -> impl Iterator<Item = Vec<u8>> {
    let segments = url.path().split('/').filter(|segment| !segment.is_empty());
    segments.map(|segment| percent_decode_str(segment).collect())
}
