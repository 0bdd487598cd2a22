//! Starts TLS on a stream.

use std::future::poll_fn;
use std::io;
use std::net::Ipv4Addr;
use std::sync::Arc;

use haulyard_core::Result;
use haulyard_core::protocol::Context;
use rustls::ClientConfig;
use rustls::client::UnbufferedClientConnection;
use rustls::pki_types::ServerName;

use super::config::Configs;
use super::failure::{self, Peer};
use super::layer::TlsLayer;
use super::x509::X509;
use crate::connect::host::literal_address;
use crate::connect::transport::Transport;
use crate::connect::{Route, Stream};
use crate::proxy::address::ProxyAddress;
use crate::{OnCertificates, Tls};

/// All that is needed to start TLS with one server or proxy.
#[derive(Clone)]
pub(crate) struct Handshake {
    pub(super) config: Arc<ClientConfig>,
    pub(super) tls: Tls,
    name: ServerName<'static>,
    /// The host, if `name` is only a placeholder.
    odd_host: Option<String>,
    is_with_proxy: bool,
    overrules_insecure: bool,
}

impl Handshake {
    pub(crate) async fn with_server(configs: &Configs, route: &Route) -> Result<Self> {
        let handshake = Self::new(configs, route.tls(), route.host()).await?;
        Ok(Self { overrules_insecure: route.overrules_insecure(), ..handshake })
    }

    pub(crate) async fn with_proxy(configs: &Configs, route: &Route, proxy: &ProxyAddress) -> Result<Self> {
        Ok(Self { is_with_proxy: true, ..Self::new(configs, route.proxy_tls(), proxy.host()).await? })
    }

    pub(crate) async fn run(
        &self,
        mut stream: Stream,
        alpn: &[&[u8]],
        observer: Option<&OnCertificates>,
        cx: &Context,
    ) -> Result<Stream> {
        let host = self.odd_host.as_deref().map_or_else(|| self.name.to_str(), Into::into);
        let peer = Peer { host: &host, is_proxy: self.is_with_proxy, overrules_insecure: self.overrules_insecure };
        let mut layer = self.start(stream.transport, alpn).map_err(|cause| failure::of_handshake(cause, &peer))?;
        poll_fn(|task| layer.poll_handshake(task)).await.map_err(|cause| failure::of_handshake(cause, &peer))?;
        if cx.is_traced() {
            self.trace(&layer, &peer, cx);
        }
        if let Some(observer) = observer {
            observer.call(layer.connection().peer_certificates().unwrap_or_default())?;
        }
        stream.transport = Transport::Tls(layer);
        Ok(stream)
    }

    async fn new(configs: &Configs, tls: Tls, host: &str) -> Result<Self> {
        // RFC 6066, section 3: the name goes without a final dot.
        let host = host.strip_suffix('.').unwrap_or(host);
        let name = literal_address(host).map(ServerName::from).or_else(|| host.to_owned().try_into().ok());
        // rustls refuses some names that resolve, such as `blog-.example`. Given an address, it sends no name.
        let odd_host = name.is_none().then(|| host.to_owned());
        let name = name.unwrap_or(Ipv4Addr::UNSPECIFIED.into());
        let config = Box::pin(configs.get(&tls, odd_host.as_deref())).await?;
        Ok(Self { config, tls, name, odd_host, is_with_proxy: false, overrules_insecure: false })
    }

    fn start(&self, transport: Transport, alpn: &[&[u8]]) -> io::Result<Box<TlsLayer>> {
        let alpn = if self.tls.0.skips_alpn { &[] } else { alpn };
        let alpn = alpn.iter().map(|protocol| protocol.to_vec()).collect();
        let connection = UnbufferedClientConnection::new_with_alpn(self.config.clone(), self.name.clone(), alpn);
        let mut layer = Box::new(TlsLayer::new(transport, connection.map_err(io::Error::other)?));
        layer.is_verified = !self.tls.0.skips_verification;
        layer.is_with_proxy = self.is_with_proxy;
        Ok(layer)
    }

    fn trace(&self, layer: &TlsLayer, peer: &Peer<'_>, cx: &Context) {
        cx.note(format_args!("TLS with {peer}: {layer}"));
        if self.odd_host.is_some() {
            cx.note(format_args!("the name was not sent by SNI, since it is not a standard DNS name"));
        }
        // A resumed session has the certificate that was shown before.
        if let Some(certificate) = layer.certificate().filter(|_| !layer.is_resumed()).and_then(X509::parse) {
            cx.note(format_args!(" subject: {}", certificate.subject));
            cx.note(format_args!(" start date: {}", certificate.not_before));
            cx.note(format_args!(" expire date: {}", certificate.not_after));
            cx.note(format_args!(" issuer: {}", certificate.issuer));
        }
    }
}
