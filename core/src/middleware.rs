//! Runs an application's code between the engine and a protocol.

use std::fmt;
use std::sync::Arc;

use crate::header_value::is_always_secret;
use crate::protocol::{Context, Protocol};
use crate::{BoxFuture, HeaderMap, Request, Response, Result};

/// Wraps each attempt that goes to a protocol. It may change the request, answer it, or look at the response.
///
/// ```standalone_crate
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/doc/setup.rs"));
/// use haulyard::{Bytes, Client, HeaderValue, Next, Request, Response, Result, StatusCode};
///
/// async fn add_key(mut request: Request, next: Next) -> Result<Response> {
///     if request.url().origin().ascii_serialization() == "https://api.example.com" {
///         request.headers_mut().insert("x-api-key", HeaderValue::from_static("secret"));
///     }
///     next.run(request).await
/// }
///
/// // This one answers from memory, as an application's unit test might.
/// async fn mock(request: Request, _: Next) -> Result<Response> {
///     let answer = if request.headers().contains_key("x-api-key") { "welcome" } else { "who is it?" };
///     Ok(Response::new(StatusCode::OK).with_body(Bytes::from(answer)))
/// }
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> haulyard::Result<()> {
/// let client = Client::builder().middleware(add_key).middleware(mock).build()?;
/// assert_eq!(client.get("https://api.example.com/").send().await?.text().await?, "welcome");
/// assert_eq!(client.get("https://other.example/").send().await?.text().await?, "who is it?");
/// # Ok(())
/// # }
/// ```
///
/// An async function or closure that takes a [`Request`] and a [`Next`] is a middleware. A client has none by default;
/// add one with [`ClientBuilder::middleware`](crate::ClientBuilder::middleware).
///
/// A change lasts for one attempt. After a redirect or a retry the middleware is called again, with the request as
/// the application made it and the new URL, so a secret that it adds goes only where it decides. Each header value
/// that it adds is marked sensitive, so traces hide it.
///
/// It sees every transfer, and each request that a plugin makes with [`Context::send`]. It does not see listings or
/// file operations, apart from the requests that those make. For WebDAV or S3 it thus sees both the transfer and its
/// HTTP requests, which inherit its headers: set them with `insert`, since `append` would add them twice.
///
/// While it runs, the transfer counts against `max_transfers`: see [`Next::context`].
///
/// # Cancelling
///
/// Its future is dropped when the transfer is cancelled or a time limit expires, so code after an `await` may not run.
///
/// # Errors
///
/// Its error fails the attempt, which is retried if the error is [retryable](crate::Error::is_retryable) and the
/// [policy](crate::Retry) allows it. A panic becomes [`ErrorKind::Aborted`](crate::ErrorKind::Aborted).
pub trait Middleware: Send + Sync + 'static {
    /// Answers `request`, usually by passing it to [`Next::run`].
    fn handle(&self, request: Request, next: Next) -> BoxFuture<'_, Result<Response>>;
}

impl<F, Fut> Middleware for F
where
    F: Fn(Request, Next) -> Fut + Send + Sync + 'static,
    Fut: Future<Output = Result<Response>> + Send + 'static,
{
    fn handle(&self, request: Request, next: Next) -> BoxFuture<'_, Result<Response>> {
        Box::pin(self(request, next))
    }
}

/// The later middleware and the protocol, as a [`Middleware`] sees them.
#[derive(Clone)]
pub struct Next {
    cx: Context,
    protocol: Arc<dyn Protocol>,
    /// The position of the middleware that runs next.
    index: usize,
    /// The request's headers before any middleware ran.
    original_headers: Arc<HeaderMap>,
}

impl Next {
    pub(crate) fn first(cx: &Context, protocol: &Arc<dyn Protocol>, request: &Request) -> Self {
        Self {
            cx: cx.clone(),
            protocol: protocol.clone(),
            index: 0,
            original_headers: Arc::new(request.headers.clone()),
        }
    }

    /// Passes the request on. It may be called again, with a clone of the request, if the body is
    /// [intact](crate::Body::is_intact).
    pub async fn run(&self, mut request: Request) -> Result<Response> {
        if let Some(middleware) = self.cx.client().middleware.get(self.index) {
            let next = Self { index: self.index + 1, ..self.clone() };
            return middleware.handle(request, next).await;
        }
        // A protocol such as WebDAV copies the headers into a request of its own, which follows redirects by itself.
        // Only sensitive values stay with their origin there.
        for (name, value) in &mut request.headers {
            let is_from_middleware = !self.original_headers.get_all(name).iter().any(|original| original == *value);
            if is_from_middleware || is_always_secret(name) {
                value.set_sensitive(true);
            }
        }
        request.body.require_intact("by a middleware")?;
        let mut response = self.protocol.transfer(&request, &self.cx).await?;
        response.hand_to_plugin(request.url, &self.cx);
        Ok(response)
    }

    /// The transfer's context. To make a request of its own through the same client, a middleware uses
    /// [`Context::send`] or [`Context::aside`]; otherwise it could wait forever under `max_transfers`.
    pub fn context(&self) -> &Context {
        &self.cx
    }
}

impl fmt::Debug for Next {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Next").finish_non_exhaustive()
    }
}
