//! The protocol as the engine sees it.

use haulyard_core::header::{ACCEPT_ENCODING, CONTENT_TYPE};
use haulyard_core::protocol::{Capabilities, Capability, Context, Protocol};
use haulyard_core::{
    BoxFuture, Bytes, Entry, Error, ErrorKind, Listing, Method, Request, Response, Result, StatusCode, Url,
};

use crate::server::{Server, drain};
use crate::{files, status, upload};

/// The protocol for `dav` and `davs`. The client must also have one for `http` and `https`.
///
/// Linking this crate registers it. Where registration does not work, as in some static libraries,
/// give it to [`ClientBuilder::protocol`](haulyard_core::ClientBuilder::protocol):
///
/// ```
/// use haulyard_core::Client;
/// use haulyard_webdav::WebDav;
///
/// let client = Client::builder().protocol(["dav", "davs"], WebDav::new()).build()?;
/// # Ok::<(), haulyard_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct WebDav;

impl WebDav {
    /// Creates the protocol.
    pub fn new() -> Self {
        Self
    }
}

impl Protocol for WebDav {
    fn transfer<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Response>> {
        Box::pin(async move {
            let server = Server::new(request, cx)?;
            match *request.method() {
                Method::GET if server.path().ends_with('/') => names(&server).await,
                Method::PUT => upload::put(&server).await,
                Method::DELETE => files::remove_file_or_dir(&server).await.map(|()| Response::new(StatusCode::OK)),
                _ => forward(&server).await,
            }
        })
    }

    fn list<'a>(&'a self, folder: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Listing>> {
        Box::pin(async move {
            let server = Server::new(folder, cx)?;
            server.list(server.path()).await
        })
    }

    fn capabilities(&self, _scheme: &str) -> Capabilities {
        use Capability::{CreateDir, List, Remove, RemoveDir, Rename, Stat, Upload};
        Capabilities::new([List, Upload, Stat, CreateDir, Remove, RemoveDir, Rename]).with_connections(6)
    }

    fn stat<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Entry>> {
        Box::pin(async move {
            let server = Server::new(request, cx)?;
            server.stat(server.path()).await
        })
    }

    fn create_dir<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            let server = Server::new(request, cx)?;
            files::create_dir(&server, server.path()).await
        })
    }

    fn remove<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move { files::remove(&Server::new(request, cx)?).await })
    }

    fn remove_dir<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move { files::remove_dir(&Server::new(request, cx)?).await })
    }

    fn rename<'a>(&'a self, request: &'a Request, to: &'a Url, cx: &'a Context) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move { files::rename(&Server::new(request, cx)?, to).await })
    }

    fn default_port(&self, scheme: &str) -> Option<u16> {
        Some(if scheme == "dav" { 80 } else { 443 })
    }
}

/// Makes the same request in HTTP.
async fn forward(server: &Server<'_>) -> Result<Response> {
    let request = server.request;
    let method = request.method().as_str();
    let mut builder = server.derive(method, server.path()).body(request.body().clone());
    builder = builder.resume_from(request.resume_from());
    if let Some(range) = request.range() {
        builder = builder.range(range);
    }
    if let Some(condition) = request.condition() {
        builder = builder.condition(condition);
    }
    if let Some(content_type) = request.headers().get(CONTENT_TYPE) {
        builder = builder.header("Content-Type", content_type);
    }
    // Servers label `.gz` files as encoded. A download must have the bytes that the listing counted.
    if !request.headers().contains_key(ACCEPT_ENCODING) {
        builder = builder.header("Accept-Encoding", "identity");
    }

    let mut response = server.cx.send(builder.build()?).await?;
    let is_read = matches!(*request.method(), Method::GET | Method::HEAD);
    let status = response.status();
    if is_read && status.is_success() && response.url().path() == format!("{}/", server.path()) {
        return Err(Error::new(ErrorKind::NotFound, "it is a folder, not a file; its URL ends in a slash"));
    }
    if status.is_success() || is_read && matches!(status.as_u16(), 304 | 412) {
        return Ok(response);
    }
    drain(&mut response).await;
    Err(status::refusal(method, &response))
}

async fn names(server: &Server<'_>) -> Result<Response> {
    if server.request.resume_from() > 0 {
        return Err(Error::new(ErrorKind::Range, "a folder's listing cannot be resumed"));
    }
    let mut text = Vec::new();
    for entry in server.list(server.path()).await? {
        text.extend_from_slice(entry.name_bytes());
        text.push(b'\n');
    }
    Ok(Response::new(StatusCode::OK).with_content_length(Some(text.len() as u64)).with_body(Bytes::from(text)))
}
