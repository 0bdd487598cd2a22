//! The entry point for making connections.

use std::fmt;
use std::net::SocketAddr;
use std::sync::OnceLock;

use haulyard_core::protocol::Context;
use haulyard_core::{Error, ErrorKind, Phase, Request, Result};

use super::dial::Dial;
use super::dns::Resolver;
use super::host::normalize_host;
use super::{Route, RouteKind, Stream, TlsSession};
use crate::Proxy;
use crate::tls::config::Configs;
use crate::tls::handshake::Handshake;

/// Makes one protocol's connections, and remembers name lookups, certificates and TLS sessions for it.
///
/// Its methods run the time limit for connecting, record phases and addresses, and emit notes.
/// Dropping one of their futures closes what it had opened.
#[derive(Default)]
pub struct Connector {
    pub(super) resolver: Resolver,
    pub(super) configs: Configs,
    environment: OnceLock<Proxy>,
}

/// Where a second connection goes, for [`Connector::connect_second`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Peer<'a> {
    /// An address, such as [`Stream::server_address`] with another port.
    Address(SocketAddr),
    /// A host and port, such as [`Route::destination`] with another port.
    Host(&'a str, u16),
}

impl Connector {
    /// Creates a connector. It reads no file and no variable until it needs to.
    pub fn new() -> Self {
        Self::default()
    }

    /// Chooses the route to the request's origin. It does no I/O and allocates once.
    pub fn route(&self, request: &Request, cx: &Context) -> Result<Route> {
        Route::new(request, cx, request.option().unwrap_or_else(|| self.environment.get_or_init(Proxy::from_env)))
    }

    /// Connects without TLS to the server, or for [`RouteKind::Forward`] to the proxy.
    pub async fn connect(&self, route: &Route, request: &Request, cx: &Context) -> Result<Stream> {
        let _connecting = cx.connecting();
        Box::pin(Dial { connector: self, route, request, cx, is_first: true }.open(route.destination())).await
    }

    /// Connects to the server with TLS, offering the protocols in `alpn`, best first.
    pub async fn connect_tls(&self, route: &Route, alpn: &[&[u8]], request: &Request, cx: &Context) -> Result<Stream> {
        let _connecting = cx.connecting();
        let route = &route.clone().tunneled();
        // First, so that a mistake in the settings shows whether or not the server is up.
        let handshake = self.handshake(route).await?;
        let stream = self.connect(route, request, cx).await?;
        let stream = Box::pin(handshake.run(stream, alpn, route.on_certificates(), cx)).await?;
        cx.mark(Phase::Secured);
        Ok(stream)
    }

    /// Makes a further connection without TLS on the same route, as FTP does for data. It leaves the
    /// transfer's timings and addresses alone.
    pub async fn connect_second(
        &self,
        route: &Route,
        peer: Peer<'_>,
        request: &Request,
        cx: &Context,
    ) -> Result<Stream> {
        if route.routing().is_some_and(|routing| routing.socket_path().is_some()) {
            return Err(Error::new(ErrorKind::Unsupported, "a second connection cannot go through a Unix socket"));
        }
        let _connecting = cx.connecting();
        let dial = Dial { connector: self, route, request, cx, is_first: false };
        let (host, port) = match peer {
            Peer::Address(address) if route.kind() == RouteKind::Direct => {
                return Box::pin(dial.connect_address(address)).await;
            }
            Peer::Address(address) => (normalize_host(&address.ip().to_string()), address.port()),
            Peer::Host(host, port) => (normalize_host(host), port),
        };
        Box::pin(dial.open((&host, port))).await
    }

    /// Starts a TLS session that is private to one connection and those that belong to it. Use it
    /// to start TLS on a stream that is already open.
    pub async fn tls_session(&self, route: &Route) -> Result<TlsSession> {
        Ok(TlsSession::new(self.handshake(route).await?, route.on_certificates().cloned()))
    }

    async fn handshake(&self, route: &Route) -> Result<Handshake> {
        Handshake::with_server(&self.configs, route).await
    }
}

impl fmt::Debug for Connector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connector").finish_non_exhaustive()
    }
}
