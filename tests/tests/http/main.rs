//! HTTP over the wire, against scripted servers, nginx, Apache and Squid.

#[path = "../blocking_client/mod.rs"]
mod blocking_client;
mod cookies;
mod events;
mod files;
mod frames;
mod http2;
mod logins;
#[cfg(unix)]
mod nginx;
mod options;
mod ranges;
mod requests;
mod responses;
mod reuse;
mod routes;
mod uploads;

use haulyard::blocking::Client;
use haulyard::http::{HttpOptions, HttpVersion};
use haulyard::net::Proxy;
use haulyard::{Body, ClientBuilder, Error, ErrorKind, RequestBuilder};

use crate::blocking_client::{builder, status, text, trusting};

fn client() -> Client {
    builder().build().unwrap()
}

fn async_builder() -> ClientBuilder {
    haulyard::Client::builder().option(Proxy::none())
}

fn speaking(version: HttpVersion) -> HttpOptions {
    HttpOptions::new().version(version)
}

/// A body that can be read only once, and does not tell its size.
fn stream(bytes: impl Into<Vec<u8>>) -> Body {
    Body::reader(std::io::Cursor::new(bytes.into()), None)
}

/// Checks that sending the request or reading its body fails, with `words` in the message.
#[track_caller]
fn fails(request: RequestBuilder<Client>, kind: ErrorKind, words: &str) -> Error {
    let error = request.send().and_then(|response| response.bytes()).expect_err(words);
    assert!(error.kind() == kind && format!("{error:#}").contains(words), "wanted {kind:?} with {words:?}: {error:?}");
    error
}
