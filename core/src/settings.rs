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

/// What every builder collects: settings, headers, and the first error, which is returned at the end.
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
        match result {
            Ok(value) => Some(value),
            Err(error) => {
                self.error.get_or_insert(error);
                None
            }
        }
    }

    pub(crate) fn add_header<N: AsHeaderName>(&mut self, name: &N, value: impl AsRef<[u8]>) {
        let name = name.as_ref();
        if N::HAS_CASE {
            self.remember_spelling(name);
        }
        if let Some((name, value)) = self.defer_error(parse_header(name, value)) {
            self.append_header(name, value);
        }
    }

    /// Copying the settings costs an allocation, so the usual spelling is not stored.
    fn remember_spelling(&mut self, name: &[u8]) {
        let is_known = match self.settings.spelling(name) {
            Some(spelling) => spelling == name,
            None => is_title_case(name),
        };
        if !is_known {
            self.settings_mut().spellings.push(name.into());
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

fn parse_header(name: &[u8], value: impl AsRef<[u8]>) -> Result<(HeaderName, HeaderValue)> {
    let text = || String::from_utf8_lossy(name);
    let Ok(name) = HeaderName::from_bytes(name) else {
        return Err(Error::invalid(format!("{:?} is not a valid header name", text())));
    };
    let Ok(value) = header_value(&name, value) else {
        return Err(Error::invalid(format!("the {} header holds a control character", text())));
    };
    Ok((name, value))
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
        /// a `HeaderValue` that is marked sensitive are hidden in traces, and are not sent to other origins after
        /// a redirect.
        pub fn header(mut self, name: impl $crate::AsHeaderName, value: impl AsRef<[u8]>) -> Self {
            self.config.add_header(&name, value);
            self
        }

        /// Adds headers. A value marked sensitive is hidden in traces, and is not sent to other origins.
        #[doc(alias = "default_headers")]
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

        /// Sets how to log in to the server. Credentials go only to the origin that the URL names.
        #[doc(alias = "basic_auth", alias = "bearer_auth")]
        pub fn auth(mut self, auth: impl Into<$crate::auth::Auth>) -> Self {
            let auth = auth.into();
            let settings = self.config.settings_mut();
            settings.overrides_auth |= auth.credentials.is_some();
            settings.auth.overlay(auth);
            self
        }

        /// Sets how to log in to the proxy. Credentials go only to the first proxy that a transfer uses.
        pub fn proxy_auth(mut self, auth: impl Into<$crate::auth::Auth>) -> Self {
            let auth = auth.into();
            let settings = self.config.settings_mut();
            settings.overrides_proxy_auth |= auth.credentials.is_some();
            settings.proxy_auth.overlay(auth);
            self
        }

        /// Limits one whole transfer, with its redirects and its body. Default: none.
        ///
        /// It restarts with each retry. No time limit runs while a transfer waits for an auth provider,
        /// or because of `max_transfers`.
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
        #[doc(alias = "read_timeout")]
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

        /// Sets one of the limits on sizes and counts. [`Limit`](crate::Limit) gives each one's unit and default.
        pub fn limit(mut self, limit: $crate::Limit, value: u64) -> Self {
            self.config.settings_mut().limits.push((limit, value));
            self
        }

        /// Calls `callback` each time a part of a body is sent or received. `Break` aborts the transfer.
        pub fn on_progress(
            mut self,
            callback: impl Fn($crate::Progress) -> std::ops::ControlFlow<()> + Send + Sync + 'static,
        ) -> Self {
            self.config.settings_mut().on_progress = Some(std::sync::Arc::new(callback));
            self
        }

        /// Calls `callback` with each request head, command and reply, and with redirects and retries.
        /// Bodies are left out.
        pub fn on_event(mut self, callback: impl Fn($crate::Event<'_>) + Send + Sync + 'static) -> Self {
            self.config.settings_mut().on_event = Some(std::sync::Arc::new(callback));
            self
        }
    };
}
pub(crate) use transfer_setters;
