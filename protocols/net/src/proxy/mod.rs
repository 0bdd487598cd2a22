//! Choosing a proxy, and getting through it.

pub(crate) mod address;
pub(crate) mod no_proxy;
pub(crate) mod socks;
mod trace;
pub(crate) mod tunnel;
pub(crate) mod variables;
