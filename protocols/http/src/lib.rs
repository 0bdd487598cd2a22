//! HTTP/1.1 and HTTP/2 for Haulyard. Linking this crate registers `http` and `https`.

#[cfg(feature = "cookies")]
mod cookies;
#[cfg(feature = "compression")]
mod decompress;
mod fields;
mod multipart;
mod options;
mod sync;

#[cfg(feature = "cookies")]
pub use crate::cookies::{Cookie, CookieJar};
pub use crate::multipart::{Form, Part};
pub use crate::options::{HttpOptions, HttpVersion};
