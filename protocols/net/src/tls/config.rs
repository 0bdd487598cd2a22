//! Turns TLS settings into rustls's configuration, once for each.

use std::sync::{Arc, Mutex};

use haulyard_core::sync::lock;
use haulyard_core::{Error, ErrorKind, Result};
use rustls::client::Resumption;
use rustls::sign::SingleCertAndKey;
use rustls::{ClientConfig, KeyLogFile, version};

use super::verify::Verifier;
use super::{algorithms, keys};
use crate::background::Background;
use crate::options::tls::{Pin, Source, TlsSettings};
use crate::{Tls, TlsVersion, Trust};

/// The one used last comes last.
#[derive(Default)]
pub(crate) struct Configs(Mutex<Vec<Entry>>);

struct Entry {
    tls: Tls,
    odd_host: Option<String>,
    config: Background<Arc<ClientConfig>, Error>,
}

impl Configs {
    /// A host that rustls cannot represent gets a configuration of its own, which verifies that name.
    /// A failure is not remembered, so a file that appears later is found.
    pub(super) async fn get(&self, tls: &Tls, odd_host: Option<&str>) -> Result<Arc<ClientConfig>> {
        let config = self.find_or_start(tls, odd_host).wait().await;
        config.unwrap_or_else(|| Err(Error::new(ErrorKind::Runtime, "loading the certificates was interrupted")))
    }

    fn find_or_start(&self, tls: &Tls, odd_host: Option<&str>) -> Background<Arc<ClientConfig>, Error> {
        let mut entries = lock(&self.0);
        let index = entries.iter().rposition(|entry| entry.tls == *tls && entry.odd_host.as_deref() == odd_host);
        let found = index.map(|index| entries.remove(index)).filter(|entry| !entry.config.has_failed());
        let entry = found.unwrap_or_else(|| Entry::start(tls.clone(), odd_host.map(str::to_owned)));
        let config = entry.config.clone();
        if entries.len() >= MAX_CONFIGS {
            entries.remove(0);
        }
        entries.push(entry);
        config
    }
}

impl Entry {
    fn start(tls: Tls, odd_host: Option<String>) -> Self {
        let settings = tls.0.clone();
        let host = odd_host.clone();
        let config = if may_block(&settings) {
            Background::start(move || build(&settings, host))
        } else {
            Background::finished(build(&settings, host))
        };
        Self { tls, odd_host, config }
    }
}

/// Whether building reads a file, or may derive a key from a passphrase.
fn may_block(settings: &TlsSettings) -> bool {
    let mut sources = settings.authorities.iter().chain(&settings.revocation_lists);
    (settings.trust == Trust::System && !settings.skips_verification)
        || settings.certificate.is_some()
        || !settings.authority_folders.is_empty()
        || settings.pins.iter().any(|pin| matches!(pin, Pin::Keys(_)))
        || sources.any(|source| matches!(source, Source::File(_)))
}

fn build(settings: &TlsSettings, odd_host: Option<String>) -> Result<Arc<ClientConfig>> {
    let is_allowed = |version| {
        settings.min_version.is_none_or(|min| version >= min) && settings.max_version.is_none_or(|max| version <= max)
    };
    let all_versions = [(TlsVersion::V1_3, &version::TLS13), (TlsVersion::V1_2, &version::TLS12)];
    let mut versions: Vec<_> = all_versions.iter().filter(|(ours, _)| is_allowed(*ours)).map(|pair| pair.1).collect();
    if versions.is_empty() {
        return Err(Error::new(ErrorKind::InvalidInput, "the minimum TLS version is above the maximum"));
    }
    let provider = Arc::new(algorithms::provider(settings)?);
    versions.retain(|version| provider.kx_groups.iter().any(|group| group.usable_for_version(version.version)));

    let builder = ClientConfig::builder_with_provider(provider.clone())
        .with_protocol_versions(&versions)
        .map_err(|_| algorithms::invalid("the chosen curves do not work with the allowed TLS versions".into()))?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(Verifier::new(settings, odd_host, &provider)?));
    let mut config = match keys::load(settings, &provider)? {
        Some(identity) => builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity))),
        None => builder.with_no_client_auth(),
    };
    if settings.logs_keys {
        config.key_log = Arc::new(KeyLogFile::new());
    }
    if settings.skips_resumption {
        config.resumption = Resumption::disabled();
    }
    Ok(Arc::new(config))
}

const MAX_CONFIGS: usize = 64;
