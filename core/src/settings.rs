//! The settings that a client gives its requests, and the setters that every builder shares.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

use http::{Extensions, HeaderMap, HeaderName, HeaderValue};

use crate::auth::Auth;
use crate::header_name::is_title_case;
use crate::header_value::{header_value, is_always_secret};
use crate::{AsHeaderName, Error, Event, Limit, Progress, Redirects, Result, Retry};

/// Marks a type as a plugin's own options, which travel with a request.
///
/// The application passes a value to `option` on a client, a request or a wildcard job, and the
/// plugin reads it with [`Request::option`](crate::Request::option).
pub trait TransferOption: Clone + Send + Sync + 'static {}

pub(crate) type ProgressCallback = Arc<dyn Fn(Progress) -> ControlFlow<()> + Send + Sync>;
pub(crate) type EventCallback = Arc<dyn Fn(Event<'_>) + Send + Sync>;

/// Shared until a request changes something, so an ordinary request copies nothing.
#[derive(Clone)]
pub(crate) struct Settings {
    pub(crate) base_url: Option<url::Url>,
    pub(crate) timeout: Option<Duration>,
    pub(crate) connect_timeout: Option<Duration>,
    pub(crate) stall_timeout: Option<Duration>,
    pub(crate) min_speed: u64,
    pub(crate) rate_limit: Option<u64>,
    pub(crate) redirects: Redirects,
    pub(crate) retry: Retry,
    pub(crate) protocols: Option<Vec<String>>,
    pub(crate) auth: Auth,
    pub(crate) proxy_auth: Auth,
    /// Whether the request has set a login of its own, which wins over the client's `Authorization` header.
    pub(crate) overrides_auth: bool,
    pub(crate) overrides_proxy_auth: bool,
    pub(crate) limits: Vec<(Limit, u64)>,
    /// Header names as the application spelled them, the latest last.
    pub(crate) spellings: Vec<Box<[u8]>>,
    pub(crate) options: Extensions,
    pub(crate) on_progress: Option<ProgressCallback>,
    pub(crate) on_event: Option<EventCallback>,
}

impl Settings {
    pub(crate) fn limit(&self, limit: Limit) -> u64 {
        let changed = self.limits.iter().rev().find(|(which, _)| *which == limit);
        changed.map_or(limit.default_value(), |(_, value)| *value)
    }

    pub(crate) fn spelling(&self, name: &[u8]) -> Option<&[u8]> {
        self.spellings.iter().rev().map(Box::as_ref).find(|spelling| spelling.eq_ignore_ascii_case(name))
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            base_url: None,
            timeout: None,
            connect_timeout: Some(Duration::from_secs(60)),
            stall_timeout: Some(Duration::from_secs(300)),
            min_speed: 0,
            rate_limit: None,
            redirects: Redirects::follow(),
            retry: Retry::times(0),
            protocols: None,
            auth: Auth::new(),
            proxy_auth: Auth::new(),
            overrides_auth: false,
            overrides_proxy_auth: false,
            limits: Vec::new(),
            spellings: Vec::new(),
            options: Extensions::new(),
            on_progress: None,
            on_event: None,
        }
    }
}

/// What every builder collects: settings, headers, and the first mistake, which surfaces at the end.
#[derive(Clone, Default)]
pub(crate) struct Config {
    pub(crate) settings: Arc<Settings>,
    pub(crate) headers: HeaderMap,
    pub(crate) error: Option<Error>,
}

impl Config {
    pub(crate) fn from_settings(settings: &Arc<Settings>) -> Self {
        Self { settings: settings.clone(), headers: HeaderMap::new(), error: None }
    }

    pub(crate) fn settings_mut(&mut self) -> &mut Settings {
        Arc::make_mut(&mut self.settings)
    }

    /// Returns the value, or keeps the error for later.
    pub(crate) fn defer_error<T>(&mut self, result: Result<T>) -> Option<T> {
        result.map_err(|error| _ = self.error.get_or_insert(error)).ok()
    }

    pub(crate) fn add_header<N: AsHeaderName>(&mut self, name: &N, value: impl AsRef<[u8]>) {
        let name = name.as_ref();
        if N::HAS_CASE && self.settings.spelling(name).map_or_else(|| !is_title_case(name), |known| known != name) {
            self.settings_mut().spellings.push(name.into());
        }
        let shown = || String::from_utf8_lossy(name);
        let header = HeaderName::from_bytes(name)
            .map_err(|_| Error::invalid(format!("{:?} is not a valid header name", shown())))
            .and_then(|name| match header_value(&name, value) {
                Ok(value) => Ok((name, value)),
                Err(_) => Err(Error::invalid(format!("the {} header holds a control character", shown()))),
            });
        if let Some((name, value)) = self.defer_error(header) {
            self.append_header(name, value);
        }
    }

    pub(crate) fn append_header(&mut self, name: HeaderName, mut value: HeaderValue) {
        if is_always_secret(&name) {
            value.set_sensitive(true);
        }
        let added = self.headers.try_append(name, value).map_err(|_| Error::invalid("too many headers"));
        self.defer_error(added);
    }
}

pub(crate) fn lowercase_names(names: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<String> {
    names.into_iter().map(|name| name.as_ref().to_ascii_lowercase()).collect()
}

/// Writes the setters of a builder that has a `config: Config` field.
macro_rules! transfer_setters {
    () => {
        /// Adds a header. A request's own headers replace the client's of the same name.
        ///
        /// Over HTTP/1 a name that is given as text goes out as it is spelled. `Authorization`, `Cookie` and
        /// a `HeaderValue` that is marked sensitive are kept from traces, and from other origins after a redirect.
        pub fn header(mut self, name: impl $crate::AsHeaderName, value: impl AsRef<[u8]>) -> Self {
            self.config.add_header(&name, value);
            self
        }

        /// Adds headers. A value marked sensitive is kept from other origins and from traces.
        pub fn headers(mut self, headers: &$crate::HeaderMap) -> Self {
            for (name, value) in headers {
                self.config.append_header(name.clone(), value.clone());
            }
            self
        }

        /// Sets a plugin's own options, replacing any earlier value of that type.
        pub fn option(mut self, option: impl $crate::TransferOption) -> Self {
            self.config.settings_mut().options.insert(option);
            self
        }

        /// Says how to log in to the server. Credentials go only to the origin that the URL names.
        pub fn auth(mut self, auth: impl Into<$crate::auth::Auth>) -> Self {
            let auth = auth.into();
            let settings = self.config.settings_mut();
            settings.overrides_auth |= auth.credentials.is_some();
            settings.auth.overlay(auth);
            self
        }

        /// Says how to log in to the proxy. Credentials go only to the first proxy that a transfer uses.
        pub fn proxy_auth(mut self, auth: impl Into<$crate::auth::Auth>) -> Self {
            let auth = auth.into();
            let settings = self.config.settings_mut();
            settings.overrides_proxy_auth |= auth.credentials.is_some();
            settings.proxy_auth.overlay(auth);
            self
        }

        /// Limits one whole transfer, with its redirects and its body. Default: none.
        ///
        /// Each retry starts anew. No time limit runs while a transfer waits for an auth provider,
        /// or for a place under the client's caps.
        pub fn timeout(mut self, limit: impl Into<Option<std::time::Duration>>) -> Self {
            self.config.settings_mut().timeout = limit.into();
            self
        }

        /// Limits making a connection: name lookup, proxy and TLS included. Default: 60 seconds.
        pub fn connect_timeout(mut self, limit: impl Into<Option<std::time::Duration>>) -> Self {
            self.config.settings_mut().connect_timeout = limit.into();
            self
        }

        /// Limits how long the server may keep a transfer waiting. Default: 5 minutes.
        pub fn stall_timeout(mut self, limit: impl Into<Option<std::time::Duration>>) -> Self {
            self.config.settings_mut().stall_timeout = limit.into();
            self
        }

        /// Counts a transfer as stalled while it moves fewer bytes a second than this. Default: 0.
        pub fn min_speed(mut self, bytes_per_second: u64) -> Self {
            self.config.settings_mut().min_speed = bytes_per_second;
            self
        }

        /// Caps each transfer's speed in each direction. Default: 0, which is no cap.
        pub fn rate_limit(mut self, bytes_per_second: u64) -> Self {
            self.config.settings_mut().rate_limit = (bytes_per_second > 0).then_some(bytes_per_second);
            self
        }

        /// Sets how redirects are followed. Default: [`Redirects::follow`](crate::Redirects::follow).
        pub fn redirects(mut self, policy: $crate::Redirects) -> Self {
            self.config.settings_mut().redirects = policy;
            self
        }

        /// Sets how failures are retried. Default: never.
        pub fn retry(mut self, policy: $crate::Retry) -> Self {
            self.config.settings_mut().retry = policy;
            self
        }

        /// Allows only these URL schemes, also after a redirect. Default: all that are linked.
        pub fn allow_protocols(mut self, schemes: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
            self.config.settings_mut().protocols = Some($crate::settings::lowercase_names(schemes));
            self
        }

        /// Changes a limit.
        pub fn limit(mut self, limit: $crate::Limit, value: u64) -> Self {
            self.config.settings_mut().limits.push((limit, value));
            self
        }

        /// Calls `callback` each time bytes of a body move. `Break` aborts the transfer.
        pub fn on_progress(
            mut self,
            callback: impl Fn($crate::Progress) -> std::ops::ControlFlow<()> + Send + Sync + 'static,
        ) -> Self {
            self.config.settings_mut().on_progress = Some(std::sync::Arc::new(callback));
            self
        }

        /// Calls `callback` with what is said to the server and by it, apart from bodies.
        pub fn on_event(mut self, callback: impl Fn($crate::Event<'_>) + Send + Sync + 'static) -> Self {
            self.config.settings_mut().on_event = Some(std::sync::Arc::new(callback));
            self
        }
    };
}
pub(crate) use transfer_setters;
