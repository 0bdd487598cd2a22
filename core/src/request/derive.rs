//! Makes one request from another, for a plugin that is served through another protocol.

use std::sync::Arc;

use http::Method;
use http::header::{AUTHORIZATION, CONTENT_LENGTH, CONTENT_TYPE};

use super::target::Target;
use crate::settings::Config;
use crate::{IntoUrl, Request, RequestBuilder, Result};

impl Request {
    /// Starts a request on behalf of this one, for [`Context::send`](crate::protocol::Context::send).
    ///
    /// It has this request's settings, options, headers and **login**, so `url` must be where this request's own URL
    /// is served, and never a URL that a server supplied. It does not have the body, its type or length, the range,
    /// the offset or the condition. A header that is set on the builder replaces the inherited one.
    pub fn derive(&self, method: Method, url: impl IntoUrl) -> RequestBuilder<&Self> {
        let mut config = Config::from_settings(&self.settings);
        let target = Target::parse(url, None).map(|target| self.with_own_host(target));
        // Allowing a scheme allows the one that serves it.
        if let Ok(target) = &target
            && self.settings.protocols.is_some()
        {
            let allowed = config.settings_mut().protocols.get_or_insert_default();
            allowed.push(target.url.scheme().to_owned());
            if target.url.scheme() == "http" {
                // HSTS may upgrade the request.
                allowed.push("https".to_owned());
            }
        }
        RequestBuilder::from_target(self, config, method, target)
    }

    /// Keeps the zone of an IPv6 address, which a [`Url`](url::Url) loses.
    fn with_own_host(&self, mut target: Target) -> Target {
        if let Some(host) = self.raw_host()
            && target.url.host_str() == self.url.host_str()
        {
            Arc::make_mut(target.raw.get_or_insert_default()).host = Some(host.into());
        }
        target
    }
}

impl RequestBuilder<&Request> {
    /// Finishes a request that [`Request::derive`] started.
    pub fn build(self) -> Result<Request> {
        let (parent, mut request) = self.finish()?;
        let has_new_login = request.settings.auth.credentials != parent.settings.auth.credentials;
        let own: Vec<_> = request.headers.keys().cloned().collect();
        for (name, value) in &parent.headers {
            let is_about_body = name == CONTENT_TYPE || name == CONTENT_LENGTH;
            // As on any request, a login of its own keeps the client's header back.
            let is_replaced_login = name == AUTHORIZATION && parent.has_client_authorization && has_new_login;
            if !is_about_body && !is_replaced_login && !own.contains(name) {
                request
                    .headers
                    .try_append(name, value.clone())
                    .map_err(|_| crate::Error::invalid("too many headers"))?;
            }
        }
        // The parent's login may have come from its URL, or have been dropped at a redirect.
        let has_url_login = request.settings.auth.credentials.is_none() && !request.given.is_empty();
        if !has_new_login && !has_url_login {
            request.given = parent.given.clone();
        }
        request.port = request.url.port_or_known_default();
        request.has_client_authorization = parent.has_client_authorization && !own.contains(&AUTHORIZATION);
        request.more_follow = parent.more_follow;
        request.is_part_of_job = parent.is_part_of_job;
        request.is_dry_run = parent.is_dry_run;
        Ok(request)
    }
}
