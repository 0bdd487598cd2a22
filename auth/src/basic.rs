//! The Basic scheme (RFC 7617).

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use haulyard_core::auth::{AuthRequest, AuthScheme, Credentials, Exchange};
use haulyard_core::{BoxFuture, Error, ErrorKind, Result};
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

use crate::fixed::Fixed;

pub(crate) struct Basic;

impl AuthScheme for Basic {
    fn strength(&self) -> u8 {
        10
    }

    fn start<'a>(
        &'a self,
        ask: &'a AuthRequest,
        credentials: &'a Credentials,
    ) -> BoxFuture<'a, Result<Option<Box<dyn Exchange>>>> {
        Box::pin(async {
            let (Some(user), Some(password)) = (credentials.user(), credentials.password()) else {
                return Ok(None);
            };
            if user.contains(':') {
                return Err(Error::new(ErrorKind::Auth, "Basic cannot carry a user name that holds a colon"));
            }
            let mut pair = Zeroizing::new([user, ":", password].concat());
            if pair.contains(|character: char| character.is_ascii_control()) {
                return Err(Error::new(ErrorKind::Auth, "Basic cannot carry a control character"));
            }
            let charset = ask.challenge().and_then(|challenge| challenge.parameter("charset"));
            if charset.is_some_and(|charset| charset.eq_ignore_ascii_case("UTF-8")) {
                // NFC at most triples the length, and a string that grew would leave a copy behind.
                let mut composed = Zeroizing::new(String::with_capacity(3 * pair.len()));
                composed.extend(pair.nfc());
                pair = composed;
            }
            Ok(Some(Fixed::exchange("Basic", &Zeroizing::new(STANDARD.encode(pair.as_bytes())))))
        })
    }
}
