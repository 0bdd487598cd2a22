//! Connections against scripted and real servers.

#[cfg(unix)]
mod certificates;
#[cfg(unix)]
mod client_keys;
mod environment;
#[cfg(unix)]
mod openssl;
mod pool;
mod probe;
#[cfg(unix)]
mod real;
#[cfg(unix)]
mod renegotiation;
mod routes;
mod sockets;
mod socks;
mod stream;
mod tcp;
mod tls;
#[cfg(unix)]
mod tls_options;
mod tunnel;

use haulyard_auth as _;
