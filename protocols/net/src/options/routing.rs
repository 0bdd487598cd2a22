//! Where connections go, when that is not where the URL's name leads.

use std::net::IpAddr;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::{fmt, io};

use futures_util::FutureExt;
use haulyard_core::{BoxFuture, Error, ErrorKind, Result, TransferOption};

use crate::connect::host::normalize_host;

/// Overrides of where connections go. The URL's host is still the one that is sent to the server,
/// and that its certificate must name.
///
/// By default names go to the system's resolver, whose answers are kept for 60 seconds, and both IP
/// versions are used.
///
/// ```
/// use std::net::Ipv4Addr;
///
/// use haulyard_core::Client;
/// use haulyard_net::Routing;
///
/// // Tries a new server before the DNS points to it.
/// let routing = Routing::new().resolve("example.com", 443, [Ipv4Addr::new(192, 0, 2, 7).into()]);
/// let client = Client::builder().option(routing).build()?;
/// # Ok::<(), haulyard_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Routing(Arc<Rules>);

#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Rules {
    addresses: Vec<Addresses>,
    connect_to: Vec<ConnectTo>,
    ip_version: Option<IpVersion>,
    resolver: Option<OwnResolver>,
    #[cfg(unix)]
    unix_socket: Option<std::path::PathBuf>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Addresses {
    host: String,
    port: u16,
    addresses: Arc<[IpAddr]>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct ConnectTo {
    host: Option<String>,
    port: Option<u16>,
    to_host: Option<String>,
    to_port: Option<u16>,
}

impl Routing {
    /// Overrides nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives the addresses of a host and port, a proxy's too, as curl's `--resolve` does. The host
    /// `*` stands for any that has no entry of its own. The last entry for a host and port wins.
    pub fn resolve(mut self, host: &str, port: u16, addresses: impl IntoIterator<Item = IpAddr>) -> Self {
        let entry = Addresses { host: normalize_host(host), port, addresses: addresses.into_iter().collect() };
        Arc::make_mut(&mut self.0).addresses.push(entry);
        self
    }

    /// Looks up names with this function in place of the system's resolver.
    ///
    /// It is asked before each new connection, for a proxy's name and for `localhost` too, and its
    /// answers are not cached. It is not asked about IP addresses, hosts that [`Routing::resolve`]
    /// covers, or names that a proxy looks up. The time limit for connecting drops its future. Its
    /// error fails the transfer with the kind `Resolve` or `ResolveProxy`, and a panic with `Aborted`.
    ///
    /// ```
    /// use std::net::Ipv4Addr;
    ///
    /// use haulyard_net::Routing;
    ///
    /// let routing = Routing::new().resolver(|host| async move {
    ///     if host.ends_with(".service.internal") {
    ///         return Ok(vec![Ipv4Addr::new(10, 0, 0, 5).into()]);
    ///     }
    ///     let addresses = tokio::net::lookup_host((host, 0)).await?;
    ///     Ok(addresses.map(|address| address.ip()).collect())
    /// });
    /// ```
    #[doc(alias = "dns_resolver")]
    pub fn resolver<F>(mut self, look_up: impl Fn(String) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = io::Result<Vec<IpAddr>>> + Send + 'static,
    {
        Arc::make_mut(&mut self.0).resolver = Some(OwnResolver(Arc::new(move |host| Box::pin(look_up(host)))));
        self
    }

    /// Connects to `to_host` and `to_port` in place of `host` and `port`, as curl's `--connect-to` does.
    /// `None` matches any, or changes nothing. The first rule that matches wins. An IPv6 address
    /// may have a zone, as in `fe80::1%eth0`.
    pub fn connect_to(
        mut self,
        host: Option<&str>,
        port: Option<u16>,
        to_host: Option<&str>,
        to_port: Option<u16>,
    ) -> Self {
        let rule = ConnectTo { host: host.map(normalize_host), port, to_host: to_host.map(normalize_host), to_port };
        Arc::make_mut(&mut self.0).connect_to.push(rule);
        self
    }

    /// Uses only addresses of one version. Default: both, and the first to connect wins.
    pub fn ip_version(mut self, version: impl Into<Option<IpVersion>>) -> Self {
        Arc::make_mut(&mut self.0).ip_version = version.into();
        self
    }

    /// Connects to this Unix socket, whatever the URL's host, and uses no proxy. On Linux, a path that
    /// starts with a NUL names an abstract socket.
    #[cfg(unix)]
    pub fn unix_socket(mut self, path: impl Into<std::path::PathBuf>) -> Self {
        Arc::make_mut(&mut self.0).unix_socket = Some(path.into());
        self
    }

    pub(crate) fn addresses_of(&self, host: &str, port: u16) -> Option<&Arc<[IpAddr]>> {
        let find = |host: &str| self.0.addresses.iter().rfind(|entry| entry.port == port && entry.host == host);
        find(host).or_else(|| find("*")).map(|entry| &entry.addresses)
    }

    pub(crate) fn destination<'a>(&'a self, host: &'a str, port: u16) -> (&'a str, u16) {
        let applies = |rule: &&ConnectTo| {
            rule.host.as_ref().is_none_or(|other| other == host)
                && rule.port.is_none_or(|other| other == port)
                && (rule.to_host.is_some() || rule.to_port.is_some())
        };
        match self.0.connect_to.iter().find(applies) {
            Some(rule) => (rule.to_host.as_deref().unwrap_or(host), rule.to_port.unwrap_or(port)),
            None => (host, port),
        }
    }

    pub(crate) fn own_resolver(&self) -> Option<&OwnResolver> {
        self.0.resolver.as_ref()
    }

    pub(crate) fn only_version(&self) -> Option<IpVersion> {
        self.0.ip_version
    }

    pub(crate) fn socket_path(&self) -> Option<&std::path::Path> {
        #[cfg(unix)]
        return self.0.unix_socket.as_deref();
        #[cfg(not(unix))]
        None
    }
}

impl TransferOption for Routing {}

/// A version of the Internet Protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum IpVersion {
    /// IPv4.
    V4,
    /// IPv6.
    V6,
}

impl IpVersion {
    pub(crate) fn covers(self, address: IpAddr) -> bool {
        address.is_ipv4() == (self == Self::V4)
    }
}

/// The application's resolver. It equals only its own clones.
#[derive(Clone)]
pub(crate) struct OwnResolver(Arc<LookUp>);

type LookUp = dyn Fn(String) -> BoxFuture<'static, io::Result<Vec<IpAddr>>> + Send + Sync;

impl OwnResolver {
    /// The outer error is for a panic.
    pub(crate) async fn call(&self, host: &str) -> Result<io::Result<Vec<IpAddr>>> {
        let answer = AssertUnwindSafe(async { self.0(host.to_owned()).await }).catch_unwind().await;
        answer.map_err(|_| Error::new(ErrorKind::Aborted, "the resolver panicked"))
    }
}

// Its panics are caught above, and `Routing` must stay unwind-safe with or without one.
impl std::panic::UnwindSafe for OwnResolver {}
impl std::panic::RefUnwindSafe for OwnResolver {}

impl PartialEq for OwnResolver {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for OwnResolver {}

impl fmt::Debug for OwnResolver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}
