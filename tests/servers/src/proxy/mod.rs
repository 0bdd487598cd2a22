//! Small proxies that record what they are asked, and reach nothing but loopback.

mod http;
mod socks;

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::Arc;

pub use http::HttpProxy;
use socket2::Socket;
pub use socks::{SocksProxy, SocksRequest};

use crate::Stream;

/// Connects on behalf of `client`. Every name stands for loopback, so tests can use names that do not resolve.
fn connect(client: &Stream, host: &str, port: u16) -> io::Result<Arc<Socket>> {
    let to = |ip: IpAddr| client.sockets.connect((ip, port).into());
    match host.trim_matches(['[', ']']).parse() {
        Ok(ip) => to(ip),
        Err(_) => to(Ipv4Addr::LOCALHOST.into()).or_else(|_| to(Ipv6Addr::LOCALHOST.into())),
    }
}
