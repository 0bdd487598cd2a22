//! Servers that never stop, never speak or lie, and input that tries to be more than text.

#[cfg(unix)]
mod endless;
mod frames;
mod secrets;
mod silence;
mod text;
mod tls;

use haulyard::blocking::Client;
use haulyard::net::Proxy;
use haulyard::{Bytes, ClientBuilder, RequestBuilder, Result};

fn builder() -> ClientBuilder<Client> {
    Client::builder().option(Proxy::none())
}

fn fetch(request: RequestBuilder<Client>) -> Result<Bytes> {
    request.send()?.error_for_status()?.bytes()
}
