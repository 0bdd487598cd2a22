//! Keeps the secrets in headers out of traces.

use std::borrow::Cow;

use http::header::{AUTHORIZATION, PROXY_AUTHORIZATION};
use http::{HeaderName, HeaderValue};

/// A header's value as [`Event::Sent`](crate::Event::Sent) may show it.
///
/// A secret becomes `***`, after the name of a login's scheme. A value is a secret if it is marked
/// sensitive, or if its name says so, as `X-Api-Key`, `Private-Token` and `X-Client-Secret` do.
///
/// ```
/// use haulyard_core::{HeaderName, HeaderValue, header, protocol::masked};
///
/// let value = HeaderValue::from_static("Bearer secret");
/// assert_eq!(*masked(&header::AUTHORIZATION, &value), *b"Bearer ***");
/// assert_eq!(*masked(&HeaderName::from_static("x-api-key"), &value), *b"***");
/// assert_eq!(*masked(&header::ACCEPT, &value), *b"Bearer secret");
/// ```
pub fn masked<'a>(name: &HeaderName, value: &'a HeaderValue) -> Cow<'a, [u8]> {
    let bytes = value.as_bytes();
    if !value.is_sensitive() && !names_a_secret(name) {
        return bytes.into();
    }
    let is_login = name == AUTHORIZATION || name == PROXY_AUTHORIZATION;
    let scheme = match bytes.iter().position(|byte| *byte == b' ') {
        Some(space) if is_login => &bytes[..=space],
        _ => &[],
    };
    [scheme, b"***"].concat().into()
}

/// Each service names its header differently, so this goes by the last words of the name.
fn names_a_secret(name: &HeaderName) -> bool {
    let mut words = name.as_str().rsplit(['-', '_']);
    match words.next() {
        // Many keys are no secret, such as `Idempotency-Key`.
        Some("key") => words.next().is_some_and(|word| SECRET_KEYS.split(' ').any(|kind| kind == word)),
        Some(word) => SECRET_ENDINGS.split(' ').any(|ending| word.ends_with(ending)),
        None => false,
    }
}

const SECRET_ENDINGS: &str =
    "accesskey apikey auth authorization cookie credential credentials jwt password secret token";
const SECRET_KEYS: &str =
    "access api app application auth customer functions license master private rapidapi secret service subscription";

#[cfg(test)]
mod tests {
    use super::*;

    fn is_masked(name: &str) -> bool {
        *masked(&name.parse().unwrap(), &HeaderValue::from_static("value")) == *b"***"
    }

    #[test]
    fn well_known_key_headers_are_masked_and_others_are_not() {
        for name in [
            "X-Api-Key",
            "api_key",
            "apikey",
            "X-Goog-Api-Key",
            "Ocp-Apim-Subscription-Key",
            "X-Auth-Token",
            "PRIVATE-TOKEN",
            "X-CSRFToken",
            "X-Amz-Security-Token",
            "X-Amz-Server-Side-Encryption-Customer-Key",
            "CF-Access-Client-Secret",
            "X-Registry-Auth",
            "Cookie",
        ] {
            assert!(is_masked(name), "{name}");
        }
        for name in ["Accept", "Idempotency-Key", "Sec-WebSocket-Key", "X-Auth-User", "X-Token-Type", "Key"] {
            assert!(!is_masked(name), "{name}");
        }
    }
}
