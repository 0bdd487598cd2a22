//! The same client for code that is not async.
//!
//! It drives the engine on the caller's thread. Builders are the async ones with another type
//! parameter, so the two have the same features. In async code each call fails with
//! [`ErrorKind::Runtime`](crate::ErrorKind::Runtime), since it would stop other tasks. It works in `spawn_blocking`.

mod driver;
mod response;
mod wildcard;

use std::sync::Arc;

use http::Method;

pub(crate) use self::driver::Driver;
pub use self::response::Response;
pub use self::wildcard::Matches;
use crate::client::{Shared, request_methods};
use crate::files::{client_file_operations, request_file_operations};
use crate::{Body, ClientBuilder, IntoUrl, Request, RequestBuilder, Result, engine};

/// Transfers URLs from code that is not async.
///
/// ```standalone_crate
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/doc/setup.rs"));
/// use haulyard::blocking::Client;
///
/// # fn main() -> haulyard::Result<()> {
/// let client = Client::new()?;
/// let text = client.get("https://example.com/tides").send()?.error_for_status()?.text()?;
/// assert_eq!(text, "06:42 high");
/// # Ok(())
/// # }
/// ```
///
/// A clone is cheap and shares the connections, the credential cache and the HSTS store. Any
/// number of threads can use it at once.
///
/// # Defaults
///
/// They are [the async client's](ClientBuilder#defaults). In particular, a whole transfer has no time limit.
///
/// # Cancelling
///
/// A call ends early when a time limit expires, or when `on_progress` returns `Break`. Dropping a [`Response`] cancels
/// the rest of its body. The client has no worker thread, so a transfer advances only during a call.
///
/// # Errors
///
/// [Those of the async client](RequestBuilder#errors), and [`ErrorKind::Runtime`](crate::ErrorKind::Runtime) for a
/// call from async code.
#[derive(Clone, Debug)]
pub struct Client {
    pub(crate) inner: crate::Client,
    pub(crate) driver: Driver,
}

impl Client {
    /// Creates a client with the linked protocols and the default settings.
    pub fn new() -> Result<Self> {
        Self::builder().build()
    }

    /// Starts to configure a client.
    pub fn builder() -> ClientBuilder<Self> {
        ClientBuilder::new()
    }

    request_methods!();

    /// See [`crate::Client::execute`].
    pub fn execute(&self, request: http::Request<impl Into<Body>>) -> Result<Response> {
        RequestBuilder::from_http(self.clone(), &self.shared().settings, request).send()
    }

    client_file_operations!();

    /// See [`crate::Client::close`].
    pub fn close(&self) -> Result<()> {
        self.driver.run(self.inner.close())
    }

    pub(crate) fn shared(&self) -> &Arc<Shared> {
        self.inner.shared()
    }
}

impl ClientBuilder<Client> {
    /// Builds the blocking client.
    pub fn build(self) -> Result<Client> {
        Ok(Client { inner: self.build_client()?, driver: Driver::new()? })
    }
}

impl RequestBuilder<Client> {
    /// Sends the request, and returns once the response's head has arrived.
    pub fn send(self) -> Result<Response> {
        let (client, request) = self.finish()?;
        let inner = client.driver.run(engine::transfer(client.shared(), request))?;
        Ok(Response::new(inner, client.driver))
    }

    request_file_operations!();

    fn run<T, F>(self, operation: impl FnOnce(Arc<Shared>, Request) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        let (client, request) = self.finish()?;
        client.driver.run(operation(client.shared().clone(), request))
    }
}
