//! `file:` URLs for Haulyard. Linking this crate registers the scheme.
//!
//! | Request | Effect |
//! |---|---|
//! | GET, HEAD | Reads a file, with ranges, resuming and time conditions. |
//! | GET of a URL that ends in `/` | Yields the folder's names, one a line. |
//! | PUT | Replaces a file once the body is whole. With `resume_from`, continues it in place. |
//! | DELETE | Removes a file, a link or an empty folder. |
//! | `list` | The folder's entries in the order of their names' bytes. Links are not followed. |
//! | `stat`, `create_dir`, `rename`, `remove`, `remove_dir`, `set_modified` | What the system's calls do. |
//!
//! A URL that names a host other than `localhost` or `127.0.0.1` is refused.

mod list;
mod operations;
mod read;
mod write;

use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use haulyard_core::protocol::{Capabilities, Capability, Context, Protocol};
use haulyard_core::{BoxFuture, Entry, Error, ErrorKind, Listing, Method, Phase, Request, Response, Result, Url};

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
        let allowed = folder.limit(haulyard_core::Limit::ListingSize);
        on_path(folder, move |path| list::list(path, allowed))
    }

    fn capabilities(&self, _: &str) -> Capabilities {
        use Capability::*;
        Capabilities::new([List, Upload, ResumeUpload, Stat, CreateDir, Remove, RemoveDir, Rename, SetModified])
    }

    fn stat<'a>(&'a self, request: &'a Request, _: &'a Context) -> BoxFuture<'a, Result<Entry>> {
        on_path(request, operations::stat)
    }

    fn create_dir<'a>(&'a self, request: &'a Request, _: &'a Context) -> BoxFuture<'a, Result<()>> {
        on_path(request, operations::create_dir)
    }

    fn remove<'a>(&'a self, request: &'a Request, _: &'a Context) -> BoxFuture<'a, Result<()>> {
        on_path(request, operations::remove)
    }

    fn remove_dir<'a>(&'a self, request: &'a Request, _: &'a Context) -> BoxFuture<'a, Result<()>> {
        on_path(request, operations::remove_dir)
    }

    fn rename<'a>(&'a self, request: &'a Request, to: &'a Url, _: &'a Context) -> BoxFuture<'a, Result<()>> {
        let to = local_path(to);
        on_path(request, |from| operations::rename(from, &to?))
    }

    fn set_modified<'a>(&'a self, request: &'a Request, time: SystemTime, _: &'a Context) -> BoxFuture<'a, Result<()>> {
        on_path(request, move |path| operations::set_modified(path, time))
    }
}

/// Runs `work` on the request's path, where it may block.
fn on_path<T: Send + 'static>(
    request: &Request,
    work: impl FnOnce(&Path) -> Result<T> + Send + 'static,
) -> BoxFuture<'_, Result<T>> {
    Box::pin(async {
        let path = local_path(request.url())?;
        off_thread(move || work(&path)).await
    })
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
    let path = path.ok().filter(|path| !has_nul(path)).ok_or_else(|| invalid("the URL is not a local path"))?;
    // `to_file_path` takes a name that ends in a letter and `:` or `|` for a drive, and adds a slash.
    Ok(if url.path().ends_with('/') { path } else { path.components().collect() })
}

fn has_nul(path: &Path) -> bool {
    path.as_os_str().as_encoded_bytes().contains(&0)
}

/// Runs `work` where it may block.
async fn off_thread<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    let done = tokio::task::spawn_blocking(work).await;
    done.map_err(|cause| Error::new(ErrorKind::Runtime, "the work on the file was interrupted").with_source(cause))?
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
