//! The ports through which a relay fronts FTP's data connections.

use std::net::{Ipv4Addr, SocketAddr};
use std::ops::RangeInclusive;

use socket2::Socket;

use crate::listen::{bind, local_address};

/// Below both the ports that Linux hands out as free and the real FTP servers' usual passive ports.
const CANDIDATES: RangeInclusive<u16> = 2_000..=9_999;

/// A run of ports on which an FTP server listens at `127.0.0.1`, and a [`Relay`](crate::Relay) at `127.0.0.2`.
///
/// The relay need not read the server's replies, so this works under TLS too.
#[derive(Debug)]
pub struct PassivePorts {
    pub(super) listeners: Vec<Socket>,
}

impl PassivePorts {
    pub(super) const IP: Ipv4Addr = Ipv4Addr::new(127, 0, 0, 2);

    /// Reserves `count` ports. Servers pick among them at random, so allow eight for each client.
    pub fn reserve(count: u16) -> Self {
        assert!(count > 0, "at least one port is needed");
        let mut listeners = Vec::new();
        for port in CANDIDATES {
            match bind(&SocketAddr::from((Self::IP, port)).into()) {
                Ok(listener) => listeners.push(listener),
                Err(_) => listeners.clear(),
            }
            if listeners.len() == usize::from(count) {
                return Self { listeners };
            }
        }
        panic!("{} has no run of {count} free ports", Self::IP);
    }

    /// The first and last port.
    pub fn range(&self) -> RangeInclusive<u16> {
        let port = |index: usize| local_address(&self.listeners[index]).port();
        port(0)..=port(self.listeners.len() - 1)
    }
}
