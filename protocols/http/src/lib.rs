//! HTTP/1.1 and HTTP/2 for Haulyard. Linking this crate registers `http` and `https`.

#![cfg_attr(docsrs, feature(doc_cfg))]

mod connections;
#[cfg(feature = "cookies")]
mod cookies;
#[cfg(feature = "compression")]
mod decompress;
mod failure;
mod fields;
mod files;
mod head;
mod header_list;
mod http1;
mod http2;
mod incoming;
mod logins;
mod multipart;
mod options;
mod outgoing;
mod payload;
mod protocol;
mod range;
mod response;
mod response_headers;
#[cfg(feature = "sse")]
mod sse;
mod target;
mod trace;
mod transfer;

#[cfg(feature = "cookies")]
pub use crate::cookies::{Cookie, CookieJar, ResponseCookies};
pub use crate::failure::HttpFailure;
pub use crate::multipart::{Form, Part};
pub use crate::options::{HttpOptions, HttpVersion};
pub use crate::protocol::Http;
#[cfg(feature = "sse")]
pub use crate::sse::{EventStream, ServerEvent};

haulyard_core::register_protocol!(["http", "https"], Http::new);

#[cfg(all(fuzzing, feature = "cookies"))]
#[doc(hidden)]
pub mod fuzz {
    pub const COOKIE_DATE: fn(&[u8]) -> bool = crate::cookies::property::check_date;
    pub const COOKIE_JAR: fn(&[u8]) -> bool = crate::cookies::property::check_jar;
    #[cfg(feature = "sse")]
    pub const EVENT_STREAM: fn(&[u8]) -> bool = crate::sse::property::check;
    pub const RESPONSE: fn(&[u8]) -> bool = crate::http1::property::check;
    pub const SET_COOKIE: fn(&[u8]) -> bool = crate::cookies::property::check_set_cookie;
}
