//! How a server is reached, which is also what makes two connections interchangeable.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::time::Duration;

use haulyard_core::auth::Credentials;
use haulyard_core::protocol::Context;
use haulyard_core::{Error, ErrorKind, HeaderMap, HeaderValue, Request, Result, Url, header};
use tokio::runtime::Handle;
use url::Position;

use crate::options::tcp::{DEFAULT_TCP, TcpSettings};
use crate::proxy::address::{ProxyAddress, ProxyKind};
use crate::{OnCertificates, Pooling, Proxy, Routing, Tcp, Tls};

/// How one origin is reached, from [`Connector::route`](super::Connector::route).
///
/// It is the key for a pool. Routes are equal only with the same scheme, host and port, overrides,
/// TLS settings and client key, proxy, and proxy login as far as the request gives it. A protocol
/// adds what else it knows of a connection, such as who is logged in.
///
/// Routes that were made on different tokio runtimes differ too, because a socket works only while
/// the runtime that opened it runs.
#[derive(Clone)]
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
    runtime: Option<Runtime>,
    /// Boxed and usually absent, to keep a route small.
    extras: Option<Arc<Extras>>,
}

#[derive(Clone)]
struct Runtime(Handle);

impl PartialEq for Runtime {
    fn eq(&self, other: &Self) -> bool {
        self.0.id() == other.0.id()
    }
}

impl Eq for Runtime {}

struct Extras {
    tcp: Option<Tcp>,
    pooling: Option<Pooling>,
    on_certificates: Option<OnCertificates>,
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
    /// [`Route::proxy_headers`]. Only `http` URLs are routed so, unless [`Route::forwarded`] is used.
    Forward,
}

impl Route {
    pub(super) fn new(request: &Request, cx: &Context, proxy: &Proxy) -> Result<Self> {
        let url = request.url();
        let invalid = |what| Error::new(ErrorKind::InvalidUrl, format!("the URL names no {what}"));
        let host = request.host().filter(|host| !host.is_empty()).ok_or_else(|| invalid("host"))?;
        let port = request.port().ok_or_else(|| invalid("port"))?;
        let origin: Arc<str> = match url.host_str() {
            Some(own) if own == host => url[..Position::AfterHost].into(),
            _ => format!("{}://{host}", url.scheme()).into(),
        };
        let tls = request.option::<Tls>();
        let routing = request.option::<Routing>();

        let is_local = routing.is_some_and(|routing| routing.socket_path().is_some());
        let address = if is_local { None } else { proxy.choose(url.scheme(), host)? };
        let proxy_hop = address.map(|address| ProxyHop {
            address: address.clone(),
            settings: proxy.clone(),
            credentials: request.proxy_credentials().cloned(),
            authorization: request.headers().get(header::PROXY_AUTHORIZATION).cloned().map(Box::new),
        });
        let mut route = Self {
            host_start: origin.len() - host.len(),
            origin,
            port,
            kind: if proxy_hop.is_some() { RouteKind::Tunnel } else { RouteKind::Direct },
            // RFC 6797, section 8.4: no TLS error may be overlooked for a known host.
            verifies: tls.is_none_or(|tls| !tls.0.skips_verification) || cx.is_hsts_host(url),
            tls: tls.cloned(),
            routing: routing.cloned(),
            proxy_hop,
            runtime: Handle::try_current().ok().map(Runtime),
            extras: Extras::of(request),
        };
        if url.scheme() == "http" && route.can_forward() {
            route.kind = RouteKind::Forward;
        }
        Ok(route)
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

    /// Uses [`RouteKind::Forward`] in place of a tunnel, to ask an HTTP proxy for a URL of another
    /// scheme. `None` if there is no HTTP proxy, or the settings call for a tunnel.
    #[must_use]
    pub fn forwarded(self) -> Option<Self> {
        self.can_forward().then_some(Self { kind: RouteKind::Forward, ..self })
    }

    /// How long an idle connection may be kept, by the request's [`Pooling`]. Zero if none may be.
    /// [`Pool::put_for`](super::Pool::put_for) applies it; this is for connections that requests share.
    pub fn idle_timeout(&self) -> Duration {
        let pooling = self.pooling().unwrap_or_default();
        if pooling.max_per_host == 0 || pooling.max_total == 0 { Duration::ZERO } else { pooling.idle_timeout }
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
        self.proxy_hop.as_ref().map(|hop| &hop.settings.0.headers)
    }

    pub(crate) fn host(&self) -> &str {
        self.origin.get(self.host_start..).unwrap_or_default()
    }

    pub(crate) fn proxy(&self) -> Option<&ProxyAddress> {
        self.proxy_hop.as_ref().map(|hop| &*hop.address)
    }

    pub(crate) fn proxy_tls(&self) -> Tls {
        self.proxy_hop.as_ref().map(|hop| hop.settings.0.tls.clone()).unwrap_or_default()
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

    pub(crate) fn connects_with_http10(&self) -> bool {
        self.proxy_hop.as_ref().is_some_and(|hop| hop.settings.0.connects_with_http10)
    }

    pub(super) fn tcp(&self) -> &TcpSettings {
        self.extras.as_ref().and_then(|extras| extras.tcp.as_ref()).map_or(&DEFAULT_TCP, |tcp| &tcp.0)
    }

    pub(super) fn pooling(&self) -> Option<Pooling> {
        self.extras.as_ref()?.pooling
    }

    pub(super) fn on_certificates(&self) -> Option<&OnCertificates> {
        self.extras.as_ref()?.on_certificates.as_ref()
    }

    pub(super) fn runtime(&self) -> Option<&Handle> {
        self.runtime.as_ref().map(|runtime| &runtime.0)
    }

    fn can_forward(&self) -> bool {
        let Some(hop) = &self.proxy_hop else { return false };
        // A forward proxy goes where the URL says, so an override needs a tunnel.
        matches!(hop.address.kind, ProxyKind::Http | ProxyKind::Https)
            && !hop.settings.0.always_tunnels
            && self.destination() == (self.host(), self.port)
    }
}

impl Extras {
    fn of(request: &Request) -> Option<Arc<Self>> {
        let extras = Self {
            tcp: request.option().cloned(),
            pooling: request.option().copied(),
            on_certificates: request.option().cloned(),
        };
        let is_empty = extras.tcp.is_none() && extras.pooling.is_none() && extras.on_certificates.is_none();
        (!is_empty).then(|| Arc::new(extras))
    }
}

impl PartialEq for Route {
    fn eq(&self, other: &Self) -> bool {
        // Named one by one, so that a new field cannot be forgotten.
        let Self { origin, host_start: _, port, kind, verifies, tls, routing, proxy_hop, runtime, extras } = self;
        let has_no_extras = extras.is_none() && other.extras.is_none();
        *origin == other.origin
            && *port == other.port
            && *kind == other.kind
            && *verifies == other.verifies
            && *tls == other.tls
            && *routing == other.routing
            && *proxy_hop == other.proxy_hop
            && *runtime == other.runtime
            // The certificate callback makes no difference to a connection.
            && (has_no_extras || (self.tcp() == other.tcp() && self.pooling() == other.pooling()))
    }
}

impl Eq for Route {}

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
