//! WebDAV for Haulyard. Linking this crate registers `dav` and `davs`.
//!
//! Requests go through the client's `http` and `https`, so their logins, proxies, TLS settings and HSTS apply.
//!
//! | Request | Effect |
//! |---|---|
//! | GET, HEAD | Reads a file, with ranges, resuming and time conditions. |
//! | GET of a URL that ends in `/` | Yields the folder's names, one a line. |
//! | PUT | Stores a file, and creates the folders above it if they are missing. |
//! | DELETE | Removes a file or an empty folder. |
//! | `list`, `stat`, `create_dir`, `rename`, `remove`, `remove_dir` | As on every protocol. |
//! | Any other method | Is sent as it is. |
//!
//! A failing status is an error, such as [`NotFound`](haulyard_core::ErrorKind::NotFound), and not a response.
//!
//! ```no_run
//! use haulyard_core::Client;
//! use haulyard_webdav as _;
//!
//! # async fn run(client: Client) -> haulyard_core::Result<()> {
//! client.put("davs://example.com/share/notes.txt").body("hello").send().await?;
//! assert_eq!(client.stat("davs://example.com/share/notes.txt").await?.size(), Some(5));
//! # Ok(())
//! # }
//! ```

mod files;
mod listing;
mod multistatus;
#[cfg(any(test, fuzzing))]
mod property;
mod protocol;
mod server;
mod status;
mod upload;
mod xml;

pub use crate::protocol::WebDav;

haulyard_core::register_protocol!(["dav", "davs"], WebDav::new);

#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzz {
    pub const LISTING: fn(&[u8]) -> bool = crate::property::check;
}
