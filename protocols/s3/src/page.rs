//! Reads one page of a bucket's listing. It does no I/O.

use std::mem::take;
use std::time::{Duration, SystemTime};

use haulyard_core::{Entry, EntryKind, Error, ErrorKind, Result, date};
use percent_encoding::percent_decode_str;

use crate::xml;

/// S3 sends at most 1,000 items a page, and its imitators up to 10,000.
const MAX_ITEMS: usize = 100_000;

/// An answer to `ListObjectsV2`, or to version 1 from a server that knows no other.
#[derive(Debug, Default)]
pub(crate) struct Page {
    pub(crate) items: Vec<Item>,
    pub(crate) is_truncated: bool,
    /// Where version 2 goes on.
    pub(crate) next_token: Option<String>,
    /// Where version 1 goes on.
    pub(crate) next_marker: Option<Vec<u8>>,
}

/// An object, or a common prefix that stands for all objects below it.
#[derive(Debug, Default)]
pub(crate) struct Item {
    pub(crate) key: Vec<u8>,
    is_prefix: bool,
    size: Option<u64>,
    modified: Option<SystemTime>,
    etag: Option<String>,
}

/// What an [`Item`] is to the folder that was listed.
pub(crate) enum Role {
    /// The empty object that keeps the folder itself in existence.
    Marker,
    Child(Entry),
    /// No path can stand for it: it has an empty name, `.` or `..`, or lies outside the folder.
    Unreachable,
}

impl Page {
    pub(crate) fn parse(document: &[u8]) -> Result<Self> {
        let mut page = Self::default();
        let mut item = Item::default();
        let mut is_truncated = None;
        let mut is_encoded = false;
        xml::walk(document, "ListBucketResult", |path, text| {
            match path {
                "Contents/Key" | "CommonPrefixes/Prefix" => item.key = text.into(),
                "Contents/Size" => item.size = text.trim().parse().ok(),
                "Contents/LastModified" => item.modified = parse_time(text.trim()),
                "Contents/ETag" if !text.is_empty() => item.etag = Some(text.to_owned()),
                "Contents" | "CommonPrefixes" => {
                    item.is_prefix = path == "CommonPrefixes";
                    page.push(take(&mut item))?;
                }
                "IsTruncated" => is_truncated = Some(!text.trim().eq_ignore_ascii_case("false")),
                "NextContinuationToken" if !text.is_empty() => page.next_token = Some(text.to_owned()),
                "NextMarker" if !text.is_empty() => page.next_marker = Some(text.into()),
                "EncodingType" => is_encoded = text.trim() == "url",
                _ => {}
            }
            Ok(())
        })?;
        page.is_truncated = is_truncated.unwrap_or(page.next_token.is_some() || page.next_marker.is_some());

        // `EncodingType` may come after the keys, and some servers ignore the request for it.
        if is_encoded {
            for key in page.items.iter_mut().map(|item| &mut item.key).chain(&mut page.next_marker) {
                *key = percent_decode_str(&String::from_utf8_lossy(key).replace('+', " ")).collect();
            }
        }
        Ok(page)
    }

    fn push(&mut self, item: Item) -> Result<()> {
        if self.items.len() == MAX_ITEMS {
            let message = format!("one page of the listing has more than {MAX_ITEMS} keys");
            return Err(Error::new(ErrorKind::Protocol, message));
        }
        // Some servers write an empty `CommonPrefixes` when there are none.
        if !(item.is_prefix && item.key.is_empty()) {
            self.items.push(item);
        }
        Ok(())
    }
}

impl Item {
    /// `folder` is empty, or ends in a slash.
    pub(crate) fn role(&self, folder: &str) -> Role {
        let Some(rest) = self.key.strip_prefix(folder.as_bytes()) else { return Role::Unreachable };
        let is_empty = self.size.is_none_or(|size| size == 0);
        let (name, kind) = match rest.strip_suffix(b"/") {
            None if rest.is_empty() && is_empty && !folder.is_empty() => return Role::Marker,
            None if !self.is_prefix => (rest, EntryKind::File),
            Some(name) if is_empty => (name, EntryKind::Dir),
            _ => return Role::Unreachable,
        };
        if matches!(name, b"" | b"." | b"..") || name.contains(&b'/') || name.contains(&0) {
            return Role::Unreachable;
        }
        let entry = Entry::builder(name, kind);
        if kind == EntryKind::Dir {
            return Role::Child(entry.build());
        }
        let entry = entry.size(self.size).etag(self.etag.as_deref());
        Role::Child(entry.modified(self.modified).exact_time(true).build())
    }

    /// The bytes of its text.
    pub(crate) fn text_size(&self) -> usize {
        self.key.len() + self.etag.as_ref().map_or(0, String::len)
    }
}

/// Drops the milliseconds, so that the time equals the `Last-Modified` of a download.
fn parse_time(text: &str) -> Option<SystemTime> {
    let seconds = date::parse(text)?.duration_since(SystemTime::UNIX_EPOCH).ok()?.as_secs();
    Some(SystemTime::UNIX_EPOCH + Duration::from_secs(seconds))
}
