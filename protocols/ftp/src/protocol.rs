//! The protocol as the engine sees it.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use haulyard_core::protocol::{Context, Protocol};
use haulyard_core::{BoxFuture, Listing, Request, Response, Result};

use crate::command::Timing;
use crate::operation::Operation;
use crate::session::Session;
use crate::shared::{IMPLICIT_TLS_PORT, Shared};

/// The protocol for `ftp` and `ftps`, with its pool of control connections.
///
/// Linking this crate registers it. Where registration does not work, as in some static libraries,
/// give it to [`ClientBuilder::protocol`](haulyard_core::ClientBuilder::protocol).
#[derive(Default)]
pub struct Ftp {
    shared: Arc<Shared>,
}

impl Ftp {
    /// Creates the protocol for one client.
    pub fn new() -> Self {
        Self::default()
    }
}

impl Protocol for Ftp {
    fn transfer<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Response>> {
        Box::pin(async move {
            let op = Operation::new(&self.shared, request, cx, false)?;
            let mut session = Session::open(&op).await?;
            loop {
                match session.transfer().await {
                    Ok((head, None)) => return Ok(head),
                    Ok((head, Some(body))) => {
                        let acts_after =
                            op.options.commands.iter().any(|command| command.timing == Timing::AfterTransfer);
                        return Ok(head.with_body(body.into_chunks(session)).with_lockstep(acts_after));
                    }
                    Err(error) => session = Box::pin(session.replace(error)).await?,
                }
            }
        })
    }

    fn list<'a>(&'a self, folder: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Listing>> {
        Box::pin(async move {
            let op = Operation::new(&self.shared, folder, cx, true)?;
            let mut session = Session::open(&op).await?;
            loop {
                match session.list_entries().await {
                    Ok(listing) => return Ok(listing),
                    Err(error) => session = Box::pin(session.replace(error)).await?,
                }
            }
        })
    }

    fn default_port(&self, scheme: &str) -> Option<u16> {
        Some(if scheme == "ftps" { IMPLICIT_TLS_PORT } else { 21 })
    }

    fn close(&self) -> BoxFuture<'_, ()> {
        Box::pin(async {
            let goodbyes = join_all(self.shared.pool.drain().into_iter().map(|connection| connection.control.quit()));
            let _ = tokio::time::timeout(Duration::from_secs(1), goodbyes).await;
        })
    }
}

impl fmt::Debug for Ftp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Ftp").field("idle", &self.shared.pool).finish_non_exhaustive()
    }
}
