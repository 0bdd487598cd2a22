//! Lets a plugin make requests of its own.

use std::sync::Arc;

use super::Context;
use crate::protocol::Protocol;
use crate::{BoxFuture, Error, Request, Response, Result, engine, registry};

/// Stops a plugin that sends to its own scheme before the stack overflows.
const MAX_DEPTH: u8 = 8;

impl Context {
    /// Makes a request inside this transfer. Build it with [`Request::derive`].
    ///
    /// It shares the transfer's time limits and its place under the client's caps. It follows redirects, obeys HSTS,
    /// answers challenges and passes through middleware, like any request. It is not retried by itself: a retry
    /// repeats the whole transfer. Several may run at once.
    ///
    /// The plugin can read the response, or return it as its own. The request's body counts as the transfer's upload,
    /// unless the plugin has called [`Context::upload`] itself.
    pub fn send(&self, request: Request) -> BoxFuture<'_, Result<Response>> {
        Box::pin(async move { engine::send_nested(&self.nested()?, request).await })
    }

    /// Makes a request that outlives this transfer, to clean up after one that failed or was dropped.
    ///
    /// It has time limits and retries of its own, does not count against the client's caps, and reports no progress.
    pub fn send_detached(&self, mut request: Request) -> BoxFuture<'static, Result<Response>> {
        let client = self.shared.client.clone();
        Arc::make_mut(&mut request.settings).on_progress = None;
        request.needs_permit = false;
        Box::pin(async move { engine::send_detached(&client, request).await })
    }

    /// The client's protocol for a URL scheme, to pass this transfer on to unchanged. FTP asks an HTTP proxy for an
    /// `ftp://` URL in this way.
    pub fn protocol(&self, scheme: &str) -> Option<&dyn Protocol> {
        registry::find(&self.client().protocols, scheme).map(|protocol| &**protocol)
    }

    fn nested(&self) -> Result<Self> {
        if self.depth >= MAX_DEPTH {
            return Err(Error::invalid(format!("plugins made requests inside requests, more than {MAX_DEPTH} deep")));
        }
        Ok(Self { shared: self.shared.clone(), depth: self.depth + 1 })
    }
}
