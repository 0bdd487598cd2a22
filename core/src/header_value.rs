//! Makes a header's value from bytes, without losing the mark on a sensitive one.

use std::any::TypeId;

use http::header::{AUTHORIZATION, COOKIE, InvalidHeaderValue, PROXY_AUTHORIZATION};
use http::{HeaderName, HeaderValue};

/// Makes the value of the header `name`, for a plugin's own `header` setter.
///
/// The result is marked sensitive if `value` is a sensitive [`HeaderValue`] or a reference to one, or if the header
/// is `Authorization`, `Proxy-Authorization` or `Cookie`. It fails if `value` holds a control character.
pub fn header_value<V: AsRef<[u8]>>(name: &HeaderName, value: V) -> Result<HeaderValue, InvalidHeaderValue> {
    let was_sensitive = as_header_value(&value).is_some_and(HeaderValue::is_sensitive);
    let mut parsed = HeaderValue::from_bytes(value.as_ref())?;
    parsed.set_sensitive(was_sensitive || is_always_secret(name));
    Ok(parsed)
}

pub(crate) fn is_always_secret(name: &HeaderName) -> bool {
    name == AUTHORIZATION || name == COOKIE || name == PROXY_AUTHORIZATION
}

/// The setters take any `AsRef<[u8]>`, borrowed ones included, so `Any` cannot do this.
#[allow(unsafe_code)]
fn as_header_value<V>(value: &V) -> Option<&HeaderValue> {
    let id = typeid::of::<V>();
    let pointer = std::ptr::from_ref(value);
    // SAFETY: each cast is to the type that `V` was just found to be, apart from lifetimes. `HeaderValue` has none,
    // and the result is a shared reference that lives no longer than `value`. `&mut T` is laid out like `&T`.
    unsafe {
        if id == TypeId::of::<HeaderValue>() {
            Some(&*pointer.cast::<HeaderValue>())
        } else if id == TypeId::of::<&HeaderValue>() || id == TypeId::of::<&mut HeaderValue>() {
            Some(*pointer.cast::<&HeaderValue>())
        } else if id == TypeId::of::<&&HeaderValue>() || id == TypeId::of::<&&mut HeaderValue>() {
            Some(**pointer.cast::<&&HeaderValue>())
        } else {
            None
        }
    }
}
