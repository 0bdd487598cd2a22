//! The credential cache, .netrc, Basic, Digest and Bearer for Haulyard.
//!
//! Linking this crate makes the three schemes usable and gives each client a [`Cache`]. The schemes
//! have no types of their own: they go by the names `Basic`, `Digest` and `Bearer`.

mod basic;
mod bearer;
mod cache;
mod digest;
mod fixed;
mod netrc;

pub use crate::cache::Cache;
pub use crate::netrc::Netrc;

haulyard_core::register_auth_cache!(Cache::new);
haulyard_core::register_auth_scheme!("Basic", || basic::Basic);
haulyard_core::register_auth_scheme!("Bearer", || bearer::Bearer);
haulyard_core::register_auth_scheme!("Digest", digest::Digest::default);
haulyard_core::register_auth_provider!("netrc", Netrc::named);

#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzz {
    pub const NETRC: fn(&[u8]) -> bool = crate::netrc::property::check;
}
