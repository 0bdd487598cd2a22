//! Which proxy a request goes through.

use std::sync::Arc;

use haulyard_core::protocol::{header_value, masked};
use haulyard_core::{Error, ErrorKind, HeaderMap, HeaderName, Result, TransferOption, Url};

use crate::Tls;
use crate::proxy::address::ProxyAddress;
use crate::proxy::no_proxy::NoProxy;
use crate::proxy::variables::Variables;

/// Proxy settings, for every protocol. A client that is given none behaves as with [`Proxy::from_env`].
///
/// The login for a proxy comes from `proxy_auth`, the proxy's URL or the auth providers.
///
/// ```
/// use haulyard_core::{Client, Url};
/// use haulyard_net::Proxy;
///
/// let proxy = Proxy::new("http://gateway.example:3128")?.no_proxy("intranet.example, 10.0.0.0/8");
/// assert!(proxy.is_used_for(&Url::parse("https://example.com/")?));
/// assert!(!proxy.is_used_for(&Url::parse("ftp://files.intranet.example/")?));
/// let client = Client::builder().option(proxy).build()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
///
/// A malformed URL has the kind `ResolveProxy`, and an unknown scheme `Unsupported`. A transfer that
/// the proxy refuses fails with the kind `Proxy`, whose `code` is the proxy's status.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Proxy(pub(crate) Arc<ProxySettings>);

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct ProxySettings {
    given: Option<Arc<ProxyAddress>>,
    variables: Variables,
    no_proxy: NoProxy,
    pub(crate) always_tunnels: bool,
    pub(crate) connects_with_http10: bool,
    pub(crate) headers: HeaderMap,
    pub(crate) tls: Tls,
}

impl Proxy {
    /// Sends everything through one proxy, whatever the environment says. See [`Proxy::url`].
    pub fn new(url: &str) -> Result<Self> {
        Self::none().url(url)
    }

    /// Uses no proxy, whatever the environment says.
    pub fn none() -> Self {
        Self(Arc::default())
    }

    /// Reads the environment, now, as curl does: `SCHEME_proxy` for each URL scheme, else `all_proxy`,
    /// and `no_proxy`. Each may be in upper case, except `http_proxy`, because a CGI program gets
    /// `HTTP_PROXY` from its visitor. A malformed value fails the requests that it applies to.
    pub fn from_env() -> Self {
        let (variables, no_proxy) = Variables::read(std::env::vars_os());
        Self(Arc::new(ProxySettings { variables, no_proxy, ..ProxySettings::default() }))
    }

    /// Uses this proxy for every scheme, and keeps the other settings. `Proxy::from_env().url(..)`
    /// is curl's `--proxy`, which still obeys `no_proxy`.
    ///
    /// The form is `[scheme://][user:password@]host[:port]`. The scheme is `http` (the default),
    /// `https`, `socks4`, `socks4a`, `socks5` or `socks5h`. With `socks4a` and `socks5h` the proxy
    /// looks up names. The port is 1080, or 443 for `https`. Empty text means no proxy.
    pub fn url(self, url: &str) -> Result<Self> {
        let given = if url.is_empty() { None } else { Some(Arc::new(ProxyAddress::parse(url)?)) };
        Ok(self.change(|settings| {
            settings.given = given;
            settings.variables = Variables::default();
        }))
    }

    /// Replaces the list of hosts that are reached directly. Commas or spaces separate its entries: a
    /// domain, which covers its subdomains; an address; a CIDR block; or `*`, for all.
    pub fn no_proxy(self, list: &str) -> Self {
        self.change(|settings| settings.no_proxy = NoProxy::parse(list))
    }

    /// Uses CONNECT for `http` URLs too; other schemes always do. Default: off.
    pub fn always_tunnel(self, is_on: bool) -> Self {
        self.change(|settings| settings.always_tunnels = is_on)
    }

    /// Sends CONNECT as HTTP/1.0, for a proxy that knows nothing newer. Default: off.
    pub fn connect_with_http10(self, is_on: bool) -> Self {
        self.change(|settings| settings.connects_with_http10 = is_on)
    }

    /// Adds a header that goes to an HTTP proxy, and not through a tunnel. Traces mask it if it is a
    /// sensitive `HeaderValue`, or has a name that is known to carry secrets.
    pub fn header(mut self, name: impl haulyard_core::AsHeaderName, value: impl AsRef<[u8]>) -> Result<Self> {
        let invalid = |message| Error::new(ErrorKind::InvalidInput, message);
        let name = HeaderName::from_bytes(name.as_ref())
            .map_err(|_| invalid(format!("{:?} is not a valid header name", String::from_utf8_lossy(name.as_ref()))))?;
        let mut value = header_value(&name, value)
            .map_err(|_| invalid(format!("the {name} header for the proxy holds a control character")))?;
        // What a trace hides, `Debug` must hide too.
        let is_secret = value.is_sensitive() || *masked(&name, &value) != *value.as_bytes();
        value.set_sensitive(is_secret);
        let headers = &mut Arc::make_mut(&mut self.0).headers;
        headers.try_append(name, value).map_err(|_| invalid("too many headers for the proxy".into()))?;
        Ok(self)
    }

    /// Sets the TLS settings for an `https` proxy. Those for servers never apply to it.
    pub fn tls(self, tls: Tls) -> Self {
        self.change(|settings| settings.tls = tls)
    }

    /// Whether these settings send a request for `url` to a proxy.
    ///
    /// For a protocol that is served through HTTP, such as WebDAV, give the `http` or `https` URL.
    pub fn is_used_for(&self, url: &Url) -> bool {
        url.host_str().is_some_and(|host| matches!(self.choose(url.scheme(), host), Ok(Some(_))))
    }

    pub(crate) fn choose(&self, scheme: &str, host: &str) -> Result<Option<&Arc<ProxyAddress>>> {
        let settings = &*self.0;
        if (settings.given.is_none() && settings.variables.is_empty()) || settings.no_proxy.covers(host) {
            return Ok(None);
        }
        settings.given.as_ref().map_or_else(|| settings.variables.choose(scheme), |given| Ok(Some(given)))
    }

    fn change(mut self, change: impl FnOnce(&mut ProxySettings)) -> Self {
        change(Arc::make_mut(&mut self.0));
        self
    }
}

impl Default for Proxy {
    fn default() -> Self {
        Self::from_env()
    }
}

impl TransferOption for Proxy {}
