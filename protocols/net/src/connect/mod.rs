//! What a protocol uses to reach its server.
//!
//! A protocol owns one [`Connector`] and, if it reuses connections, a [`Pool`]. For each request it
//! gets the [`Route`], which is also the pool's key, and connects if the pool has nothing. Afterwards it
//! returns the connection with [`Pool::put_for`].
//!
//! ```
//! use haulyard_core::protocol::Context;
//! use haulyard_core::{Request, Result};
//! use haulyard_net::connect::{Connector, Pool, Route, Stream};
//!
//! async fn stream(net: &Connector, idle: &Pool<Route, Stream>, request: &Request, cx: &Context) -> Result<Stream> {
//!     let route = net.route(request, cx)?;
//!     while let Some(mut stream) = idle.take(&route) {
//!         if stream.is_idle() {
//!             return Ok(stream);
//!         }
//!     }
//!     net.connect_tls(&route, &[], request, cx).await
//! }
//! ```

mod bind;
mod connector;
pub(crate) mod dial;
mod dns;
pub(crate) mod host;
mod pool;
mod route;
mod stream;
mod tcp;
pub(crate) mod transport;

pub use self::connector::{Connector, Peer};
pub use self::pool::Pool;
pub use self::route::{Route, RouteKind};
pub use self::stream::{Stream, UncleanEof};
pub use crate::tls::failure::tls_error;
pub use crate::tls::session::TlsSession;
