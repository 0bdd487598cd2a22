//! AWS Signature Version 4 for Haulyard.
//!
//! The user is the access key's ID, the password is the secret key, and a token is the session token.
//!
//! ```
//! use haulyard_core::Client;
//! use haulyard_core::auth::Credentials;
//! use haulyard_sigv4::SigV4;
//!
//! let client = Client::builder()
//!     .auth(haulyard_sigv4::auth(Credentials::new("AKIDEXAMPLE", "secret key")))
//!     .option(SigV4::new().region("eu-west-1").service("s3"))
//!     .build()?;
//! # Ok::<(), haulyard_core::Error>(())
//! ```

mod canonical;
mod options;
mod scope;
mod signer;
#[cfg(test)]
mod tests;

use haulyard_core::auth::{Auth, AuthRequest, AuthScheme, Challenge, Credentials, Exchange, Site};
use haulyard_core::{BoxFuture, Error, ErrorKind, Result};

pub use crate::options::SigV4;
use crate::scope::Scope;
use crate::signer::Signer;

/// Signs each request with `keys`. Given [`Auth::new`], it takes the keys from the URL or the providers.
///
/// It allows no other scheme, so that no challenge can make it send the secret key as a password.
pub fn auth(keys: impl Into<Auth>) -> Auth {
    keys.into().schemes([NAME]).ahead(NAME)
}

struct Scheme;

impl AuthScheme for Scheme {
    fn strength(&self) -> u8 {
        5
    }

    fn accepts(&self, _: &Challenge, _: &Site) -> bool {
        false
    }

    fn start<'a>(
        &'a self,
        ask: &'a AuthRequest,
        credentials: &'a Credentials,
    ) -> BoxFuture<'a, Result<Option<Box<dyn Exchange>>>> {
        Box::pin(async {
            let site = ask.space().site();
            if site.is_proxy() {
                return Err(Error::new(ErrorKind::Auth, "SigV4 cannot log in to a proxy"));
            }
            let scope = Scope::new(&options(ask), site.host())?;
            Ok(Some(Box::new(Signer::new(scope, credentials.clone())) as _))
        })
    }
}

/// A protocol such as S3 names the scope in parameters, which replace the application's option.
fn options(ask: &AuthRequest) -> SigV4 {
    let region = ask.parameter("region").map(str::to_owned);
    let service = ask.parameter("service").map(str::to_owned);
    if region.is_none() && service.is_none() {
        return ask.option().cloned().unwrap_or_default();
    }
    SigV4 { region, service, ..SigV4::new() }
}

const NAME: &str = "AWS4-HMAC-SHA256";

haulyard_core::register_auth_scheme!(NAME, || Scheme);
