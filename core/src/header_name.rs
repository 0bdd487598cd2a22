//! A header's name, and how the application spelled it.

use http::HeaderName;

/// A header's name: text, which keeps its letter case over HTTP/1, or a [`HeaderName`], which has
/// none and goes out in the form `Content-Type`.
///
/// It cannot be implemented elsewhere.
pub trait AsHeaderName: AsRef<[u8]> + Sealed {}

impl<T: AsRef<[u8]> + Sealed + ?Sized> AsHeaderName for T {}

#[expect(unnameable_types, reason = "it seals `AsHeaderName`")]
pub trait Sealed {
    const HAS_CASE: bool = true;
}

impl Sealed for str {}
impl Sealed for String {}
impl Sealed for [u8] {}
impl Sealed for Vec<u8> {}
impl<const N: usize> Sealed for [u8; N] {}

impl Sealed for HeaderName {
    const HAS_CASE: bool = false;
}

impl<T: Sealed + ?Sized> Sealed for &T {
    const HAS_CASE: bool = T::HAS_CASE;
}

/// Whether `name` has the form `Content-Type`.
pub(crate) fn is_title_case(name: &[u8]) -> bool {
    name.split(|byte| *byte == b'-')
        .filter_map(<[u8]>::split_first)
        .all(|(first, rest)| !first.is_ascii_lowercase() && !rest.iter().any(u8::is_ascii_uppercase))
}
