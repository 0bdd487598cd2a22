//! Which proxy a request goes through.

use std::sync::Arc;

use haulyard_core::{Error, ErrorKind, HeaderMap, HeaderName, HeaderValue, Result, TransferOption, header};

use crate::Tls;
use crate::proxy::address::ProxyAddress;
use crate::proxy::no_proxy::NoProxy;
use crate::proxy::variables::Variables;

/// Proxy settings, for every protocol. A client that is given none behaves as with [`Proxy::from_env`].
///
/// The login for a proxy comes from `proxy_auth`, the proxy's URL or the auth providers.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Proxy(pub(crate) Arc<ProxySettings>);

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct ProxySettings {
    given: Option<Arc<ProxyAddress>>,
    variables: Variables,
    no_proxy: NoProxy,
    pub(crate) always_tunnels: bool,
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
    /// `https`, `socks5`, or `socks5h`, which has the proxy look up names. The port is 1080, or
    /// 443 for `https`. Empty text means no proxy.
    pub fn url(self, url: &str) -> Result<Self> {
        let given = if url.is_empty() { None } else { Some(Arc::new(ProxyAddress::parse(url)?)) };
        Ok(self.change(|settings| (settings.given, settings.variables) = (given, Variables::default())))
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

    /// Adds a header that goes to an HTTP proxy, and not through a tunnel.
    pub fn header(mut self, name: impl haulyard_core::AsHeaderName, value: impl AsRef<[u8]>) -> Result<Self> {
        let invalid = |message| Error::new(ErrorKind::InvalidInput, message);
        let name = HeaderName::from_bytes(name.as_ref())
            .map_err(|_| invalid(format!("{:?} is not a valid header name", String::from_utf8_lossy(name.as_ref()))))?;
        let mut value = HeaderValue::from_bytes(value.as_ref())
            .map_err(|_| invalid(format!("the {name} header for the proxy holds a control character")))?;
        value.set_sensitive([header::PROXY_AUTHORIZATION, header::AUTHORIZATION, header::COOKIE].contains(&name));
        let headers = &mut Arc::make_mut(&mut self.0).headers;
        headers.try_append(name, value).map_err(|_| invalid("too many headers for the proxy".into()))?;
        Ok(self)
    }

    /// Sets the TLS settings for an `https` proxy. Those for servers never apply to it.
    pub fn tls(self, tls: Tls) -> Self {
        self.change(|settings| settings.tls = tls)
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
