//! What applications set.

pub(crate) mod pooling;
pub(crate) mod proxy;
pub(crate) mod routing;
pub(crate) mod tcp;
pub(crate) mod tls;
