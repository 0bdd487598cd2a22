//! The steps of making one connection, up to where TLS with the server would start.

use std::net::{IpAddr, SocketAddr};

use haulyard_core::protocol::Context;
use haulyard_core::{Error, ErrorKind, Phase, Request, Result};
use tokio::io::AsyncWriteExt;

use super::bind::LocalEnd;
use super::host::literal_address;
use super::{Connector, Route, RouteKind, Stream, tcp};
use crate::proxy::address::{ProxyAddress, ProxyKind};
use crate::proxy::{socks4, socks5, tunnel};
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
        let mut stream = self.follow_route(target).await?;
        if let Some(client) = self.route.tcp().haproxy_client.filter(|_| self.is_first) {
            let line = haproxy_line(stream.addresses(), client);
            let failed = |cause| Error::new(ErrorKind::Send, "cannot send the PROXY line").with_source(cause);
            stream.write_all(line.as_bytes()).await.map_err(failed)?;
            stream.flush().await.map_err(failed)?;
        }
        Ok(stream)
    }

    pub(crate) async fn connect_proxy(&self, proxy: &ProxyAddress) -> Result<Stream> {
        let handshake = match proxy.kind {
            ProxyKind::Https => Some(Handshake::with_proxy(&self.connector.configs, self.route, proxy).await?),
            _ => None,
        };
        let mut stream = self.connect_host((proxy.host(), proxy.port), true).await?;
        if let Some(handshake) = handshake {
            stream = handshake.run(stream, &[b"http/1.1"], None, self.cx).await?;
        }
        Ok(stream.mark_proxied())
    }

    pub(super) async fn connect_address(&self, address: SocketAddr) -> Result<Stream> {
        let local = LocalEnd::new(self.route.tcp(), &self.connector.resolver).await?;
        let connected = tcp::connect(vec![address], &local, self.route.tcp(), self.cx).await;
        connected.map_err(|failure| failure.explain(address))
    }

    /// Returns at least one address.
    pub(crate) async fn look_up(&self, host: &str, port: u16) -> Result<Vec<IpAddr>> {
        Ok(self.addresses(host, port, false).await?.iter().map(SocketAddr::ip).collect())
    }

    async fn follow_route(&self, target: (&str, u16)) -> Result<Stream> {
        #[cfg(unix)]
        if let Some(path) = self.route.routing().and_then(Routing::socket_path) {
            return self.connect_socket(path).await;
        }
        let Some(proxy) = self.route.proxy() else { return self.connect_host(target, false).await };
        match proxy.kind {
            ProxyKind::Socks4 { resolves_names } => Box::pin(socks4::open(self, proxy, target, resolves_names)).await,
            ProxyKind::Socks5 { resolves_names } => Box::pin(socks5::open(self, proxy, target, resolves_names)).await,
            _ if self.route.kind() == RouteKind::Forward && self.is_first => Box::pin(self.connect_proxy(proxy)).await,
            _ => Box::pin(tunnel::open(self, proxy, target)).await,
        }
    }

    async fn connect_host(&self, (host, port): (&str, u16), is_proxy: bool) -> Result<Stream> {
        let settings = self.route.tcp();
        let addresses = self.addresses(host, port, is_proxy).await?;
        let local = LocalEnd::new(settings, &self.connector.resolver).await?;
        self.mark(Phase::Resolved);
        let stream = tcp::connect(addresses, &local, settings, self.cx).await.map_err(|failure| {
            // The host may have moved.
            self.connector.resolver.forget(host);
            failure.explain(format_args!("{}{host}:{port}", role(is_proxy)))
        })?;
        self.mark(Phase::Connected);
        if let Some((local, peer)) = stream.addresses().filter(|_| self.is_first) {
            tcp::keep_alive(&stream, settings);
            self.cx.set_addresses(local, peer);
            self.cx.note(format_args!("connected to {}{host} at {peer}", role(is_proxy)));
        }
        Ok(stream)
    }

    async fn addresses(&self, host: &str, port: u16, is_proxy: bool) -> Result<Vec<SocketAddr>> {
        let kind = if is_proxy { ErrorKind::ResolveProxy } else { ErrorKind::Resolve };
        let unresolved = || Error::new(kind, format!("cannot resolve {}{host}", role(is_proxy)));
        let with_port = |addresses: &[IpAddr]| addresses.iter().map(|address| (*address, port).into()).collect();
        let routing = self.route.routing();
        let given = routing.and_then(|routing| routing.addresses_of(host, port));
        let own_resolver = routing.and_then(Routing::own_resolver).filter(|_| literal_address(host).is_none());
        let mut addresses: Vec<SocketAddr> = match (given, own_resolver) {
            (Some(given), _) => with_port(given),
            (None, Some(resolver)) => {
                with_port(&resolver.call(host).await?.map_err(|it| unresolved().with_source(it))?)
            }
            (None, None) => self.connector.resolver.look_up(host).await.map_err(|it| unresolved().with_source(it))?,
        };
        addresses.iter_mut().for_each(|address| address.set_port(port));

        let version = routing.and_then(Routing::only_version);
        addresses.retain(|address| version.is_none_or(|version| version.covers(address.ip())));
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

fn haproxy_line(addresses: Option<(SocketAddr, SocketAddr)>, client: Option<IpAddr>) -> String {
    let Some((local, peer)) = addresses else { return "PROXY UNKNOWN\r\n".into() };
    let ports = format!("{} {}", local.port(), peer.port());
    // Both addresses must have the same version.
    let as_v6 = |address| match address {
        IpAddr::V4(address) => address.to_ipv6_mapped(),
        IpAddr::V6(address) => address,
    };
    match (client.unwrap_or(local.ip()), peer.ip()) {
        (IpAddr::V4(source), IpAddr::V4(destination)) => format!("PROXY TCP4 {source} {destination} {ports}\r\n"),
        (source, destination) => format!("PROXY TCP6 {} {} {ports}\r\n", as_v6(source), as_v6(destination)),
    }
}

fn role(is_proxy: bool) -> &'static str {
    if is_proxy { "the proxy " } else { "" }
}
