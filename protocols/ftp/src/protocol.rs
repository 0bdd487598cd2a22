//! The protocol as the engine sees it.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use haulyard_core::protocol::{Context, Protocol};
use haulyard_core::{BoxFuture, Listing, Request, Response, Result};
use haulyard_net::connect::Connector;

use crate::command::Moment;
use crate::connection::Idle;
use crate::job::Job;
use crate::quirks::Servers;
use crate::session::Session;

/// The protocol for `ftp` and `ftps`, with its pool of control connections.
///
/// Linking this crate registers it. Where registration does not work, as in some static libraries,
/// give it to [`ClientBuilder::protocol`](haulyard_core::ClientBuilder::protocol).
#[derive(Default)]
pub struct Ftp {
    pub(crate) net: Connector,
    pub(crate) idle: Arc<Idle>,
    pub(crate) servers: Servers,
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
            let job = Job::new(self, request, cx, false)?;
            let mut session = Session::open(&job).await?;
            loop {
                match session.transfer().await {
                    Ok((head, None)) => return Ok(head),
                    Ok((head, Some(body))) => {
                        let acts_after =
                            job.options.commands.iter().any(|command| command.moment == Moment::AfterTransfer);
                        return Ok(head.with_body(body.into_chunks(session)).with_lockstep(acts_after));
                    }
                    Err(error) => session = Box::pin(session.replace(error)).await?,
                }
            }
        })
    }

    fn list<'a>(&'a self, folder: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Listing>> {
        Box::pin(async move {
            let job = Job::new(self, folder, cx, true)?;
            let mut session = Session::open(&job).await?;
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
            let goodbyes = join_all(self.idle.drain().into_iter().map(|connection| connection.control.quit()));
            let _ = tokio::time::timeout(Duration::from_secs(1), goodbyes).await;
        })
    }
}

impl fmt::Debug for Ftp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Ftp").field("idle", &self.idle).finish_non_exhaustive()
    }
}

pub(crate) const IMPLICIT_TLS_PORT: u16 = 990;
