//! WebDAV against scripted and real servers.

mod listings;
#[cfg(unix)]
mod real;
mod writes;

use haulyard_core::{Client, EntryKind, Listing};
use haulyard_test_servers::Reply;
use {haulyard_auth as _, haulyard_http as _, haulyard_webdav as _};

/// One transfer at a time shows that the requests inside a transfer need no permit of their own.
fn client() -> Client {
    Client::builder().max_transfers(1).build().unwrap()
}

fn dav(http_url: String) -> String {
    http_url.replacen("http", "dav", 1)
}

/// The names in order, each folder with a slash.
fn names(listing: &Listing) -> Vec<String> {
    let slash = |kind| if kind == EntryKind::Dir { "/" } else { "" };
    let mut names: Vec<_> = listing.iter().map(|entry| format!("{}{}", entry.name(), slash(entry.kind()))).collect();
    names.sort();
    names
}

fn multistatus(responses: &[String]) -> Reply {
    Reply::new(207)
        .body(format!("<?xml version='1.0'?><d:multistatus xmlns:d='DAV:'>{}</d:multistatus>", responses.concat()))
}

fn folder(href: &str) -> String {
    response(href, "<d:resourcetype><d:collection/></d:resourcetype>")
}

fn file(href: &str, size: usize) -> String {
    response(href, &format!("<d:resourcetype/><d:getcontentlength>{size}</d:getcontentlength>"))
}

fn response(href: &str, properties: &str) -> String {
    format!("<d:response><d:href>{href}</d:href>{}</d:response>", propstat("200 OK", properties))
}

fn propstat(status: &str, properties: &str) -> String {
    format!("<d:propstat><d:prop>{properties}</d:prop><d:status>HTTP/1.1 {status}</d:status></d:propstat>")
}
