//! Choosing a proxy, and getting through it.

pub(crate) mod address;
pub(crate) mod no_proxy;
pub(crate) mod response;
pub(crate) mod socks4;
pub(crate) mod socks5;
pub(crate) mod tunnel;
pub(crate) mod variables;
