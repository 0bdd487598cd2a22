//! What applications set.

pub(crate) mod proxy;
pub(crate) mod routing;
pub(crate) mod tls;
