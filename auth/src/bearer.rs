//! The Bearer scheme (RFC 6750).

use haulyard_core::auth::{AuthRequest, AuthScheme, Challenge, Credentials, Exchange, Need, Site};
use haulyard_core::{BoxFuture, Error, ErrorKind, Result};

use crate::fixed::Fixed;

pub(crate) struct Bearer;

impl AuthScheme for Bearer {
    fn strength(&self) -> u8 {
        40
    }

    fn need(&self) -> Need {
        Need::Token
    }

    /// Whoever sees a token can use it (section 5.3).
    fn requires_tls(&self) -> bool {
        true
    }

    fn accepts(&self, _: &Challenge, site: &Site) -> bool {
        !site.is_proxy()
    }

    fn start<'a>(
        &'a self,
        ask: &'a AuthRequest,
        credentials: &'a Credentials,
    ) -> BoxFuture<'a, Result<Option<Box<dyn Exchange>>>> {
        Box::pin(async {
            if ask.space().site().is_proxy() {
                return Err(Error::new(ErrorKind::Auth, "a bearer token cannot log in to a proxy"));
            }
            Ok(credentials.token().map(|token| Fixed::exchange("Bearer", token)))
        })
    }
}
