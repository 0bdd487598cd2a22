//! Connections against scripted and real servers.

mod environment;
mod probe;
#[cfg(unix)]
mod real;
mod routes;
mod socks;
mod stream;
mod tcp;
mod tls;
mod tunnel;

use haulyard_auth as _;
