//! Keeps the secrets in headers out of traces.

use std::borrow::Cow;

use http::header::{AUTHORIZATION, PROXY_AUTHORIZATION};
use http::{HeaderName, HeaderValue};

/// A header's value as [`Event::Sent`](crate::Event::Sent) may show it: `***` if it is marked
/// sensitive, after the name of a login's scheme.
///
/// ```
/// use haulyard_core::{HeaderValue, header, protocol::masked};
///
/// let mut value = HeaderValue::from_static("Bearer secret");
/// value.set_sensitive(true);
/// assert_eq!(*masked(&header::AUTHORIZATION, &value), *b"Bearer ***");
/// assert_eq!(*masked(&header::COOKIE, &value), *b"***");
/// ```
pub fn masked<'a>(name: &HeaderName, value: &'a HeaderValue) -> Cow<'a, [u8]> {
    let bytes = value.as_bytes();
    if !value.is_sensitive() {
        return bytes.into();
    }
    let is_login = name == AUTHORIZATION || name == PROXY_AUTHORIZATION;
    let scheme = match bytes.iter().position(|byte| *byte == b' ') {
        Some(space) if is_login => &bytes[..=space],
        _ => &[],
    };
    [scheme, b"***"].concat().into()
}
