//! `file:` URLs for Haulyard. Linking this crate registers the scheme.
//!
//! | Request | Effect |
//! |---|---|
//! | GET, HEAD | Reads a file, with ranges, resuming and time conditions. |
//! | GET of a URL that ends in `/` | Yields the folder's names, one a line. |
//! | PUT | Replaces a file once the body is whole. With `resume_from`, continues it in place. |
//! | DELETE | Removes a file, a link or an empty folder. |
//! | `list` | The folder's entries in the order of their names' bytes. Links are not followed. |
//!
//! A URL that names a host other than `localhost` or `127.0.0.1` is refused.

mod list;
mod read;
mod write;

use std::io;
use std::path::{Path, PathBuf};

use haulyard_core::protocol::{Context, Protocol};
use haulyard_core::{BoxFuture, Error, ErrorKind, Listing, Method, Phase, Request, Response, Result, Url};

haulyard_core::register_protocol!(["file"], LocalFiles::new);

/// The `file` protocol, for a client that does not take its protocols from the registry.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct LocalFiles;

impl LocalFiles {
    /// Creates the protocol.
    pub fn new() -> Self {
        Self
    }
}

impl Protocol for LocalFiles {
    fn transfer<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Response>> {
        Box::pin(async move {
            let path = local_path(request.url())?;
            cx.mark(Phase::Ready);
            let response = match *request.method() {
                Method::GET | Method::HEAD => read::get(path, request).await,
                Method::PUT => write::put(path, request, cx).await,
                Method::DELETE => write::delete(path, request).await,
                ref other => {
                    let message = format!("file has no {other}; it has GET, HEAD, PUT and DELETE");
                    Err(Error::new(ErrorKind::Unsupported, message))
                }
            }?;
            cx.mark(Phase::FirstByte);
            Ok(response)
        })
    }

    fn list<'a>(&'a self, folder: &'a Request, _: &'a Context) -> BoxFuture<'a, Result<Listing>> {
        Box::pin(async move {
            let (path, allowed) = (local_path(folder.url())?, folder.limit(haulyard_core::Limit::ListingSize));
            off_thread(move || list::list(&path, allowed)).await
        })
    }
}

fn local_path(url: &Url) -> Result<PathBuf> {
    let invalid = |message: &'static str| Error::new(ErrorKind::InvalidUrl, message);
    let path = match url.host_str() {
        None | Some("localhost") => url.to_file_path(),
        Some("127.0.0.1") => {
            Url::parse(&format!("file://{}", url.path())).map_err(drop).and_then(|url| url.to_file_path())
        }
        Some(_) => return Err(invalid("a file URL cannot name another host; a local path starts with file:///")),
    };
    path.ok().filter(|path| !has_nul(path)).ok_or_else(|| invalid("the URL is not a local path"))
}

fn has_nul(path: &Path) -> bool {
    path.as_os_str().as_encoded_bytes().contains(&0)
}

/// Runs `work` where it may block.
async fn off_thread<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    let done = tokio::task::spawn_blocking(work).await;
    done.map_err(|cause| Error::new(ErrorKind::Runtime, "the work on the file broke off").with_source(cause))?
}

/// An error of the kind that `cause` calls for, or else of kind `otherwise`.
fn failure(otherwise: ErrorKind, message: &'static str, cause: io::Error) -> Error {
    let kind = match cause.kind() {
        io::ErrorKind::NotFound | io::ErrorKind::NotADirectory => ErrorKind::NotFound,
        io::ErrorKind::PermissionDenied => ErrorKind::AccessDenied,
        _ => otherwise,
    };
    Error::new(kind, message).with_source(cause)
}
