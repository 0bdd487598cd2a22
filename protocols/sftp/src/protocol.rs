//! The protocol as the engine sees it.

use std::fmt;
use std::time::{Duration, SystemTime};

use futures_util::future::join_all;
use haulyard_core::protocol::{Capabilities, Capability, Context, Protocol};
use haulyard_core::{BoxFuture, Entry, Listing, Request, Response, Result, Url};

use crate::call::Call;
use crate::path::RemotePath;
use crate::pool::Pool;
use crate::ssh::{ConfigCache, DEFAULT_PORT, Target};
use crate::transfer::Transfer;
use crate::{list, operations};

/// The protocol for `sftp`, with its pool of sessions.
///
/// Linking this crate registers it. Where registration does not work, as in some static libraries, give it to the
/// client's builder:
///
/// ```
/// let client = haulyard_core::Client::builder().protocol(["sftp"], haulyard_sftp::Sftp::new()).build()?;
/// # Ok::<(), haulyard_core::Error>(())
/// ```
#[derive(Default)]
pub struct Sftp {
    pool: Pool,
    configs: ConfigCache,
}

impl Sftp {
    /// Creates the protocol for one client.
    pub fn new() -> Self {
        Self::default()
    }

    /// Does `work` on a session, and once more on a new one if a pooled session turns out to be closed.
    async fn run<'a, T>(
        &'a self,
        request: &'a Request,
        cx: &'a Context,
        work: impl for<'c> Fn(&'c mut Call<'a>) -> BoxFuture<'c, Result<T>>,
    ) -> Result<T> {
        let path = RemotePath::of(request.url())?;
        let target = Target::new(&self.pool.net, &self.configs, request, cx).await?;
        let mut call = Call::start(&self.pool, target, path, cx).await?;
        match work(&mut call).await {
            Err(error) if call.may_start_again() => {
                cx.note(format_args!("trying again on a new connection: {error:#}"));
                call.change_session().await?;
                work(&mut call).await
            }
            outcome => outcome,
        }
    }
}

impl Protocol for Sftp {
    fn transfer<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Response>> {
        Box::pin(async move {
            let transfer = Transfer::new(request)?;
            self.run(request, cx, |call| Box::pin(transfer.clone().run(call))).await
        })
    }

    fn list<'a>(&'a self, folder: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Listing>> {
        Box::pin(self.run(folder, cx, |call| Box::pin(list::entries(call))))
    }

    fn capabilities(&self, _: &str) -> Capabilities {
        use Capability::{CreateDir, List, Remove, RemoveDir, Rename, ResumeUpload, SetModified, Stat, Upload};
        Capabilities::new([List, Upload, ResumeUpload, Stat, CreateDir, Remove, RemoveDir, Rename, SetModified])
            .with_files_per_connection(64)
    }

    fn stat<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Entry>> {
        Box::pin(self.run(request, cx, |call| Box::pin(operations::describe(&call.link, &call.path))))
    }

    fn create_dir<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<()>> {
        Box::pin(self.run(request, cx, |call| Box::pin(operations::create_dir(&call.link, &call.path.bytes))))
    }

    fn remove<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<()>> {
        Box::pin(self.run(request, cx, |call| Box::pin(operations::remove(&call.link, &call.path.bytes))))
    }

    fn remove_dir<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<()>> {
        Box::pin(self.run(request, cx, |call| Box::pin(operations::remove_dir(&call.link, &call.path.bytes))))
    }

    fn rename<'a>(&'a self, request: &'a Request, to: &'a Url, cx: &'a Context) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            let to = RemotePath::of(to)?;
            self.run(request, cx, |call| Box::pin(operations::rename(&call.link, &call.path.bytes, to.clone()))).await
        })
    }

    fn set_modified<'a>(
        &'a self,
        request: &'a Request,
        time: SystemTime,
        cx: &'a Context,
    ) -> BoxFuture<'a, Result<()>> {
        Box::pin(
            self.run(request, cx, move |call| Box::pin(operations::set_modified(&call.link, &call.path.bytes, time))),
        )
    }

    fn default_port(&self, _: &str) -> Option<u16> {
        Some(DEFAULT_PORT)
    }

    fn close(&self) -> BoxFuture<'_, ()> {
        Box::pin(async {
            let sessions = self.pool.drain();
            let goodbyes = join_all(sessions.iter().map(|session| session.close()));
            let _ = tokio::time::timeout(Duration::from_secs(1), goodbyes).await;
        })
    }
}

impl fmt::Debug for Sftp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sftp").finish_non_exhaustive()
    }
}
