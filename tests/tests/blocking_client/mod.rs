//! Makes requests with a blocking client, for the `http` and `logins` tests.

use haulyard::blocking::Client;
use haulyard::net::{Proxy, Tls};
use haulyard::{ClientBuilder, RequestBuilder};
use haulyard_test_servers::Certs;

pub(crate) fn builder() -> ClientBuilder<Client> {
    Client::builder().option(Proxy::none())
}

pub(crate) fn trusting(certs: &Certs) -> Tls {
    Tls::new().ca_file(certs.ca_path())
}

/// The body of a response that must be a success.
#[track_caller]
pub(crate) fn text(request: RequestBuilder<Client>) -> String {
    request.send().unwrap().error_for_status().unwrap().text().unwrap()
}

/// The status. The body is read, so that the connection can be used again.
#[track_caller]
pub(crate) fn status(request: RequestBuilder<Client>) -> u16 {
    let response = request.send().unwrap();
    let status = response.status().as_u16();
    response.bytes().unwrap();
    status
}
