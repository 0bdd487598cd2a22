//! A Haulyard client as a tower `Service`, so that tower's and tower-http's layers can wrap it.
//!
//! ```no_run
//! use std::time::Duration;
//!
//! use haulyard_tower::ClientService;
//! use tower::{BoxError, ServiceBuilder, ServiceExt};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), BoxError> {
//! let client = haulyard_core::Client::new()?;
//! let service = ServiceBuilder::new().concurrency_limit(8).timeout(Duration::from_secs(10));
//! let service = service.service(ClientService::new(client));
//!
//! let request = http::Request::get("https://example.com/").body(String::new())?;
//! let response = service.oneshot(request).await?;
//! println!("{}", response.into_body().into_inner().text().await?);
//! # Ok(())
//! # }
//! ```
//!
//! This is a crate of its own because `Service` belongs to a 0.x crate.

mod request_body;
mod response_body;

use std::task::{Context, Poll};

use haulyard_core::{BoxFuture, Client, Error, Result};
use tower_service::Service;

pub use crate::response_body::ResponseBody;

/// Sends each `http::Request` through a [`Client`], whatever its URL's scheme.
///
/// Redirects, logins, HSTS and the client's own retries happen inside one call. To run code at each of those steps,
/// use a [`Middleware`](haulyard_core::Middleware). The service is always ready: a request waits inside its future
/// for a place under the client's caps. Dropping the future or the response cancels the transfer.
///
/// A request's body whose size is known and at most 1 MiB is read into memory, so that it can be sent again after a
/// challenge or a redirect. Any other is streamed, and can be sent once.
///
/// # Errors
///
/// Those of [`Client::execute`]. A request's body that has trailers is an error, since they cannot be sent.
#[derive(Clone, Debug)]
pub struct ClientService(Client);

impl ClientService {
    /// Wraps `client`.
    pub fn new(client: Client) -> Self {
        Self(client)
    }
}

impl<B> Service<http::Request<B>> for ClientService
where
    B: http_body::Body + Send + 'static,
    B::Error: Into<Box<dyn std::error::Error + Send + Sync>>,
{
    type Response = http::Response<ResponseBody>;
    type Error = Error;
    type Future = BoxFuture<'static, Result<Self::Response>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: http::Request<B>) -> Self::Future {
        let client = self.0.clone();
        Box::pin(async move {
            let (parts, body) = request.into_parts();
            let body = request_body::convert(body, &parts.method).await?;
            let has_body = parts.method != http::Method::HEAD;
            let response = client.execute(http::Request::from_parts(parts, body)).await?;
            Ok(http::Response::from(response).map(|response| ResponseBody::new(response, has_body)))
        })
    }
}
