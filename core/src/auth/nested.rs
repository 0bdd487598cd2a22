//! Requests that an auth provider makes while a transfer waits for its answer.

use std::sync::Arc;

use http::Method;

use super::{Auth, AuthRequest};
use crate::settings::Settings;
use crate::{Client, Error, ErrorKind, IntoUrl, RequestBuilder, Result};

/// Marks a provider's own request, which must not wait for anything that waits for it.
#[derive(Clone, Debug, Default)]
pub(super) struct Nested {
    /// The providers that wait for this request, by their position in the client's list.
    waiting: Vec<usize>,
    /// Whether one of them is being asked about a proxy.
    is_for_proxy: bool,
}

impl Nested {
    pub(super) fn may_ask(&self, provider: usize) -> bool {
        !self.waiting.contains(&provider)
    }

    /// The waiting transfer holds the lock of its cache slot, so only another kind of slot is safe to share.
    pub(super) fn may_use_cache(&self, is_proxy: bool) -> bool {
        is_proxy && !self.is_for_proxy
    }
}

impl AuthRequest {
    /// Starts a request through the same client, for a provider that fetches its credentials.
    ///
    /// The request has the client's connections, settings, headers and middleware. It does not have
    /// the client's login for servers, and does not count against the client's caps. If it is
    /// challenged, only the other providers are asked.
    ///
    /// It needs TLS or a direct connection to a loopback address, unless it is given [`Auth::allow_cleartext`].
    ///
    /// ```
    /// use haulyard_core::Method;
    /// use haulyard_core::auth::{self, Answer, Credentials, Need};
    ///
    /// let provider = auth::from_fn(["https"], |ask| async move {
    ///     if ask.need() != Need::Token || ask.space().site().host() != "api.example.com" {
    ///         return Ok(Answer::Pass);
    ///     }
    ///     let response = ask.request(Method::POST, "https://api.example.com/token")?.send().await?;
    ///     let token = response.error_for_status()?.text().await?;
    ///     Ok(Answer::Use(Credentials::from_token(token)))
    /// });
    /// ```
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Aborted`] if this value has outlived its client.
    pub fn request(&self, method: Method, url: impl IntoUrl) -> Result<RequestBuilder> {
        let client =
            self.client.upgrade().ok_or_else(|| Error::new(ErrorKind::Aborted, "the client has been dropped"))?;
        let mut nested = self.settings.auth.nested.as_deref().cloned().unwrap_or_default();
        nested.waiting.extend(self.provider);
        nested.is_for_proxy |= self.space.site().is_proxy();

        let mut settings = Settings::clone(&client.settings);
        settings.auth = Auth { nested: Some(Arc::new(nested)), ..Auth::new() };
        // This keeps the client's `Authorization` header back too.
        settings.overrides_auth = true;
        settings.on_progress = None;
        Ok(RequestBuilder::new(Client(client), &Arc::new(settings), method, url))
    }
}

impl Auth {
    /// Whether the request is a provider's own. It takes no permit, since a transfer that has one may wait for it.
    pub(crate) fn is_provider_request(&self) -> bool {
        self.nested.is_some()
    }
}
