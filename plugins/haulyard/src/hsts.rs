//! HTTP Strict Transport Security, and the stores that keep its entries.
//!
//! HSTS is on when [`ClientBuilder::hsts`](crate::ClientBuilder::hsts) is given a store.

pub use haulyard_core::hsts::{HstsEntry, HstsStore};
#[cfg(feature = "hsts")]
pub use haulyard_hsts::{
    CallbackStore, CallbackStoreBuilder, Change, FileStore, Flow, MemoryStore, Preload, Warning, format_expiry,
    parse_expiry,
};
