//! What a protocol plugin implements, and what the engine gives it.

mod capabilities;
mod chunks;
mod context;
mod mask;
mod upload;

use std::time::SystemTime;

pub use self::capabilities::{Capabilities, Capability};
pub use self::chunks::{Chunks, unfold};
pub use self::context::{Connecting, Context};
pub use self::mask::masked;
pub use self::upload::Upload;
pub use crate::auth::drivers::*;
pub use crate::header_value::header_value;
use crate::{BoxFuture, Checksum, Entry, Error, ErrorKind, Listing, Request, Response, Result, Url};

/// Speaks one or more URL schemes. Each client has its own instance, which owns any connection pool.
///
/// Only [`transfer`](Self::transfer) is required. Add [`list`](Self::list) for wildcards and the file operations
/// for jobs, and name them in [`capabilities`](Self::capabilities).
///
/// ```
/// use haulyard_core::protocol::{Context, Protocol};
/// use haulyard_core::{BoxFuture, Bytes, Client, Request, Response, Result, StatusCode};
///
/// /// Answers with the URL's path.
/// struct Echo;
///
/// impl Protocol for Echo {
///     fn transfer<'a>(&'a self, request: &'a Request, _: &'a Context) -> BoxFuture<'a, Result<Response>> {
///         let path = Bytes::from(request.url().path().to_owned());
///         Box::pin(async { Ok(Response::new(StatusCode::OK).with_body(path)) })
///     }
/// }
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<()> {
/// let client = Client::builder().protocol(["echo"], Echo).build()?;
/// assert_eq!(client.get("echo://host/hello").send().await?.text().await?, "/hello");
/// # Ok(())
/// # }
/// ```
///
/// # Cancelling
///
/// The engine takes care of HSTS upgrades, redirects, retries, time limits, rate limits and
/// progress. It enforces them by dropping the future or the body, so both must clean up on drop.
///
/// # Errors
///
/// Listing and the file operations fail alike on every protocol: [`ErrorKind::NotFound`] for what is missing,
/// [`ErrorKind::AccessDenied`] for what is forbidden, and [`ErrorKind::Unsupported`] where the protocol or the
/// server cannot do it, which is what each default returns. They do not look at the request's method.
pub trait Protocol: Send + Sync + 'static {
    /// Makes one request, and returns as soon as its body can be read. An upload returns once the
    /// server has confirmed it.
    fn transfer<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Response>>;

    /// Lists a folder, whose URL may lack the final slash. This is all that wildcard downloads need.
    fn list<'a>(&'a self, folder: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Listing>> {
        let _ = cx;
        unsupported(folder, "list folders")
    }

    /// What the protocol can do for URLs of this scheme. Default: downloads only.
    fn capabilities(&self, scheme: &str) -> Capabilities {
        let _ = scheme;
        Capabilities::default()
    }

    /// Describes a file or folder. A link is followed.
    fn stat<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Entry>> {
        let _ = cx;
        unsupported(request, "describe a file")
    }

    /// Creates one folder. It succeeds if the folder exists. If the parent is missing, it either creates
    /// that too or fails with [`ErrorKind::NotFound`].
    fn create_dir<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<()>> {
        let _ = cx;
        unsupported(request, "create folders")
    }

    /// Removes a file or a link, and never a folder.
    fn remove<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<()>> {
        let _ = cx;
        unsupported(request, "remove files")
    }

    /// Removes a folder, only if it is empty.
    fn remove_dir<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<()>> {
        let _ = cx;
        unsupported(request, "remove folders")
    }

    /// Renames a file. It replaces a file at `to`, and never a folder. The engine has checked that `to` has the
    /// request's scheme, host and port.
    fn rename<'a>(&'a self, request: &'a Request, to: &'a Url, cx: &'a Context) -> BoxFuture<'a, Result<()>> {
        let _ = (to, cx);
        unsupported(request, "rename files")
    }

    /// Sets a file's time of last change, to the second or better.
    fn set_modified<'a>(
        &'a self,
        request: &'a Request,
        time: SystemTime,
        cx: &'a Context,
    ) -> BoxFuture<'a, Result<()>> {
        let _ = (time, cx);
        unsupported(request, "set a file's time")
    }

    /// Asks the server for a checksum of the whole file. Returns `None` if it has none to give.
    fn checksum<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Option<Checksum>>> {
        let _ = cx;
        unsupported(request, "give checksums")
    }

    /// The port of a URL that names none, for a scheme that the `url` crate does not know.
    fn default_port(&self, scheme: &str) -> Option<u16> {
        let _ = scheme;
        None
    }

    /// Closes idle connections cleanly and quickly. The protocol stays usable.
    fn close(&self) -> BoxFuture<'_, ()> {
        Box::pin(async {})
    }
}

/// Lists folders for a URL scheme that another crate's [`Protocol`] speaks, as index pages do for `https`.
///
/// It is asked in place of [`Protocol::list`]. Register it with [`register_lister!`](crate::register_lister), or
/// give it to [`ClientBuilder::lister`](crate::ClientBuilder::lister).
///
/// ```
/// use haulyard_core::protocol::{Context, Lister};
/// use haulyard_core::{BoxFuture, Entry, EntryKind, Listing, Method, Request, Result};
///
/// /// Reads a folder's page as one file name a line.
/// struct NameList;
///
/// impl Lister for NameList {
///     fn list<'a>(&'a self, folder: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Listing>> {
///         Box::pin(async move {
///             let page = folder.derive(Method::GET, folder.url()).build()?;
///             let text = cx.send(page).await?.error_for_status()?.text().await?;
///             Ok(Listing::new(text.lines().map(|name| Entry::builder(name, EntryKind::File).build()).collect()))
///         })
///     }
/// }
/// ```
pub trait Lister: Send + Sync + 'static {
    /// See [`Protocol::list`].
    fn list<'a>(&'a self, folder: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Listing>>;
}

fn unsupported<'a, T>(request: &Request, action: &str) -> BoxFuture<'a, Result<T>> {
    let message = format!("{} cannot {action}", request.url().scheme());
    Box::pin(async { Err(Error::new(ErrorKind::Unsupported, message)) })
}
