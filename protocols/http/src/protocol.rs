//! The protocol as the engine sees it.

use std::fmt;

use haulyard_core::protocol::{Capabilities, Capability, Context, Protocol};
use haulyard_core::{BoxFuture, Entry, Request, Response, Result};

use crate::connections::Connections;
use crate::{files, transfer};

/// The protocol for `http` and `https`, with its pool of connections.
///
/// Linking this crate registers it. Where registration does not work, as in some static libraries,
/// give it to [`ClientBuilder::protocol`](haulyard_core::ClientBuilder::protocol).
///
/// ```
/// let client = haulyard_core::Client::builder().protocol(["http", "https"], haulyard_http::Http::new()).build()?;
/// # Ok::<(), haulyard_core::Error>(())
/// ```
#[derive(Default)]
pub struct Http {
    connections: Connections,
}

impl Http {
    /// Creates the protocol for one client.
    pub fn new() -> Self {
        Self::default()
    }
}

impl Protocol for Http {
    fn transfer<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Response>> {
        Box::pin(transfer::run(&self.connections, request, cx))
    }

    fn capabilities(&self, _: &str) -> Capabilities {
        let capabilities = [Capability::Upload, Capability::Stat, Capability::Remove, Capability::IndexPages];
        // Web servers expect six connections, since browsers open that many.
        Capabilities::new(capabilities).with_connections(6)
    }

    fn stat<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Entry>> {
        Box::pin(files::stat(request, cx))
    }

    fn remove<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<()>> {
        Box::pin(files::remove(request, cx))
    }

    fn close(&self) -> BoxFuture<'_, ()> {
        Box::pin(self.connections.close())
    }
}

impl fmt::Debug for Http {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Http").finish_non_exhaustive()
    }
}
