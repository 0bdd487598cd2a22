//! The Bearer scheme (RFC 6750).

use std::net::IpAddr;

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

    fn accepts(&self, _: &Challenge, site: &Site) -> bool {
        is_private(site)
    }

    fn start<'a>(
        &'a self,
        ask: &'a AuthRequest,
        credentials: &'a Credentials,
    ) -> BoxFuture<'a, Result<Option<Box<dyn Exchange>>>> {
        Box::pin(async {
            if !is_private(ask.space().site()) {
                let message = "a bearer token goes only to a server over TLS or on this machine; use https";
                return Err(Error::new(ErrorKind::Auth, message));
            }
            Ok(credentials.token().map(|token| Fixed::exchange("Bearer", token)))
        })
    }
}

/// Whoever sees a token can use it, so it needs TLS (section 5.3) unless it never leaves the machine.
fn is_private(site: &Site) -> bool {
    let host = site.host();
    let is_loopback = host.trim_matches(['[', ']']).parse().is_ok_and(|address: IpAddr| address.is_loopback());
    !site.is_proxy() && (matches!(site.protocol(), "https" | "wss") || is_loopback || host == "localhost")
}
