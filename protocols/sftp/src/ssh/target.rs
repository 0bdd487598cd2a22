//! The server that a request goes to, after ssh_config has had its say.

use std::sync::{Arc, LazyLock};

use haulyard_core::protocol::Context;
use haulyard_core::{Error, ErrorKind, Method, Request, Result};
use haulyard_net::connect::{Connector, Route};

use super::config::HostConfig;
use super::{ConfigCache, SshOptions};
use crate::HostKeys;

pub(crate) struct Target<'a> {
    pub(crate) request: &'a Request,
    pub(crate) ssh: &'a SshOptions,
    pub(crate) host_keys: &'a HostKeys,
    pub(crate) route: Route,
    pub(super) config: Arc<HostConfig>,
    /// The request with the host and port from ssh_config, if they differ from the URL's.
    redirected: Option<Box<Request>>,
}

impl<'a> Target<'a> {
    pub(crate) async fn new(
        net: &Connector,
        configs: &ConfigCache,
        request: &'a Request,
        cx: &Context,
    ) -> Result<Self> {
        static DEFAULTS: LazyLock<(SshOptions, HostKeys)> = LazyLock::new(Default::default);
        let ssh = request.option().unwrap_or(&DEFAULTS.0);
        let host_keys = request.option().unwrap_or(&DEFAULTS.1);
        let user = cx.ssh_auth(request)?.user().map(str::to_owned);
        let config = configs.get(&ssh.0.config, bare_host(request), user).await?;
        let redirected = redirect(request, &config)?;
        let route = net.route(redirected.as_deref().unwrap_or(request), cx)?;
        Ok(Self { request, ssh, host_keys, route, config, redirected })
    }

    /// The request that [`Target::route`] was made for.
    pub(super) fn routed_request(&self) -> &Request {
        self.redirected.as_deref().unwrap_or(self.request)
    }

    /// The host and port under which the server's key is known.
    pub(crate) fn key_owner(&self) -> (&str, u16) {
        let request = self.routed_request();
        match &self.config.host_key_alias {
            Some(alias) => (alias, DEFAULT_PORT),
            None => (bare_host(request), request.port().unwrap_or(DEFAULT_PORT)),
        }
    }
}

fn redirect(request: &Request, config: &HostConfig) -> Result<Option<Box<Request>>> {
    let mut url = request.url().clone();
    if let Some(name) = &config.host_name {
        let name = if name.contains(':') && !name.starts_with('[') { format!("[{name}]") } else { name.clone() };
        url.set_host(Some(&name)).map_err(|cause| {
            Error::new(ErrorKind::InvalidInput, format!("ssh_config's HostName {name} is no host")).with_source(cause)
        })?;
    }
    if url.port().is_none() && config.port.is_some() {
        // This fails only for a URL without a host, which the route refuses.
        let _ = url.set_port(config.port);
    }
    if url == *request.url() {
        return Ok(None);
    }
    let _ = url.set_port(url.port().or(Some(DEFAULT_PORT)));
    Ok(Some(Box::new(request.derive(Method::GET, url).build()?)))
}

/// SSH's files write an IPv6 address without brackets.
fn bare_host(request: &Request) -> &str {
    request.host().unwrap_or_default().trim_matches(['[', ']'])
}

pub(crate) const DEFAULT_PORT: u16 = 22;
