//! Configures a client.

use std::cmp::Reverse;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;
use std::time::SystemTime;

use crate::auth::{AuthCache, AuthProvider, AuthScheme};
use crate::client::{Clock, Shared};
use crate::engine::{self, permits::Permits};
use crate::hsts::HstsStore;
use crate::protocol::{Lister, Protocol};
use crate::registry::{self, Named};
use crate::settings::{Config, lowercase_names, transfer_setters};
use crate::{Client, Error, IntoUrl, Middleware, Result, Url};

/// Configures an async or a blocking [`Client`]. What is set here is the default of each request.
///
/// ```standalone_crate
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/doc/setup.rs"));
/// use std::time::Duration;
///
/// use haulyard::auth::Auth;
/// use haulyard::{Client, Retry};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> haulyard::Result<()> {
/// let client = Client::builder()
///     .base_url("https://api.example.com/v1")
///     .auth(Auth::bearer("token"))
///     .header("User-Agent", "tides/1.0")
///     .timeout(Duration::from_secs(30))
///     .retry(Retry::times(3))
///     .build()?;
///
/// let response = client.get("/ports").send().await?;
/// assert_eq!(response.url().as_str(), "https://api.example.com/v1/ports");
/// # Ok(())
/// # }
/// ```
///
/// TLS, proxies and each protocol's own settings are values for [`option`](Self::option). A plugin that is passed to
/// the builder wins over a linked one.
///
/// # Defaults
///
/// | Setting | Default |
/// |---|---|
/// | [`timeout`](Self::timeout) | None |
/// | [`connect_timeout`](Self::connect_timeout) | 60 seconds |
/// | [`stall_timeout`](Self::stall_timeout) | 5 minutes |
/// | [`redirects`](Self::redirects) | Up to 50, to `http` and `https` |
/// | [`retry`](Self::retry) | Never |
/// | [`max_transfers`](Self::max_transfers), [`rate_limit`](Self::rate_limit) | No cap |
/// | [`limit`](Self::limit) | See [`Limit`](crate::Limit) |
/// | [`hsts`](Self::hsts), auth providers, cookies, decompression | Off |
/// | Proxy | From `https_proxy` and the like |
/// | Trusted certificates | Mozilla's list |
///
/// # Dropping
///
/// Neither the builder nor `build` opens a connection, so there is nothing to cancel.
///
/// # Errors
///
/// Setters never fail. `build` returns the first error among them, such as an invalid header or base URL, or the
/// unknown name of a plugin. It also fails if two linked plugins claim the same name.
#[derive(Clone)]
#[must_use]
pub struct ClientBuilder<C = Client> {
    config: Config,
    protocols: Named<dyn Protocol>,
    listers: Named<dyn Lister>,
    middleware: Vec<Arc<dyn Middleware>>,
    schemes: Named<dyn AuthScheme>,
    providers: Vec<Box<dyn AuthProvider>>,
    cache: Option<Arc<dyn AuthCache>>,
    hsts: Option<Arc<dyn HstsStore>>,
    clock: Option<Clock>,
    max_transfers: usize,
    max_transfers_per_host: usize,
    client: PhantomData<fn() -> C>,
}

impl<C> ClientBuilder<C> {
    pub(crate) fn new() -> Self {
        Self {
            config: Config::default(),
            protocols: Vec::new(),
            listers: Vec::new(),
            middleware: Vec::new(),
            schemes: Vec::new(),
            providers: Vec::new(),
            cache: None,
            hsts: None,
            clock: None,
            max_transfers: 0,
            max_transfers_per_host: 0,
            client: PhantomData,
        }
    }

    transfer_setters!();

    /// Puts each request's URL below `base`, unless it has a scheme of its own.
    ///
    /// With the base `https://example.com/v1`, both `users` and `/users` mean `https://example.com/v1/users`. A path
    /// that leads out of the base with `..` is an error. The base cannot have a query.
    pub fn base_url(mut self, base: impl IntoUrl) -> Self {
        let base = parse_base_url(base);
        self.config.settings_mut().base_url = self.config.defer_error(base);
        self
    }

    /// Adds a [`Middleware`]. The one that is added first sees each request first, and its response last.
    pub fn middleware(mut self, middleware: impl Middleware) -> Self {
        self.middleware.push(Arc::new(middleware));
        self
    }

    /// Adds a source of credentials. Providers are asked in the order in which they were added.
    pub fn auth_provider(mut self, provider: impl AuthProvider) -> Self {
        self.providers.push(Box::new(provider));
        self
    }

    /// Adds a linked provider by its registered name. The provider says what `argument` means.
    pub fn auth_provider_named(mut self, name: &str, argument: &str) -> Self {
        self.providers.extend(self.config.defer_error(registry::create_auth_provider(name, argument)));
        self
    }

    /// Adds an auth scheme under the name that challenges use.
    pub fn auth_scheme(mut self, name: &str, scheme: impl AuthScheme) -> Self {
        self.schemes.retain(|(earlier, _)| !earlier.eq_ignore_ascii_case(name));
        self.schemes.push((name.to_owned(), Arc::new(scheme)));
        self
    }

    /// Uses this credential cache, which other clients may share.
    ///
    /// Default: a new one of the linked kind. With none linked, providers are asked every time.
    pub fn auth_cache(mut self, cache: impl AuthCache) -> Self {
        self.cache = Some(Arc::new(cache));
        self
    }

    /// Turns HSTS on, with this store.
    pub fn hsts(mut self, store: impl HstsStore) -> Self {
        self.hsts = Some(Arc::new(store));
        self
    }

    /// Turns HSTS on, with a linked store by its registered name. The store says what `argument` means.
    pub fn hsts_named(mut self, name: &str, argument: &str) -> Self {
        self.hsts = self.config.defer_error(registry::create_hsts_store(name, argument));
        self
    }

    /// Uses `protocol` for these URL schemes.
    pub fn protocol(mut self, schemes: impl IntoIterator<Item = impl AsRef<str>>, protocol: impl Protocol) -> Self {
        registry::replace(&mut self.protocols, lowercase_names(schemes), Arc::new(protocol));
        self
    }

    /// Uses `lister` for the listings of these URL schemes.
    pub fn lister(mut self, schemes: impl IntoIterator<Item = impl AsRef<str>>, lister: impl Lister) -> Self {
        registry::replace(&mut self.listers, lowercase_names(schemes), Arc::new(lister));
        self
    }

    /// Caps the transfers that run at once; the others wait. Default: 0, which is no cap.
    ///
    /// A transfer counts until its body has been read or its response dropped.
    pub fn max_transfers(mut self, cap: usize) -> Self {
        self.max_transfers = cap;
        self
    }

    /// Caps the transfers that run at once to one host and port. Default: 0, which is no cap.
    pub fn max_transfers_per_host(mut self, cap: usize) -> Self {
        self.max_transfers_per_host = cap;
        self
    }

    /// Sets the wall clock for HSTS, cookies and signatures. Time limits do not use it.
    pub fn clock(mut self, now: impl Fn() -> SystemTime + Send + Sync + 'static) -> Self {
        self.clock = Some(Arc::new(now));
        self
    }

    pub(crate) fn build_client(mut self) -> Result<Client> {
        if let Some(error) = self.config.error {
            return Err(error);
        }
        registry::add_listers(&mut self.listers, &self.protocols)?;
        registry::add_protocols(&mut self.protocols)?;
        // These flags tell a request's own login from the client's.
        let settings = self.config.settings_mut();
        settings.overrides_auth = false;
        settings.overrides_proxy_auth = false;
        registry::add_auth_schemes(&mut self.schemes)?;
        self.schemes.sort_by_key(|(_, scheme)| Reverse(scheme.strength()));
        if let (Some(store), Some(clock)) = (&self.hsts, &self.clock) {
            store.set_clock(clock.clone());
        }
        let cache = match self.cache {
            Some(cache) => Some(cache),
            None => registry::create_auth_cache()?,
        };
        Ok(Client(Arc::new(Shared {
            serial: engine::next_serial(),
            settings: self.config.settings,
            headers: self.config.headers,
            protocols: self.protocols,
            listers: self.listers,
            middleware: self.middleware,
            schemes: self.schemes,
            providers: self.providers.into_iter().map(Arc::from).collect(),
            cache,
            hsts: self.hsts,
            clock: self.clock.unwrap_or_else(|| Arc::new(SystemTime::now)),
            permits: Permits::new(self.max_transfers, self.max_transfers_per_host),
        })))
    }
}

impl ClientBuilder {
    /// Builds the client. It fails on an invalid setting, or when two plugins claim one name.
    pub fn build(self) -> Result<Client> {
        self.build_client()
    }
}

fn parse_base_url(base: impl IntoUrl) -> Result<Url> {
    let base = base.into_url()?;
    if base.cannot_be_a_base() || base.query().is_some() || base.fragment().is_some() {
        return Err(Error::invalid("a base URL needs a host or a path, and no query or fragment").with_url(&base));
    }
    Ok(base)
}

impl<C> fmt::Debug for ClientBuilder<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClientBuilder").finish_non_exhaustive()
    }
}
