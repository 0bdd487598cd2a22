//! The steps of making one connection, up to where TLS with the server would start.

use std::net::{IpAddr, SocketAddr};

use haulyard_core::protocol::Context;
use haulyard_core::{Error, ErrorKind, Phase, Request, Result};

use super::dns::literal_address;
use super::{Connector, Route, RouteKind, Stream, tcp};
use crate::proxy::address::{ProxyAddress, ProxyKind};
use crate::proxy::{socks, tunnel};
use crate::tls::handshake::Handshake;
use crate::{IpVersion, Routing};

pub(crate) struct Dial<'a> {
    pub(super) connector: &'a Connector,
    pub(crate) route: &'a Route,
    pub(crate) request: &'a Request,
    pub(crate) cx: &'a Context,
    /// Whether this is the transfer's main connection, which its statistics describe.
    pub(super) is_first: bool,
}

impl Dial<'_> {
    pub(super) async fn open(self, target: (&str, u16)) -> Result<Stream> {
        #[cfg(unix)]
        if let Some(path) = self.route.routing().and_then(Routing::socket_path) {
            return self.connect_socket(path).await;
        }
        let Some(proxy) = self.route.proxy() else { return self.connect_host(target, false).await };
        match proxy.kind {
            ProxyKind::Socks { resolves_names } => Box::pin(socks::open(&self, proxy, target, resolves_names)).await,
            _ if self.route.kind() == RouteKind::Forward && self.is_first => Box::pin(self.connect_proxy(proxy)).await,
            _ => Box::pin(tunnel::open(&self, proxy, target)).await,
        }
    }

    pub(crate) async fn connect_proxy(&self, proxy: &ProxyAddress) -> Result<Stream> {
        let handshake = match proxy.kind {
            ProxyKind::Https => Some(Handshake::with_proxy(&self.connector.configs, self.route, proxy).await?),
            _ => None,
        };
        let mut stream = self.connect_host((proxy.host(), proxy.port), true).await?;
        if let Some(handshake) = handshake {
            stream = handshake.run(stream, &[b"http/1.1"], self.cx).await?;
        }
        Ok(stream.mark_proxied())
    }

    pub(super) async fn connect_address(&self, address: SocketAddr) -> Result<Stream> {
        let failed = |cause| Error::new(ErrorKind::Connect, format!("cannot connect to {address}")).with_source(cause);
        tcp::attempt(address, self.cx).await.map_err(failed)
    }

    /// Returns at least one address.
    pub(crate) async fn look_up(&self, host: &str, port: u16) -> Result<Vec<IpAddr>> {
        self.addresses(host, port, false).await
    }

    async fn connect_host(&self, (host, port): (&str, u16), is_proxy: bool) -> Result<Stream> {
        let addresses = self.addresses(host, port, is_proxy).await?;
        self.mark(Phase::Resolved);
        let stream = tcp::connect(&addresses, port, self.cx).await.map_err(|cause| {
            // The host may have moved.
            self.connector.resolver.forget(host);
            Error::new(ErrorKind::Connect, format!("cannot connect to {}{host}:{port}", role(is_proxy)))
                .with_source(cause)
        })?;
        self.mark(Phase::Connected);
        if let Some((local, peer)) = stream.addresses().filter(|_| self.is_first) {
            stream.keep_alive();
            self.cx.set_addresses(local, peer);
            self.cx.note(format_args!("connected to {}{host} at {peer}", role(is_proxy)));
        }
        Ok(stream)
    }

    async fn addresses(&self, host: &str, port: u16, is_proxy: bool) -> Result<Vec<IpAddr>> {
        let kind = if is_proxy { ErrorKind::ResolveProxy } else { ErrorKind::Resolve };
        let routing = self.route.routing();
        let given = routing.and_then(|routing| routing.addresses_of(host, port));
        let mut addresses = match (given, literal_address(host)) {
            (Some(given), _) => given.to_vec(),
            (None, Some(literal)) => vec![literal],
            (None, None) => self.connector.resolver.look_up(host).await.map_err(|cause| {
                Error::new(kind, format!("cannot resolve {}{host}", role(is_proxy))).with_source(cause)
            })?,
        };
        let version = routing.and_then(Routing::only_version);
        addresses.retain(|address| version.is_none_or(|version| version.covers(*address)));
        if addresses.is_empty() {
            let lacking = match version {
                Some(IpVersion::V4) => "IPv4 address, and only IPv4 is allowed",
                Some(IpVersion::V6) => "IPv6 address, and only IPv6 is allowed",
                None => "address",
            };
            return Err(Error::new(kind, format!("{}{host} has no {lacking}", role(is_proxy))).with_retryable(false));
        }
        Ok(addresses)
    }

    #[cfg(unix)]
    async fn connect_socket(&self, path: &std::path::Path) -> Result<Stream> {
        let socket = tokio::net::UnixStream::connect(path).await.map_err(|cause| {
            Error::new(ErrorKind::Connect, format!("cannot connect to the socket {}", path.display()))
                .with_source(cause)
        })?;
        self.mark(Phase::Connected);
        self.cx.note(format_args!("connected to the socket {}", path.display()));
        Ok(Stream::new(super::transport::Transport::Unix(socket), None))
    }

    fn mark(&self, phase: Phase) {
        if self.is_first {
            self.cx.mark(phase);
        }
    }
}

fn role(is_proxy: bool) -> &'static str {
    if is_proxy { "the proxy " } else { "" }
}
