//! Starts TLS on a stream.

use std::sync::Arc;

use haulyard_core::protocol::Context;
use haulyard_core::{Error, ErrorKind, Result};
use rustls::ClientConfig;
use rustls::pki_types::ServerName;
use tokio_rustls::TlsConnector;

use super::config::Configs;
use super::failure;
use super::layer::TlsLayer;
use crate::Tls;
use crate::connect::dns::literal_address;
use crate::connect::transport::Transport;
use crate::connect::{Route, Stream};
use crate::proxy::address::ProxyAddress;

/// All that is needed to start TLS with one server or proxy.
#[derive(Clone)]
pub(crate) struct Handshake {
    pub(super) config: Arc<ClientConfig>,
    name: ServerName<'static>,
    verifies: bool,
    is_with_proxy: bool,
    overrules_insecure: bool,
}

impl Handshake {
    pub(crate) async fn with_server(configs: &Configs, route: &Route) -> Result<Self> {
        let handshake = Self::new(configs, &route.tls(), route.host()).await?;
        Ok(Self { overrules_insecure: route.overrules_insecure(), ..handshake })
    }

    pub(crate) async fn with_proxy(configs: &Configs, route: &Route, proxy: &ProxyAddress) -> Result<Self> {
        Ok(Self { is_with_proxy: true, ..Self::new(configs, &route.proxy_tls(), proxy.host()).await? })
    }

    pub(crate) async fn run(&self, mut stream: Stream, alpn: &[&[u8]], cx: &Context) -> Result<Stream> {
        let connector = TlsConnector::from(self.config.clone());
        let alpn = alpn.iter().map(|protocol| protocol.to_vec()).collect();
        let secured = Box::pin(connector.with_alpn(alpn).connect(self.name.clone(), stream.transport)).await;
        let secured = secured.map_err(|cause| failure::of_handshake(cause, &self.peer(), self.overrules_insecure))?;
        let layer = Box::new(TlsLayer::new(secured, self.verifies, self.is_with_proxy));
        if cx.is_traced() {
            cx.note(format_args!("TLS with {}: {layer}", self.peer()));
        }
        stream.transport = Transport::Tls(layer);
        Ok(stream)
    }

    async fn new(configs: &Configs, tls: &Tls, host: &str) -> Result<Self> {
        let name = match literal_address(host) {
            Some(address) => address.into(),
            // RFC 6066, section 3: the name goes without a final dot.
            None => ServerName::try_from(host.strip_suffix('.').unwrap_or(host).to_owned())
                .map_err(|_| Error::new(ErrorKind::InvalidUrl, format!("{host} is not a valid name for TLS")))?,
        };
        let (config, verifies) = (Box::pin(configs.get(tls)).await?, !tls.0.skips_verification);
        Ok(Self { config, name, verifies, is_with_proxy: false, overrules_insecure: false })
    }

    fn peer(&self) -> String {
        format!("{}{}", if self.is_with_proxy { "the proxy " } else { "" }, self.name.to_str())
    }
}
