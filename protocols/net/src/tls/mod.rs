//! TLS, through rustls.

mod algorithms;
pub(crate) mod config;
pub(crate) mod failure;
mod file;
pub(crate) mod handshake;
mod key_exchange;
pub(crate) mod keys;
pub(crate) mod layer;
mod ml_kem;
mod pins;
mod records;
mod refusal;
mod roots;
pub(crate) mod session;
mod verify;
pub(crate) mod x509;
