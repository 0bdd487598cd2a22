//! Choosing a proxy, and getting through it.

pub(crate) mod address;
pub(crate) mod bypass;
pub(crate) mod socks;
mod trace;
pub(crate) mod tunnel;
pub(crate) mod variables;
