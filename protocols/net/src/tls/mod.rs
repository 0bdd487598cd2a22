//! TLS, through rustls.

pub(crate) mod config;
pub(crate) mod failure;
pub(crate) mod handshake;
pub(crate) mod layer;
mod pem;
pub(crate) mod session;
mod verify;
