//! Turns TLS settings into rustls's configuration, once for each.

use std::sync::{Arc, Mutex};

use haulyard_core::sync::lock;
use haulyard_core::{Error, ErrorKind, Result};
use rustls::crypto::{CryptoProvider, aws_lc_rs};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ClientConfig, InconsistentKeys, KeyLogFile, version};
use tokio::sync::OnceCell;

use super::pem::PemText;
use super::verify::Verifier;
use crate::options::tls::{Pem, TlsSettings};
use crate::{Tls, TlsVersion, Trust};

/// The one used last comes last.
#[derive(Default)]
pub(crate) struct Configs(Mutex<Vec<(Tls, Arc<Slot>)>>);

type Slot = OnceCell<Arc<ClientConfig>>;

impl Configs {
    /// A failure is not remembered, so a file that appears later is found.
    pub(super) async fn get(&self, tls: &Tls) -> Result<Arc<ClientConfig>> {
        let slot = self.slot(tls);
        let make = || async {
            let settings = tls.0.clone();
            if !reads_files(&settings) {
                return build(&settings);
            }
            let built = tokio::task::spawn_blocking(move || build(&settings)).await;
            built.map_err(|cause| Error::new(ErrorKind::Runtime, "cannot load certificates").with_source(cause))?
        };
        slot.get_or_try_init(make).await.cloned()
    }

    fn slot(&self, tls: &Tls) -> Arc<Slot> {
        let mut slots = lock(&self.0);
        let slot = match slots.iter().rposition(|(other, _)| other == tls) {
            Some(index) => slots.remove(index).1,
            None => Arc::default(),
        };
        if slots.len() >= MAX_CONFIGS {
            drop(slots.remove(0));
        }
        slots.push((tls.clone(), slot.clone()));
        slot
    }
}

fn reads_files(settings: &TlsSettings) -> bool {
    let mut sources = settings.authorities.iter().chain(&settings.certificate).chain(&settings.key);
    settings.trust == Trust::System || sources.any(|pem| matches!(pem, Pem::File(_)))
}

fn build(settings: &TlsSettings) -> Result<Arc<ClientConfig>> {
    let provider = Arc::new(aws_lc_rs::default_provider());
    let is_allowed = |version| {
        settings.min_version.is_none_or(|min| version >= min) && settings.max_version.is_none_or(|max| version <= max)
    };
    let versions = [(TlsVersion::V1_3, &version::TLS13), (TlsVersion::V1_2, &version::TLS12)];
    let versions: Vec<_> = versions.into_iter().filter(|(ours, _)| is_allowed(*ours)).map(|(_, its)| its).collect();
    let builder = ClientConfig::builder_with_provider(provider.clone())
        .with_protocol_versions(&versions)
        .map_err(|_| Error::new(ErrorKind::InvalidInput, "the minimum TLS version is above the maximum"))?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(Verifier::new(settings, &provider)?));
    let mut config = match identity(settings, &provider)? {
        Some(identity) => builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity))),
        None => builder.with_no_client_auth(),
    };
    if settings.logs_keys {
        config.key_log = Arc::new(KeyLogFile::new());
    }
    Ok(Arc::new(config))
}

fn identity(settings: &TlsSettings, provider: &CryptoProvider) -> Result<Option<CertifiedKey>> {
    let kind = ErrorKind::ClientCertificate;
    let Some(source) = &settings.certificate else {
        let lone_key =
            |key| Err(Error::new(kind, format!("the key in {key} needs a client certificate to go with it")));
        return settings.key.as_ref().map_or(Ok(None), lone_key);
    };
    let text = PemText::load(source, kind)?;
    let chain = text.certificates()?;
    let key = match &settings.key {
        Some(key) => PemText::load(key, kind)?.key()?,
        None => text.key()?,
    };
    let key_source = settings.key.as_ref().unwrap_or(source);
    let key = provider.key_provider.load_private_key(key).map_err(|_| {
        Error::new(kind, format!("the key in {key_source} is not RSA of 2048 bits or more, ECDSA or Ed25519"))
    })?;
    let identity = CertifiedKey::new(chain, key);
    // A certificate that webpki cannot parse, such as one of version 1, may still suit the server.
    if identity.keys_match() == Err(InconsistentKeys::KeyMismatch.into()) {
        let message = format!("the key in {key_source} does not belong to the first certificate in {source}");
        return Err(Error::new(kind, message));
    }
    Ok(Some(identity))
}

const MAX_CONFIGS: usize = 64;
