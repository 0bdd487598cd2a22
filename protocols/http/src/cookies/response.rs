//! The cookies that one response sets.

use std::time::SystemTime;

use haulyard_core::Response;
use http::header::SET_COOKIE;

use super::set_cookie::{self, Endpoint};
use super::{Cookie, seconds};

/// Adds `cookies` to the async and the blocking response. It needs no [`CookieJar`](super::CookieJar).
///
/// ```
/// use haulyard_core::Response;
/// use haulyard_http::ResponseCookies;
///
/// fn session_id(response: &Response) -> Option<Vec<u8>> {
///     let cookie = response.cookies().into_iter().find(|cookie| cookie.name() == b"session")?;
///     Some(cookie.value().to_vec())
/// }
/// # assert_eq!(session_id(&Response::new(haulyard_core::StatusCode::OK)), None);
/// ```
pub trait ResponseCookies: Sealed {
    /// The cookies of the `Set-Cookie` headers, in order. Those of earlier redirects are not among them.
    ///
    /// One that is malformed, or that the server may not set, is left out. One that deletes a cookie is
    /// included, with an expiry in the past.
    fn cookies(&self) -> Vec<Cookie>;
}

#[expect(unnameable_types, reason = "it seals `ResponseCookies`")]
pub trait Sealed {}

impl Sealed for Response {}

impl ResponseCookies for Response {
    fn cookies(&self) -> Vec<Cookie> {
        let sender = Endpoint::new(self.url(), None);
        let now = seconds(SystemTime::now());
        let lines = self.headers().get_all(SET_COOKIE).iter();
        lines.filter_map(|line| set_cookie::parse(line.as_bytes(), sender.as_ref(), now).ok()).collect()
    }
}
