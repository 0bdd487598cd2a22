//! How a server is reached, which is also what makes two connections interchangeable.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use haulyard_core::auth::Credentials;
use haulyard_core::protocol::Context;
use haulyard_core::{Error, ErrorKind, HeaderMap, HeaderValue, Request, Result, Url, header};
use url::Position;

use crate::proxy::address::{ProxyAddress, ProxyKind};
use crate::{Proxy, Routing, Tls};

/// How one origin is reached, from [`Connector::route`](super::Connector::route).
///
/// It is the key for a pool. Routes are equal only with the same scheme, host and port, overrides,
/// TLS settings and client key, proxy, and proxy login as far as the request gives it. A protocol
/// adds what else it knows of a connection, such as who is logged in.
#[derive(Clone, PartialEq, Eq)]
pub struct Route {
    /// `scheme://host`, in one allocation.
    origin: Arc<str>,
    host_start: usize,
    port: u16,
    kind: RouteKind,
    verifies: bool,
    tls: Option<Tls>,
    routing: Option<Routing>,
    proxy_hop: Option<ProxyHop>,
}

#[derive(Clone, PartialEq, Eq)]
struct ProxyHop {
    address: Arc<ProxyAddress>,
    settings: Proxy,
    credentials: Option<Credentials>,
    authorization: Option<Box<HeaderValue>>,
}

/// Who is at the other end of a [`Stream`](super::Stream).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RouteKind {
    /// The server.
    Direct,
    /// The server, through SOCKS or CONNECT. The proxy's login is already done.
    Tunnel,
    /// An HTTP proxy, which takes requests with whole URLs. The protocol logs in to it and sends it
    /// [`Route::proxy_headers`]. Only `http` URLs are routed so.
    Forward,
}

impl Route {
    pub(super) fn new(request: &Request, cx: &Context, proxy: &Proxy) -> Result<Self> {
        let url = request.url();
        let invalid = |what| Error::new(ErrorKind::InvalidUrl, format!("the URL names no {what}"));
        let host = url.host_str().filter(|host| !host.is_empty()).ok_or_else(|| invalid("host"))?;
        let port = request.port().ok_or_else(|| invalid("port"))?;
        let origin = &url[..Position::AfterHost];
        let (tls, routing) = (request.option::<Tls>(), request.option::<Routing>());

        let is_local = routing.is_some_and(|routing| routing.socket_path().is_some());
        let address = if is_local { None } else { proxy.choose(url.scheme(), host)? };
        // A forward proxy goes where the URL says, so an override needs a tunnel.
        let may_forward = || {
            url.scheme() == "http"
                && !proxy.0.always_tunnels
                && routing.is_none_or(|routing| routing.destination(host, port) == (host, port))
        };
        let kind = match address.map(|address| address.kind) {
            None => RouteKind::Direct,
            Some(ProxyKind::Http | ProxyKind::Https) if may_forward() => RouteKind::Forward,
            Some(_) => RouteKind::Tunnel,
        };
        let proxy_hop = address.map(|address| ProxyHop {
            address: address.clone(),
            settings: proxy.clone(),
            credentials: request.proxy_credentials().cloned(),
            authorization: request.headers().get(header::PROXY_AUTHORIZATION).cloned().map(Box::new),
        });
        Ok(Self {
            origin: origin.into(),
            host_start: origin.len() - host.len(),
            port,
            kind,
            // RFC 6797, section 8.4: no TLS error may be overlooked for a known host.
            verifies: tls.is_none_or(|tls| !tls.0.skips_verification) || cx.is_hsts_host(url),
            tls: tls.cloned(),
            routing: routing.cloned(),
            proxy_hop,
        })
    }

    /// Who is at the other end.
    pub fn kind(&self) -> RouteKind {
        self.kind
    }

    /// Uses a tunnel in place of [`RouteKind::Forward`], as HTTP/2 without TLS must.
    #[must_use]
    pub fn tunneled(mut self) -> Self {
        if self.kind == RouteKind::Forward {
            self.kind = RouteKind::Tunnel;
        }
        self
    }

    /// The host and port that connections go to: the URL's, unless [`Routing::connect_to`] changes them.
    pub fn destination(&self) -> (&str, u16) {
        let own = (self.host(), self.port);
        self.routing.as_ref().map_or(own, |routing| routing.destination(own.0, own.1))
    }

    /// The proxy's URL, for [`Context::header_auth`]. It may hold a password, so never print it.
    pub fn proxy_url(&self) -> Option<&Url> {
        self.proxy().map(|address| &address.url)
    }

    /// The application's headers for the proxy, if there is a proxy.
    pub fn proxy_headers(&self) -> Option<&HeaderMap> {
        self.proxy_hop.as_ref().map(|proxy_hop| &proxy_hop.settings.0.headers)
    }

    pub(crate) fn host(&self) -> &str {
        self.origin.get(self.host_start..).unwrap_or_default()
    }

    pub(crate) fn proxy(&self) -> Option<&ProxyAddress> {
        self.proxy_hop.as_ref().map(|proxy_hop| &*proxy_hop.address)
    }

    pub(crate) fn proxy_tls(&self) -> Tls {
        self.proxy_hop.as_ref().map(|proxy_hop| proxy_hop.settings.0.tls.clone()).unwrap_or_default()
    }

    /// The settings for the server, with HSTS applied.
    pub(crate) fn tls(&self) -> Tls {
        let tls = self.tls.clone().unwrap_or_default();
        if self.overrules_insecure() { tls.insecure(false) } else { tls }
    }

    pub(crate) fn overrules_insecure(&self) -> bool {
        self.verifies && self.tls.as_ref().is_some_and(|tls| tls.0.skips_verification)
    }

    pub(crate) fn routing(&self) -> Option<&Routing> {
        self.routing.as_ref()
    }
}

/// Routes to one origin seldom differ, so the rest is left to `Eq`.
impl Hash for Route {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write(self.origin.as_bytes());
        state.write_u16(self.port);
    }
}

impl fmt::Debug for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Route")
            .field("origin", &format_args!("{}:{}", self.origin, self.port))
            .field("kind", &self.kind)
            .field("proxy", &self.proxy())
            .finish_non_exhaustive()
    }
}
