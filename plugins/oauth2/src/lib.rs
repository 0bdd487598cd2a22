//! OAuth 2.0 access tokens for Haulyard: the client-credentials and refresh-token grants of RFC 6749.
//!
//! [`OAuth2`] is an auth provider. Give it to a client, and each request to your API carries a valid token.

mod builder;
mod endpoint;
mod provider;
mod reply;

pub use crate::builder::OAuth2Builder;
pub use crate::provider::OAuth2;
pub use crate::reply::TokenError;
