//! Clients and servers that many tests share.

use std::fmt::Debug;

use haulyard::blocking::Client;
use haulyard::ftp::{FtpOptions, Security};
use haulyard::net::{Proxy, Tls};
use haulyard::{ClientBuilder, Error, ErrorKind, RequestBuilder, Result};
use haulyard_test_servers::{Certs, FtpBuilder, FtpServer};

pub(crate) const TEXT: &[u8] = b"0123456789";

/// A server whose file `a` holds [`TEXT`].
pub(crate) fn serving() -> FtpBuilder {
    FtpServer::builder().file("a", TEXT)
}

pub(crate) fn builder() -> ClientBuilder<Client> {
    Client::builder().option(Proxy::none())
}

pub(crate) fn client() -> Client {
    with(FtpOptions::new())
}

pub(crate) fn with(options: FtpOptions) -> Client {
    builder().option(options).build().unwrap()
}

pub(crate) fn trusting(certs: &Certs) -> Tls {
    Tls::new().ca_file(certs.ca_path())
}

/// A client that requires TLS.
pub(crate) fn secure(certs: &Certs) -> Client {
    builder().option(Security::Required).option(trusting(certs)).build().unwrap()
}

/// The whole body.
pub(crate) fn fetch(request: RequestBuilder<Client>) -> Result<Vec<u8>> {
    Ok(request.send()?.bytes()?.into())
}

#[track_caller]
pub(crate) fn assert_text(request: RequestBuilder<Client>) {
    assert_eq!(fetch(request).unwrap(), TEXT);
}

/// The error, which must be of this kind and hold this text.
#[track_caller]
pub(crate) fn failure(outcome: Result<impl Debug>, kind: ErrorKind, text: &str) -> Error {
    let error = outcome.unwrap_err();
    assert!(error.kind() == kind && format!("{error:#}").contains(text), "{error:?}");
    error
}

/// The names in a folder, sorted. Every line must be readable.
#[track_caller]
pub(crate) fn names(request: RequestBuilder<Client>) -> Vec<String> {
    let listing = request.list().unwrap();
    assert!(listing.unreadable().is_empty(), "{listing:?}");
    let mut names: Vec<_> = listing.entries().iter().map(|entry| entry.name().into_owned()).collect();
    names.sort();
    names
}

/// All commands after the first login, parted by commas.
pub(crate) fn said(server: &FtpServer) -> String {
    let commands = server.commands();
    let later = commands.iter().skip_while(|command| command.verb() != "PASS").skip(1);
    later.map(|command| command.line()).collect::<Vec<_>>().join(", ")
}

/// A name as it stands in a URL.
pub(crate) fn encoded(name: &[u8]) -> String {
    name.iter().map(|byte| format!("%{byte:02X}")).collect()
}
