//! URL transfers over HTTP, FTP, SFTP, WebDAV and S3, with wildcards, credentials on challenge and HSTS.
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
//! | Call a REST API | [`ClientBuilder::base_url`], [`RequestBuilder::query`], [`Middleware`] |
//! | Describe, rename or remove a file | [`Client::stat`], [`Client::rename`], [`Client::remove`] |
//! | Fetch, upload or mirror all files that match a pattern | [`wildcard`] |
//! | Log in when a server or proxy asks | [`auth`] |
//! | Remember which hosts need TLS | [`hsts`] |
//! | Set what one protocol has, TLS or a proxy | [`ClientBuilder::option`], with a type from `net` or the protocol's module |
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
//! | `sftp` | | `sftp` URLs |
//! | `webdav` | | `dav` and `davs` URLs |
//! | `s3` | | `s3` URLs |
//! | `index` | | Listings, and so wildcards, for `http` and `https`, from a server's index pages |
//! | `file` | | `file` URLs |
//! | `blocking` | | `blocking::Client`, for code that is not async |
//! | `serde` | | Queries and forms from `Serialize` types |
//! | `json` | | JSON bodies, and `serde` |
//! | `compression` | | gzip, deflate, brotli and zstd |
//! | `cookies` | | A cookie jar in curl's format, and a response's cookies |
//! | `sse` | | Server-sent events |
//! | `tracing` | | A `tracing` span for each transfer |
//! | `oauth2` | | A provider that fetches and renews OAuth 2.0 tokens |
//! | `git-credential` | | A provider that asks git's credential helpers, and so the system's keychain |
//! | `legacy-keys` | | Client keys and PKCS #12 files that are encrypted with Triple DES or `DEK-Info` |
//! | `ntlm`, `negotiate`, `sigv4` | | Those auth schemes |
//!
//! The crate `haulyard-tower` makes a client a tower `Service`.

#![cfg_attr(docsrs, feature(doc_cfg))]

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
#[cfg(feature = "index")]
pub use haulyard_index as index;
#[cfg(feature = "negotiate")]
pub use haulyard_negotiate as negotiate;
#[cfg(any(feature = "ftp", feature = "http", feature = "sftp"))]
pub use haulyard_net as net;
// rustc drops a dependency that no source names, and its registrations with it.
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
