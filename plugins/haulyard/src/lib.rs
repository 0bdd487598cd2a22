//! URL transfers over HTTP and FTP, with wildcards, credentials on challenge and HSTS.

mod unlinked;

// rustc drops a dependency that no source names, and its registrations with it.
#[cfg(feature = "blocking")]
pub use haulyard_core::blocking;
pub use haulyard_core::{
    Body, BoxFuture, ByteRange, Bytes, Client, ClientBuilder, Entry, EntryBuilder, EntryKind, Error, ErrorKind, Event,
    HeaderMap, HeaderName, HeaderValue, IntoUrl, Limit, Listing, Method, Phase, Progress, Redirects, Request,
    RequestBuilder, Response, Result, Retry, Sink, Stats, StatusCode, TimeCondition, TransferOption, Url, Version,
    header, printable, protocol, register_auth_cache, register_auth_provider, register_auth_scheme,
    register_hsts_store, register_protocol, registry, storage, wildcard,
};
#[cfg(feature = "file")]
use haulyard_file as _;
#[cfg(feature = "ftp")]
pub use haulyard_ftp as ftp;
#[cfg(feature = "git-credential")]
pub use haulyard_git_credential as git_credential;
#[cfg(feature = "http")]
pub use haulyard_http as http;
#[cfg(feature = "negotiate")]
pub use haulyard_negotiate as negotiate;
#[cfg(any(feature = "ftp", feature = "http"))]
pub use haulyard_net as net;
#[cfg(feature = "ntlm")]
use haulyard_ntlm as _;
#[cfg(feature = "sigv4")]
pub use haulyard_sigv4 as sigv4;

pub mod auth;
pub mod hsts;
