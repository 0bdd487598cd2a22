//! S3 against scripted servers and MinIO.

mod listings;
#[cfg(unix)]
mod minio;
mod requests;
mod uploads;

use haulyard_core::auth::Credentials;
use haulyard_core::{Client, EntryKind, Listing};
use haulyard_s3::S3Options;
use haulyard_test_servers::{HttpServer, Reply};
use {haulyard_auth as _, haulyard_http as _, haulyard_sigv4 as _};

const PART_SIZE: usize = 5 << 20;

/// One transfer at a time shows that the requests inside a transfer need no permit of their own.
fn client_with(options: S3Options) -> Client {
    Client::builder().max_transfers(1).option(options.part_size(PART_SIZE as u64)).build().unwrap()
}

fn signing(server: &HttpServer) -> Client {
    client_with(S3Options::new().endpoint(server.url("/")).credentials(Credentials::new("ID", "secret")))
}

/// Without a signature no body is hashed, which is slow in a debug build.
fn anonymous(server: &HttpServer) -> Client {
    client_with(S3Options::new().endpoint(server.url("/")))
}

/// The names in order, each folder with a slash.
fn names(listing: &Listing) -> Vec<String> {
    let slash = |kind| if kind == EntryKind::Dir { "/" } else { "" };
    let mut names: Vec<_> = listing.iter().map(|entry| format!("{}{}", entry.name(), slash(entry.kind()))).collect();
    names.sort();
    names
}

fn page(keys: &[&str], rest: &str) -> Reply {
    let keys: String = keys.iter().map(|key| format!("<Contents><Key>{key}</Key><Size>0</Size></Contents>")).collect();
    Reply::ok(format!("<ListBucketResult>{keys}{rest}</ListBucketResult>"))
}

fn refusal(status: u16, code: &str) -> Reply {
    Reply::new(status).body(format!("<Error><Code>{code}</Code><Message>Because.</Message></Error>"))
}
