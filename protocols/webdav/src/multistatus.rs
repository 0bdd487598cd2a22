//! Reads the answer to a `PROPFIND` (RFC 4918, section 13). It does no I/O.

use std::mem::take;
use std::time::SystemTime;

use haulyard_core::{Entry, EntryKind, Error, ErrorKind, Limit, Result, date};

use crate::xml;

/// What a resource counts towards [`Limit::ListingSize`] at the least, since its XML can be far
/// shorter than the memory that it takes.
const MIN_RESOURCE_SIZE: u64 = 128;

/// One `response` element.
#[derive(Debug, Default)]
pub(crate) struct Resource {
    /// With XML's escapes decoded, and percent signs still in place.
    pub(crate) href: String,
    /// The status that the server gave in place of any properties.
    pub(crate) failure: Option<u16>,
    properties: Properties,
}

#[derive(Debug, Default)]
struct Properties {
    is_collection: Option<bool>,
    size: Option<u64>,
    modified: Option<SystemTime>,
    etag: Option<String>,
}

impl Resource {
    pub(crate) fn is_folder(&self) -> bool {
        self.properties.is_collection.unwrap_or_else(|| self.href.ends_with('/'))
    }

    pub(crate) fn to_entry(&self, name: Vec<u8>) -> Entry {
        let Properties { size, modified, etag, .. } = &self.properties;
        if self.is_folder() {
            return Entry::builder(name, EntryKind::Dir).modified(*modified).exact_time(true).build();
        }
        let entry = Entry::builder(name, EntryKind::File).size(*size).etag(etag.as_deref());
        entry.modified(*modified).exact_time(true).build()
    }
}

/// Returns the resources in the server's order. `max_size` is the value of [`Limit::ListingSize`].
pub(crate) fn parse(document: &[u8], max_size: u64) -> Result<Vec<Resource>> {
    let mut resources = Vec::new();
    let mut reader = ResourceReader::default();
    xml::walk(document, |path, text| {
        match path.strip_prefix("/multistatus") {
            Some("/response") => {
                resources.push(take(&mut reader).finish());
                Limit::ListingSize.check(resources.len() as u64 * MIN_RESOURCE_SIZE, max_size)?;
            }
            Some(rest) if rest.is_empty() || rest.starts_with('/') => reader.read(rest, text),
            _ => return Err(Error::new(ErrorKind::Protocol, "the answer to PROPFIND is not a WebDAV multistatus")),
        }
        Ok(())
    })?;
    Ok(resources)
}

#[derive(Default)]
struct ResourceReader {
    resource: Resource,
    /// The properties of the open `propstat`. They count only if its status says so.
    group: Properties,
    group_status: Option<u16>,
    has_good_group: bool,
    failed_group_status: Option<u16>,
}

impl ResourceReader {
    fn read(&mut self, path: &str, text: &str) {
        let value = text.trim();
        match path {
            "/response/href" => self.resource.href = trim_layout(text).to_owned(),
            "/response/status" => self.resource.failure = parse_status(value).filter(|status| *status >= 300),
            "/response/propstat" => self.end_group(),
            "/response/propstat/status" => self.group_status = parse_status(value),
            "/response/propstat/prop/resourcetype/collection" => self.group.is_collection = Some(true),
            "/response/propstat/prop/resourcetype" => _ = self.group.is_collection.get_or_insert(false),
            "/response/propstat/prop/getcontentlength" => self.group.size = value.parse().ok(),
            "/response/propstat/prop/getlastmodified" => self.group.modified = date::parse(value),
            "/response/propstat/prop/getetag" if !value.is_empty() => self.group.etag = Some(value.to_owned()),
            _ => {}
        }
    }

    fn end_group(&mut self) {
        let group = take(&mut self.group);
        if let Some(status) = self.group_status.take().filter(|status| *status >= 300) {
            self.failed_group_status = Some(status);
            return;
        }
        self.has_good_group = true;
        let merged = &mut self.resource.properties;
        merged.is_collection = group.is_collection.or(merged.is_collection);
        merged.size = group.size.or(merged.size);
        merged.modified = group.modified.or(merged.modified);
        merged.etag = group.etag.or(merged.etag.take());
    }

    fn finish(mut self) -> Resource {
        if !self.has_good_group {
            self.resource.failure = self.resource.failure.or(self.failed_group_status);
        }
        self.resource
    }
}

/// Reads the number in `HTTP/1.1 200 OK`.
fn parse_status(line: &str) -> Option<u16> {
    line.split_ascii_whitespace().nth(1)?.parse().ok()
}

/// Removes the indentation around an `href`. A final space on the same line may belong to the name.
fn trim_layout(text: &str) -> &str {
    text.trim_start().lines().next().unwrap_or_default()
}
