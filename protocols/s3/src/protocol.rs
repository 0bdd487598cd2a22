//! The protocol as the engine sees it.

use std::fmt;

use haulyard_core::protocol::{Capabilities, Capability, Context, Protocol};
use haulyard_core::{
    BoxFuture, Checksum, Entry, Error, ErrorKind, Listing, Method, Request, Response, Result, StatusCode, Url,
};

use crate::bucket::{Bucket, Regions};
use crate::multipart::Aborts;
use crate::{download, files, listing, rename, upload};

/// The protocol for `s3`. The client must also have one for `https`, and the SigV4 auth scheme.
///
/// Linking this crate registers it. Where registration does not work, as in some static libraries,
/// give it to [`ClientBuilder::protocol`](haulyard_core::ClientBuilder::protocol):
///
/// ```
/// use haulyard_core::Client;
/// use haulyard_s3::S3;
///
/// let client = Client::builder().protocol(["s3"], S3::new()).build()?;
/// # Ok::<(), haulyard_core::Error>(())
/// ```
///
/// When an upload in parts is dropped or times out, a background task tells the server to discard the parts.
/// [`Client::close`](haulyard_core::Client::close) waits for that, so call it before the program ends.
#[derive(Default)]
pub struct S3 {
    regions: Regions,
    aborts: Aborts,
}

impl S3 {
    /// Creates the protocol for one client.
    pub fn new() -> Self {
        Self::default()
    }

    async fn open<'a>(&'a self, request: &'a Request, cx: &'a Context) -> Result<Bucket<'a>> {
        Bucket::open(request, &self.regions, cx).await
    }
}

impl Protocol for S3 {
    fn transfer<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Response>> {
        Box::pin(async move {
            let bucket = self.open(request, cx).await?;
            match *request.method() {
                Method::GET | Method::HEAD => download::get(&bucket).await,
                Method::PUT => upload::put(&bucket, &self.aborts).await,
                Method::DELETE => files::remove_file_or_dir(&bucket).await.map(|()| Response::new(StatusCode::OK)),
                ref other => {
                    let message = format!("s3 has no {other}; it has GET, HEAD, PUT and DELETE");
                    Err(Error::new(ErrorKind::Unsupported, message))
                }
            }
        })
    }

    fn list<'a>(&'a self, folder: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Listing>> {
        Box::pin(async move { listing::list(&self.open(folder, cx).await?).await })
    }

    fn capabilities(&self, _scheme: &str) -> Capabilities {
        Capabilities::new([
            Capability::List,
            Capability::Upload,
            Capability::AtomicUpload,
            Capability::ImplicitFolders,
            Capability::Stat,
            Capability::CreateDir,
            Capability::Remove,
            Capability::RemoveDir,
            Capability::Rename,
            Capability::Checksum,
        ])
        .with_connections(6)
    }

    fn stat<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Entry>> {
        Box::pin(async move { files::stat(&self.open(request, cx).await?).await })
    }

    fn create_dir<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move { files::create_dir(&self.open(request, cx).await?).await })
    }

    fn remove<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move { files::remove(&self.open(request, cx).await?).await })
    }

    fn remove_dir<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move { files::remove_dir(&self.open(request, cx).await?).await })
    }

    fn rename<'a>(&'a self, request: &'a Request, to: &'a Url, cx: &'a Context) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move { rename::rename(&self.open(request, cx).await?, to, &self.aborts).await })
    }

    fn checksum<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Option<Checksum>>> {
        Box::pin(async move { files::checksum(&self.open(request, cx).await?).await })
    }

    fn close(&self) -> BoxFuture<'_, ()> {
        Box::pin(self.aborts.closed())
    }
}

impl fmt::Debug for S3 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("S3").finish_non_exhaustive()
    }
}
