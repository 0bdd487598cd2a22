//! URL transfers over HTTP and FTP, with wildcards, credentials on challenge and HSTS.
//!
//! ```rust,no_run
//! #[tokio::main]
//! async fn main() -> haulyard::Result<()> {
//!     let client = haulyard::Client::new()?;
//!     let page = client.get("https://example.com/").send().await?.error_for_status()?.text().await?;
//!     println!("{page}");
//!
//!     let report = client.wildcard("ftp://example.com/pub/**/*.csv").save_to("inbox").await?;
//!     println!("{} files", report.saved().len());
//!     Ok(())
//! }
//! ```
//!
//! | To | Start at |
//! |---|---|
//! | Download or upload, over any protocol | [`Client`], [`RequestBuilder`], [`Response`] |
//! | Fetch all files that match a pattern | [`wildcard`] |
//! | Log in when a server or proxy asks | [`auth`] |
//! | Remember which hosts need TLS | [`hsts`] |
//! | Set what one protocol has, TLS or a proxy | [`ClientBuilder::option`], with a type from `http`, `ftp` or `net` |
//! | Handle a failure | [`Error`], [`ErrorKind`], [`Retry`], [`Limit`] |
//! | Write a plugin | [`protocol`], [`auth::AuthProvider`], [`hsts::HstsStore`], [`registry`] |
//!
//! # Features
//!
//! A feature adds API, a protocol or an auth scheme. None sends a secret or writes a file unless the
//! application asks for it.
//!
//! | Feature | Default | Adds |
//! |---|---|---|
//! | `http` | yes | `http` and `https` URLs, over HTTP/1.1 and HTTP/2 |
//! | `ftp` | yes | `ftp` and `ftps` URLs |
//! | `auth` | yes | The credential cache, Basic, Bearer, Digest and .netrc |
//! | `hsts` | yes | The memory, file, callback and preload stores |
//! | `blocking` | | `blocking::Client`, for code that is not async |
//! | `file` | | `file` URLs |
//! | `json` | | JSON bodies, through serde |
//! | `compression` | | gzip, deflate, brotli and zstd |
//! | `cookies` | | A cookie jar, in curl's format |
//! | `git-credential` | | A provider that asks git's credential helpers, and so the system's keychain |
//! | `ntlm`, `negotiate`, `sigv4` | | Those auth schemes |

mod unlinked;

#[cfg(feature = "blocking")]
pub use haulyard_core::blocking;
pub use haulyard_core::{
    AsHeaderName, Body, BoxFuture, ByteRange, Bytes, Checksum, ChecksumKind, Client, ClientBuilder, Entry,
    EntryBuilder, EntryKind, EntryName, Error, ErrorKind, Event, HeaderMap, HeaderName, HeaderValue, IntoUrl, Limit,
    Listing, Method, Middleware, Next, Pair, Phase, Progress, Redirects, Request, RequestBuilder, Response, Result,
    Retry, Sink, Stats, StatusCode, TimeCondition, TimeLimit, TransferOption, Url, Version, date, header, printable,
    protocol, register_auth_provider, register_auth_scheme, register_hsts_store, register_lister, register_protocol,
    registry, wildcard,
};
#[cfg(feature = "file")]
pub use haulyard_file as file;
#[cfg(feature = "ftp")]
pub use haulyard_ftp as ftp;
#[cfg(feature = "git-credential")]
pub use haulyard_git_credential as git_credential;
#[cfg(feature = "http")]
pub use haulyard_http as http;
#[cfg(feature = "negotiate")]
pub use haulyard_negotiate as negotiate;
#[cfg(any(feature = "ftp", feature = "http", feature = "sftp"))]
pub use haulyard_net as net;
// rustc drops a dependency that no source names, and its registrations with it.
#[cfg(feature = "index")]
pub use haulyard_index as index;
#[cfg(feature = "ntlm")]
use haulyard_ntlm as _;
#[cfg(feature = "oauth2")]
pub use haulyard_oauth2 as oauth2;
#[cfg(feature = "s3")]
pub use haulyard_s3 as s3;
#[cfg(feature = "sftp")]
pub use haulyard_sftp as sftp;
#[cfg(feature = "sigv4")]
pub use haulyard_sigv4 as sigv4;
#[cfg(feature = "webdav")]
pub use haulyard_webdav as webdav;

pub mod auth;
pub mod hsts;
