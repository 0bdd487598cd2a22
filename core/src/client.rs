//! The async client.

use std::fmt;
use std::sync::Arc;
use std::time::SystemTime;

use http::{HeaderMap, Method};

use crate::auth::{AuthCache, AuthProvider, AuthScheme};
use crate::engine::permits::Permits;
use crate::files::client_file_operations;
use crate::hsts::HstsStore;
use crate::protocol::{Lister, Protocol};
use crate::registry::Named;
use crate::settings::Settings;
use crate::{Body, ClientBuilder, IntoUrl, Middleware, RequestBuilder, Response, Result};

/// Transfers URLs on a tokio runtime that has I/O and time enabled.
///
/// ```standalone_crate
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/doc/setup.rs"));
/// use haulyard::Client;
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> haulyard::Result<()> {
/// let client = Client::new()?;
/// let response = client.get("https://example.com/tides").send().await?;
/// assert_eq!(response.error_for_status()?.text().await?, "06:42 high");
///
/// // The same calls serve every protocol.
/// client.put("ftp://example.com/in/note.txt").body("Hello").send().await?;
/// client.close().await?;
/// # Ok(())
/// # }
/// ```
///
/// Create one client and keep it, because it holds the connections. A clone is cheap and shares the connections, the
/// credential cache and the HSTS store.
///
/// # Defaults
///
/// A client follows redirects, never retries, and uses the proxy that the environment names. It waits 60 seconds for
/// a connection and 5 minutes for a silent server. [`ClientBuilder`] lists all the defaults.
///
/// # Dropping
///
/// Requests and responses keep working after their client is dropped. Idle connections close when the last of them
/// and the last clone are gone. [`Client::close`] closes them cleanly, and reports a failure to save the HSTS store.
///
/// # Errors
///
/// [`Client::new`] fails if two linked plugins claim the same name. A method that starts a request never fails:
/// an invalid URL is reported when the [request](RequestBuilder#errors) is sent.
#[derive(Clone)]
pub struct Client(pub(crate) Arc<Shared>);

pub(crate) type Clock = Arc<dyn Fn() -> SystemTime + Send + Sync>;

pub(crate) struct Shared {
    /// Distinguishes this client from others that share its cache.
    pub(crate) serial: u64,
    pub(crate) settings: Arc<Settings>,
    pub(crate) headers: HeaderMap,
    pub(crate) protocols: Named<dyn Protocol>,
    pub(crate) listers: Named<dyn Lister>,
    /// The outermost comes first.
    pub(crate) middleware: Vec<Arc<dyn Middleware>>,
    /// The strongest comes first.
    pub(crate) schemes: Named<dyn AuthScheme>,
    pub(crate) providers: Vec<Arc<dyn AuthProvider>>,
    pub(crate) cache: Option<Arc<dyn AuthCache>>,
    pub(crate) hsts: Option<Arc<dyn HstsStore>>,
    pub(crate) clock: Clock,
    pub(crate) permits: Permits,
}

/// Writes the methods that start a request, for the async and the blocking client alike.
macro_rules! request_methods {
    () => {
        /// Starts a download.
        pub fn get(&self, url: impl IntoUrl) -> RequestBuilder<Self> {
            self.request(Method::GET, url)
        }

        /// Starts a request for a file's size, time and headers, without its body.
        pub fn head(&self, url: impl IntoUrl) -> RequestBuilder<Self> {
            self.request(Method::HEAD, url)
        }

        /// Starts an upload.
        pub fn put(&self, url: impl IntoUrl) -> RequestBuilder<Self> {
            self.request(Method::PUT, url)
        }

        /// Starts a POST.
        pub fn post(&self, url: impl IntoUrl) -> RequestBuilder<Self> {
            self.request(Method::POST, url)
        }

        /// Starts a PATCH.
        pub fn patch(&self, url: impl IntoUrl) -> RequestBuilder<Self> {
            self.request(Method::PATCH, url)
        }

        /// Starts a deletion.
        pub fn delete(&self, url: impl IntoUrl) -> RequestBuilder<Self> {
            self.request(Method::DELETE, url)
        }

        /// Starts a request with any method.
        pub fn request(&self, method: Method, url: impl IntoUrl) -> RequestBuilder<Self> {
            RequestBuilder::new(self.clone(), &self.shared().settings, method, url)
        }

        /// Starts a job for all files that match a URL whose path is a [pattern](crate::wildcard#patterns).
        pub fn wildcard(&self, pattern: impl AsRef<str>) -> $crate::wildcard::Wildcard<Self> {
            $crate::wildcard::Wildcard::new(self.clone(), self.shared(), pattern.as_ref())
        }
    };
}
#[cfg(feature = "blocking")]
pub(crate) use request_methods;

impl Client {
    /// Creates a client with the linked protocols and the default settings.
    pub fn new() -> Result<Self> {
        Self::builder().build()
    }

    /// Starts to configure a client.
    pub fn builder() -> ClientBuilder {
        ClientBuilder::new()
    }

    request_methods!();

    /// Sends a request of the `http` crate. A URI without a scheme goes below the
    /// [base URL](ClientBuilder::base_url). The request's HTTP version is ignored: the protocol's options set it.
    ///
    /// The [`Response`] converts to an `http::Response` with `into`, and a [`RequestBuilder`] to an `http::Request`
    /// with `try_into`.
    pub async fn execute(&self, request: http::Request<impl Into<Body>>) -> Result<Response> {
        RequestBuilder::from_http(self.clone(), &self.0.settings, request).send().await
    }

    client_file_operations!(async await);

    /// Closes idle connections cleanly, and flushes the HSTS store.
    ///
    /// The client stays usable. Dropping it closes connections too, but cannot report a failed save.
    pub async fn close(&self) -> Result<()> {
        for (_, protocol) in &self.0.protocols {
            protocol.close().await;
        }
        match &self.0.hsts {
            Some(store) => crate::callback::guard_async("the HSTS store", async { store.flush().await }).await?,
            None => Ok(()),
        }
    }

    pub(crate) fn shared(&self) -> &Arc<Shared> {
        &self.0
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let protocols: Vec<_> = self.0.protocols.iter().map(|(name, _)| name).collect();
        f.debug_struct("Client").field("protocols", &protocols).finish_non_exhaustive()
    }
}
