//! The traits, registry and engine of the Haulyard URL transfer framework.
//!
//! Applications depend on the `haulyard` crate, which re-exports this one and links protocols by
//! feature. Plugins depend on this crate alone: see [`protocol`], [`auth`] and [`hsts`] for the
//! traits, and [`registry`] for how they are found.

#![cfg_attr(docsrs, feature(doc_cfg))]

pub mod auth;
#[cfg(feature = "blocking")]
pub mod blocking;
mod callback;
mod checksum;
mod client;
mod client_builder;
pub mod date;
mod engine;
mod entry;
mod entry_name;
mod error;
mod event;
mod files;
mod header_name;
mod header_value;
pub mod hsts;
mod limit;
mod listing;
mod middleware;
pub mod protocol;
pub mod registry;
mod request;
mod response;
mod settings;
mod stats;
pub mod storage;
pub mod sync;
mod text;
pub mod wildcard;

use std::pin::Pin;

pub use bytes::Bytes;
pub use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, Version, header};
pub use url::Url;

pub use crate::checksum::{Checksum, ChecksumKind};
pub use crate::client::Client;
pub use crate::client_builder::ClientBuilder;
pub use crate::engine::redirect::Redirects;
pub use crate::engine::retry::Retry;
pub use crate::engine::watchdog::TimeLimit;
pub use crate::entry::{Entry, EntryBuilder, EntryKind};
pub use crate::entry_name::EntryName;
pub use crate::error::{Error, ErrorKind, Result};
pub use crate::event::{Event, Progress};
pub use crate::header_name::AsHeaderName;
pub use crate::limit::Limit;
pub use crate::listing::Listing;
pub use crate::middleware::{Middleware, Next};
pub use crate::request::body::Body;
pub use crate::request::builder::RequestBuilder;
pub use crate::request::into_url::IntoUrl;
pub use crate::request::pairs::Pair;
pub use crate::request::{ByteRange, Request, TimeCondition};
pub use crate::response::Response;
pub use crate::response::sink::Sink;
pub use crate::settings::TransferOption;
pub use crate::stats::{Phase, Stats};
pub use crate::text::printable;

/// The future that a plugin's methods return.
pub type BoxFuture<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzz {
    pub const CHALLENGE: fn(&[u8]) -> bool = crate::auth::property::check;
    pub const DATE: fn(&[u8]) -> bool = crate::date::property::check;
    pub const HSTS_HEADER: fn(&[u8]) -> bool = crate::hsts::property::check;
    pub const PATTERN: fn(&[u8]) -> bool = crate::wildcard::property::check;
}
