//! Makes a folder's listing from the resources that the server named. It does no I/O.
//!
//! Only the last name of each `href` is used. Behind a proxy, the rest may name another host or
//! another path than the one that was asked for.

use std::collections::HashSet;

use haulyard_core::{Error, ErrorKind, Listing, Result, printable};
use percent_encoding::percent_decode_str;

use crate::multistatus::Resource;
use crate::status;

/// The decoded names in a path.
type Segments = Vec<Vec<u8>>;

/// `requested` is the encoded path that answered.
pub(crate) fn build(requested: &str, resources: &[Resource]) -> Result<Listing> {
    let requested = segments(requested);
    let paths: Vec<Segments> = resources.iter().map(|resource| resolve(&requested, &resource.href)).collect();
    let folder = find_folder(&requested, resources, &paths)?;

    let mut entries = Vec::new();
    let mut unreadable = Vec::new();
    let mut names = HashSet::new();
    for (resource, path) in resources.iter().zip(&paths) {
        if path == folder && !resource.href.is_empty() {
            check_is_folder(resource)?;
            continue;
        }
        match child_name(folder, path) {
            Some(name) if resource.failure.is_none() => {
                if names.insert(name) {
                    entries.push(resource.to_entry(name.to_vec()));
                }
            }
            _ => unreadable.push(resource.href.clone().into_bytes()),
        }
    }
    Ok(Listing::new(entries).with_unreadable(unreadable))
}

/// The last name in an encoded path, which is empty for the root.
pub(crate) fn last_name(path: &str) -> Vec<u8> {
    segments(path).pop().unwrap_or_default()
}

pub(crate) fn is_same_path(one: &str, other: &str) -> bool {
    segments(one) == segments(other)
}

pub(crate) fn not_a_folder() -> Error {
    Error::new(ErrorKind::NotFound, "it is a file, not a folder")
}

/// Returns the path by which the server knows the folder.
fn find_folder<'a>(requested: &'a Segments, resources: &[Resource], paths: &'a [Segments]) -> Result<&'a Segments> {
    let Some((shortest, path)) = resources.iter().zip(paths).min_by_key(|(_, path)| path.len()) else {
        return Err(Error::new(ErrorKind::Protocol, "the server's listing is blank: it lacks even the folder itself"));
    };
    let has_children = |folder: &Segments| paths.iter().any(|path| child_name(folder, path).is_some());
    if paths.contains(requested) {
        return Ok(requested);
    }
    // This is tried before the requested path, since a proxy's prefix can look like a child of that.
    if shortest.is_folder() && has_children(path) {
        return Ok(path);
    }
    if has_children(requested) {
        return Ok(requested);
    }
    // A lone resource under another path is the empty folder only if it has the folder's name.
    let has_same_name = path.last().zip(requested.last()).is_none_or(|(own, asked)| own.eq_ignore_ascii_case(asked));
    if paths.len() == 1 && has_same_name {
        return Ok(path);
    }
    let href = printable(shortest.href.as_bytes());
    Err(Error::new(ErrorKind::Protocol, format!("the server lists \"{href}\", which is not in this folder")))
}

fn check_is_folder(resource: &Resource) -> Result<()> {
    match resource.failure {
        Some(code) => Err(status::error("PROPFIND", code)),
        None if resource.is_folder() => Ok(()),
        None => Err(not_a_folder()),
    }
}

fn child_name<'a>(folder: &Segments, path: &'a Segments) -> Option<&'a [u8]> {
    let (name, parent) = path.split_last()?;
    let is_name = !matches!(name.as_slice(), b"." | b"..") && !name.contains(&b'/') && !name.contains(&0);
    (is_name && parent == folder).then_some(name)
}

/// No URL parser is used, since some servers leave `#`, `?` and spaces in a name unescaped.
fn resolve(requested: &Segments, href: &str) -> Segments {
    if href.starts_with('/') {
        return segments(href);
    }
    match href.split_once("://") {
        Some((_, rest)) => segments(rest.split_once('/').map_or("", |(_, path)| path)),
        None => [requested.clone(), segments(href)].concat(),
    }
}

fn segments(path: &str) -> Segments {
    let names = path.split('/').filter(|name| !matches!(*name, "" | "."));
    names.map(|name| percent_decode_str(name).collect()).collect()
}
