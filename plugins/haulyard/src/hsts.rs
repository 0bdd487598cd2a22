//! HTTP Strict Transport Security, and the stores that keep its entries.

pub use haulyard_core::hsts::{HstsEntry, HstsStore};
#[cfg(feature = "hsts")]
use haulyard_hsts as _;
