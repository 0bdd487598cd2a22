//! Lists a folder, page by page.

use std::collections::HashSet;

use haulyard_core::{Error, ErrorKind, Limit, Listing, Method, Result, Version};

use crate::bucket::{Bucket, Call};
use crate::page::{Page, Role};

/// How many files share one HTTP/2 connection. Each upload holds parts in memory, which keeps this low.
const FILES_PER_HTTP2_CONNECTION: usize = 8;

/// What a key counts towards [`Limit::ListingSize`] beside its text. The XML around it is not kept.
const KEY_COST: u64 = 32;
/// What a page counts at the least, so that endless empty pages meet the limit too.
const MIN_PAGE_COST: u64 = 16 << 10;

/// Where the next page starts.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Cursor {
    Start,
    Token(String),
    /// A server that knows only version 1 of the call goes on after a key.
    Marker(String),
}

pub(crate) async fn list(bucket: &Bucket<'_>) -> Result<Listing> {
    let folder = bucket.location.folder_prefix();
    // A pattern's start can end in the middle of a character.
    let name_start = bucket.request.list_prefix().utf8_chunks().next().map_or("", |chunk| chunk.valid());
    let prefix = format!("{folder}{name_start}");

    let mut entries = Vec::new();
    let mut unreadable = Vec::new();
    let mut has_marker = false;
    let mut size = 0;
    let mut cursor = Cursor::Start;
    let mut used_cursors = HashSet::new();
    // Version 1 repeats a common prefix on the next page.
    let mut folder_keys = HashSet::new();
    let version = loop {
        let call = page_call(&prefix, &cursor).query("delimiter", "/");
        let mut response = bucket.send(&call).await?;
        let page = Page::parse(&bucket.read(&mut response, Limit::ListingSize).await?)?;
        size += cost(&page);
        Limit::ListingSize.check(size, bucket.request.limit(Limit::ListingSize))?;

        for item in &page.items {
            if item.key.ends_with(b"/") && !folder_keys.insert(item.key.clone()) {
                continue;
            }
            match item.role(&folder) {
                Role::Marker => has_marker = true,
                Role::Child(entry) => entries.push(entry),
                Role::Unreachable => unreadable.push(item.key.clone()),
            }
        }
        if !page.is_truncated {
            break response.version();
        }
        cursor = next_cursor(page, &cursor)?;
        if !used_cursors.insert(cursor.clone()) {
            return Err(Error::new(ErrorKind::Protocol, "the server sends the same page of the listing again"));
        }
    };

    let exists = has_marker || folder.is_empty() || !entries.is_empty() || !unreadable.is_empty();
    if !exists && name_start.is_empty() {
        return Err(no_such_folder());
    }
    let files_per_connection = if version >= Some(Version::HTTP_2) { FILES_PER_HTTP2_CONNECTION } else { 1 };
    Ok(Listing::new(entries).with_unreadable(unreadable).with_files_per_connection(files_per_connection))
}

/// What lies under a folder's prefix.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Contents {
    Nothing,
    OnlyMarker,
    Objects,
}

/// Looks into the folder `prefix` with one call.
pub(crate) async fn contents(bucket: &Bucket<'_>, prefix: &str) -> Result<Contents> {
    let call = page_call(prefix, &Cursor::Start).query("delimiter", "/").query("max-keys", "2");
    let page = Page::parse(&bucket.fetch(&call).await?)?;
    if page.is_truncated || page.items.iter().any(|item| item.key != prefix.as_bytes()) {
        return Ok(Contents::Objects);
    }
    Ok(match page.items.first().map(|item| item.role(prefix)) {
        None => Contents::Nothing,
        Some(Role::Marker) => Contents::OnlyMarker,
        Some(_) => Contents::Objects,
    })
}

pub(crate) fn no_such_folder() -> Error {
    Error::new(ErrorKind::NotFound, "the bucket has nothing in this folder")
}

fn page_call(prefix: &str, cursor: &Cursor) -> Call {
    // XML cannot hold every character that a key can.
    let call = Call::new(Method::GET, "").query("prefix", prefix).query("encoding-type", "url");
    match cursor {
        Cursor::Start => call.query("list-type", "2"),
        Cursor::Token(token) => call.query("list-type", "2").query("continuation-token", token),
        Cursor::Marker(key) => call.query("marker", key),
    }
}

fn next_cursor(page: Page, current: &Cursor) -> Result<Cursor> {
    if let Some(token) = page.next_token {
        return Ok(Cursor::Token(token));
    }
    let last_key = page.items.into_iter().map(|item| item.key).max();
    let marker = page.next_marker.or(last_key).and_then(|key| String::from_utf8(key).ok());
    match marker {
        Some(marker) if !matches!(current, Cursor::Token(_)) => Ok(Cursor::Marker(marker)),
        _ => Err(Error::new(ErrorKind::Protocol, "the server says that the listing goes on, but not where")),
    }
}

fn cost(page: &Page) -> u64 {
    let keys: u64 = page.items.iter().map(|item| KEY_COST + item.text_size() as u64).sum();
    let cursor = page.next_token.as_ref().map_or(0, String::len) + page.next_marker.as_ref().map_or(0, Vec::len);
    MIN_PAGE_COST.max(keys + cursor as u64)
}
