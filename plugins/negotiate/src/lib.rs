//! Negotiate authentication (RFC 4559) for Haulyard, through the system's GSS-API.
//!
//! Linking this crate makes the scheme `Negotiate` usable. It logs in with the Kerberos ticket that
//! the system holds, and only for [ambient](haulyard_core::auth::Credentials::ambient) credentials.
//! The library is loaded when it is first needed. Without it or a ticket the next scheme is tried,
//! and the log says why.
//!
//! ```
//! use haulyard_core::Client;
//! use haulyard_core::auth::Credentials;
//! use haulyard_negotiate::{Delegation, Negotiate};
//!
//! let client = Client::builder()
//!     .auth(Credentials::ambient())
//!     .option(Negotiate::new().delegation(Delegation::Policy))
//!     .build()?;
//! # Ok::<(), haulyard_core::Error>(())
//! ```

mod gss;
mod handshake;
mod options;
mod spnego;

use haulyard_core::auth::{AuthRequest, AuthScheme, Credentials, Exchange, Need};
use haulyard_core::{BoxFuture, Result};

use crate::handshake::Handshake;
pub use crate::options::{Delegation, Negotiate};

struct Scheme;

impl AuthScheme for Scheme {
    fn strength(&self) -> u8 {
        50
    }

    fn need(&self) -> Need {
        Need::Ambient
    }

    fn start<'a>(
        &'a self,
        ask: &'a AuthRequest,
        _: &'a Credentials,
    ) -> BoxFuture<'a, Result<Option<Box<dyn Exchange>>>> {
        Box::pin(async {
            let site = ask.space().site();
            let target = ask.option().unwrap_or(&Negotiate::new()).target(site)?;
            let started = Handshake::start(target, site.is_proxy()).await;
            let started = started.inspect_err(|error| log::info!(target: "haulyard", "{site}: {error:#}"));
            Ok(started.ok().map(|handshake| Box::new(handshake) as _))
        })
    }
}

haulyard_core::register_auth_scheme!("Negotiate", || Scheme);
