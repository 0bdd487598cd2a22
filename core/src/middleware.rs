//! Runs an application's code between the engine and a protocol.

use std::fmt;
use std::sync::Arc;

use crate::header_value::is_always_secret;
use crate::protocol::{Context, Protocol};
use crate::{BoxFuture, Request, Response, Result};

/// Wraps each attempt that goes to a protocol. It may change the request, answer it, or look at the response.
///
/// An async function or closure that takes a [`Request`] and a [`Next`] is a middleware. Add one with
/// [`ClientBuilder::middleware`](crate::ClientBuilder::middleware).
///
/// ```
/// use haulyard_core::{Bytes, Client, HeaderValue, Next, Request, Response, Result, StatusCode};
///
/// async fn add_key(mut request: Request, next: Next) -> Result<Response> {
///     if request.url().host_str() == Some("api.example.com") {
///         request.headers_mut().insert("x-api-key", HeaderValue::from_static("secret"));
///     }
///     next.run(request).await
/// }
///
/// // This one answers from memory, as an application's unit test might.
/// async fn canned(request: Request, _: Next) -> Result<Response> {
///     let answer = if request.headers().contains_key("x-api-key") { "welcome" } else { "who is it?" };
///     Ok(Response::new(StatusCode::OK).with_body(Bytes::from(answer)))
/// }
///
/// # struct Stand;
/// # impl haulyard_core::protocol::Protocol for Stand {
/// #     fn transfer<'a>(&'a self, _: &'a Request, _: &'a haulyard_core::protocol::Context)
/// #     -> haulyard_core::BoxFuture<'a, Result<Response>> { unreachable!() }
/// # }
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<()> {
/// let builder = Client::builder().middleware(add_key).middleware(canned);
/// # let builder = builder.protocol(["https"], Stand);
/// let client = builder.build()?;
/// assert_eq!(client.get("https://api.example.com/").send().await?.text().await?, "welcome");
/// # Ok(())
/// # }
/// ```
///
/// A change lasts for one attempt. After a redirect or a retry the middleware is asked again, with the request as
/// the application made it and the new URL, so a secret that it adds goes only where it decides.
///
/// It sees every transfer, and each request that a plugin makes with [`Context::send`]. It does not see listings or
/// file operations, apart from the requests that those make. It runs under the transfer's time limits, and holds
/// the transfer's place under the client's caps: see [`Next::context`].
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
}

impl Next {
    pub(crate) fn first(cx: &Context, protocol: &Arc<dyn Protocol>) -> Self {
        Self { cx: cx.clone(), protocol: protocol.clone(), index: 0 }
    }

    /// Passes the request on. It may be called again, with a clone of the request, if the body is
    /// [intact](crate::Body::is_intact).
    pub async fn run(&self, mut request: Request) -> Result<Response> {
        if let Some(middleware) = self.cx.client().middleware.get(self.index) {
            let next = Self { index: self.index + 1, ..self.clone() };
            return middleware.handle(request, next).await;
        }
        for (name, value) in &mut request.headers {
            if is_always_secret(name) {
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
