//! S3 for Haulyard. Linking this crate registers `s3`, for URLs of the form `s3://bucket/key`.
//!
//! Requests go through the client's `http` and `https`, and are signed by the `AWS4-HMAC-SHA256` auth scheme, which
//! `haulyard-sigv4` provides. [`S3Options`] sets the server and the keys.
//!
//! | Request | Effect |
//! |---|---|
//! | GET, HEAD | Reads an object as it is stored, with ranges, resuming and time conditions. |
//! | GET of a URL that ends in `/` | Yields the folder's names, one a line. |
//! | PUT | Stores an object, in parts if it is large. It appears only when it is whole. |
//! | DELETE | Removes an object or an empty folder. |
//! | `list`, `stat`, `create_dir`, `remove`, `remove_dir`, `checksum` | As on every protocol. |
//! | `rename` | Copies the object on the server, then removes it. |
//!
//! A failing status is an error, such as [`NotFound`](haulyard_core::ErrorKind::NotFound), and not a response.
//!
//! ```no_run
//! use haulyard_core::{Body, Client};
//! use haulyard_s3::S3Options;
//!
//! # async fn run() -> haulyard_core::Result<()> {
//! let client = Client::builder().option(S3Options::from_env()).build()?;
//! client.put("s3://lake/in/report.csv").body(Body::file("report.csv")?).send().await?;
//! # Ok(())
//! # }
//! ```

mod bucket;
mod download;
mod environment;
mod files;
mod keys;
mod listing;
mod location;
mod multipart;
mod options;
mod page;
#[cfg(any(test, fuzzing))]
mod property;
mod protocol;
mod refusal;
mod rename;
mod upload;
mod xml;

pub use crate::options::S3Options;
pub use crate::protocol::S3;

haulyard_core::register_protocol!(["s3"], S3::new);

#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzz {
    pub const LISTING: fn(&[u8]) -> bool = crate::property::check;
}
