//! The protocol as the engine sees it.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use futures_util::future::join_all;
use haulyard_core::protocol::{Capabilities, Capability, Context, Protocol};
use haulyard_core::{BoxFuture, Checksum, Entry, EntryKind, Listing, Request, Response, Result, Url};

use crate::forward;
use crate::operation::{Action, Operation};
use crate::quirks::Quirk;
use crate::session::{Naming, Session};
use crate::shared::{IMPLICIT_TLS_PORT, Shared};

/// The protocol for `ftp` and `ftps`, with its pool of control connections.
///
/// Linking this crate registers it. Where registration does not work, as in some static libraries,
/// give it to [`ClientBuilder::protocol`](haulyard_core::ClientBuilder::protocol).
///
/// ```
/// use haulyard_core::Client;
/// use haulyard_ftp::Ftp;
///
/// let client = Client::builder().protocol(["ftp", "ftps"], Ftp::new()).build()?;
/// # Ok::<_, haulyard_core::Error>(())
/// ```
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
            let op = Operation::new(&self.shared, request, cx, None)?;
            match run(&op, |session| Box::pin(session.transfer())).await {
                Ok(((head, Some(body)), session)) => Ok(body.attach(head, session)),
                Ok(((head, None), _)) => Ok(head),
                Err(error) => Box::pin(forward::after_refused_tunnel(&op, error)).await,
            }
        })
    }

    fn list<'a>(&'a self, folder: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Listing>> {
        Box::pin(async move {
            let op = Operation::new(&self.shared, folder, cx, Some(Action::ListEntries))?;
            Ok(run(&op, |session| Box::pin(session.list_entries())).await?.0)
        })
    }

    fn capabilities(&self, _: &str) -> Capabilities {
        use Capability::*;
        Capabilities::new([
            List,
            Upload,
            ResumeUpload,
            Stat,
            CreateDir,
            Remove,
            RemoveDir,
            Rename,
            SetModified,
            Checksum,
        ])
    }

    fn stat<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Entry>> {
        Box::pin(async move {
            let op = Operation::new(&self.shared, request, cx, Some(Action::Stat))?;
            Ok(run(&op, |session| Box::pin(session.stat())).await?.0)
        })
    }

    fn create_dir<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            let op = Operation::new(&self.shared, request, cx, Some(Action::CreateDir))?;
            run(&op, |session| Box::pin(session.create_dir())).await.map(drop)
        })
    }

    fn remove<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            let op = Operation::new(&self.shared, request, cx, Some(Action::Remove))?;
            run(&op, |session| Box::pin(session.locate_and_remove(EntryKind::File))).await.map(drop)
        })
    }

    fn remove_dir<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            let op = Operation::new(&self.shared, request, cx, Some(Action::RemoveDir))?;
            run(&op, |session| Box::pin(session.locate_and_remove(EntryKind::Dir))).await.map(drop)
        })
    }

    fn rename<'a>(&'a self, request: &'a Request, to: &'a Url, cx: &'a Context) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            let op = Operation::new(&self.shared, request, cx, Some(Action::Rename))?.with_target(to)?;
            let target = op.target.as_ref().unwrap_or(&op.path);
            run(&op, |session| Box::pin(session.rename(target))).await.map(drop)
        })
    }

    fn set_modified<'a>(
        &'a self,
        request: &'a Request,
        time: SystemTime,
        cx: &'a Context,
    ) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            let op = Operation::new(&self.shared, request, cx, Some(Action::SetModified))?;
            run(&op, |session| Box::pin(session.set_modified(time))).await.map(drop)
        })
    }

    fn checksum<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Option<Checksum>>> {
        Box::pin(async move {
            let op = Operation::new(&self.shared, request, cx, Some(Action::Checksum))?;
            Ok(run(&op, |session| Box::pin(session.checksum())).await?.0)
        })
    }

    fn default_port(&self, scheme: &str) -> Option<u16> {
        Some(if scheme == "ftps" { IMPLICIT_TLS_PORT } else { 21 })
    }

    fn close(&self) -> BoxFuture<'_, ()> {
        Box::pin(async {
            let quits = join_all(self.shared.pool.drain().into_iter().map(|connection| connection.control.quit()));
            let _ = tokio::time::timeout(Duration::from_secs(1), quits).await;
        })
    }
}

/// Runs `steps` on a session, and starts over for as long as the session can recover from their error.
async fn run<'a, T: Send>(
    op: &'a Operation<'a>,
    steps: impl for<'s> Fn(&'s mut Session<'a>) -> BoxFuture<'s, Result<T>>,
) -> Result<(T, Session<'a>)> {
    let mut session = Session::open(op).await?;
    loop {
        let error = match steps(&mut session).await {
            Ok(output) => {
                if session.naming == Naming::PathRefused {
                    session.connection.quirks.set(Quirk::NoPaths, true);
                }
                return Ok((output, session));
            }
            Err(error) => error,
        };
        session = Box::pin(session.recover(error)).await?;
    }
}

impl fmt::Debug for Ftp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Ftp").field("idle", &self.shared.pool).finish_non_exhaustive()
    }
}
