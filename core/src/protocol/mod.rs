//! What a protocol plugin implements, and what the engine lends it.

mod chunks;
mod context;
mod mask;
mod upload;

pub use self::chunks::{Chunks, unfold};
pub use self::context::{Connecting, Context};
pub use self::mask::masked;
pub use self::upload::Upload;
pub use crate::auth::header_auth::{HeaderAuth, Identity, Link};
pub use crate::auth::password_auth::PasswordAuth;
use crate::{BoxFuture, Error, ErrorKind, Listing, Request, Response, Result};

/// Speaks one or more URL schemes. Each client has its own instance, which owns any pool.
///
/// The engine takes care of HSTS upgrades, redirects, retries, time limits, rate limits and
/// progress. It enforces them by dropping the future or the body, so both must clean up on drop.
pub trait Protocol: Send + Sync + 'static {
    /// Makes one request, and returns as soon as its body can be read. An upload returns once the
    /// server has confirmed it.
    fn transfer<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Response>>;

    /// Lists a folder, whose URL may lack the final slash. This is all that wildcards need.
    fn list<'a>(&'a self, folder: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Listing>> {
        let _ = cx;
        let message = format!("{} cannot list folders", folder.url().scheme());
        Box::pin(async { Err(Error::new(ErrorKind::Unsupported, message)) })
    }

    /// The port of a URL that names none, for a scheme that the `url` crate does not know.
    fn default_port(&self, scheme: &str) -> Option<u16> {
        let _ = scheme;
        None
    }

    /// Closes idle connections politely and quickly. The protocol stays usable.
    fn close(&self) -> BoxFuture<'_, ()> {
        Box::pin(async {})
    }
}
