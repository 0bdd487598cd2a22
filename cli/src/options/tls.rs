//! Certificates, TLS versions and HSTS.

use std::collections::HashSet;
use std::env;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use haulyard::hsts::{FileStore, HstsStore, Preload};
use haulyard::net::{Tls, TlsVersion, Trust};

use super::spec::{Section, add, choice, set, switch, value};
use super::{Options, RunOptions, Value};
use crate::failure::{Failure, READ, Result};

#[derive(Default)]
pub(crate) struct TlsOptions {
    ca: Option<PathBuf>,
    adds_system_roots: bool,
    pub(crate) insecure: bool,
    certificate: Option<PathBuf>,
    pub(super) key: Option<PathBuf>,
    pub(super) passphrase: Option<String>,
    min_version: Option<TlsVersion>,
    max_version: Option<TlsVersion>,
}

impl TlsOptions {
    /// No file is read until a transfer needs TLS.
    pub(crate) fn for_server(&self) -> Tls {
        let from_env = |name| env::var_os(name).filter(|path| !path.is_empty()).map(PathBuf::from);
        self.build(self.ca.clone().or_else(|| from_env("CURL_CA_BUNDLE")).or_else(|| from_env("SSL_CERT_FILE")))
    }

    pub(crate) fn for_proxy(&self) -> Tls {
        self.build(self.ca.clone())
    }

    fn build(&self, ca: Option<PathBuf>) -> Tls {
        let mut tls = Tls::new().trust(Trust::System).key_log(true).insecure(self.insecure);
        if let Some(path) = ca {
            tls = if self.adds_system_roots { tls.add_ca_file(path) } else { tls.ca_file(path) };
        }
        if let Some(path) = &self.certificate {
            tls = tls.client_certificate_file(path);
        }
        if let Some(path) = &self.key {
            tls = tls.client_key_file(path);
        }
        if let Some(version) = self.min_version {
            tls = tls.min_version(version);
        }
        if let Some(version) = self.max_version {
            tls = tls.max_version(version);
        }
        tls
    }

    /// Reads `file` or `file:passphrase`, with `\:` for a colon in the name.
    fn set_certificate(&mut self, value: Value) -> Result<()> {
        let text = value.lossy().replace("\\:", "\0");
        if value.clone().path().exists() || !text.contains([':', '\0']) {
            return set(&mut self.certificate, value.file()?);
        }
        // The colon of a Windows drive separates nothing.
        let drive_length = if cfg!(windows) && text.get(1..2) == Some(":") { 2 } else { 0 };
        let end = text[drive_length..].find(':').map_or(text.len(), |index| drive_length + index);
        if let Some(passphrase) = text.get(end + 1..) {
            self.passphrase = Some(passphrase.replace('\0', "\\:"));
        }
        set(&mut self.certificate, text[..end].replace('\0', ":").into())
    }
}

pub(crate) fn hsts(run: &RunOptions) -> Result<Option<Arc<dyn HstsStore>>> {
    let unreadable = |error| Failure::new(READ, error);
    let store =
        run.hsts.split_last().map(|(last, earlier)| open_hsts(last, earlier)).transpose().map_err(unreadable)?;
    let preload = run.hsts_preload.as_ref().map(Preload::open).transpose().map_err(unreadable)?;
    Ok(match (preload, store) {
        (Some(preload), Some(store)) => Some(Arc::new(preload.over(store))),
        (Some(preload), None) => Some(Arc::new(preload)),
        (None, Some(store)) => Some(Arc::new(store)),
        (None, None) => None,
    })
}

/// As in curl, every file is read, and the last one is saved with all their entries.
fn open_hsts(last: &Path, earlier: &[PathBuf]) -> haulyard::Result<FileStore> {
    let store = FileStore::open(last)?;
    let mut seen = HashSet::from([last]);
    for path in earlier.iter().filter(|path| seen.insert(path)) {
        let entries = FileStore::open_read_only(path)?.entries().into_iter();
        entries.filter(|entry| store.get(entry.host()).is_none()).for_each(|entry| store.put(entry));
    }
    Ok(store)
}

fn set_max_version(options: &mut Options, value: Value) -> Result<()> {
    options.tls.max_version = match &*value.lossy() {
        "1.2" => Some(TlsVersion::V1_2),
        "1.3" => Some(TlsVersion::V1_3),
        "default" => None,
        _ => return Err(value.is_not("1.2 or 1.3, the versions that haul speaks")),
    };
    Ok(())
}

pub(super) const SECTION: Section = Section {
    topic: "tls",
    title: "TLS",
    options: &[
        value("cacert", "FILE", "Trust only the certificates in this PEM file", |o, v| {
            set(&mut o.tls.ca, v.input_file()?)
        }),
        switch("ca-native", "Trust the system's certificates as well as --cacert", |o, on| {
            o.tls.adds_system_roots = on
        }),
        switch("insecure", "Accept any certificate, and so any eavesdropper", |o, on| o.tls.insecure = on).short('k'),
        value("cert", "FILE", "Present the client certificate in this PEM file", |o, v| o.tls.set_certificate(v))
            .short('E'),
        value("key", "FILE", "Take the certificate's key from this PEM file", |o, v| set(&mut o.tls.key, v.file()?)),
        value("pass", "PHRASE", "Unlock the private key with this passphrase", |o, v| {
            set(&mut o.tls.passphrase, v.text()?)
        }),
        choice("tlsv1.2", "Speak TLS 1.2 or later (the default)", |o| o.tls.min_version = Some(TlsVersion::V1_2)),
        choice("tlsv1.3", "Speak TLS 1.3 or later", |o| o.tls.min_version = Some(TlsVersion::V1_3)),
        value("tls-max", "1.2|1.3", "Speak no later version", set_max_version),
        value("hsts", "FILE", "Remember in FILE which hosts insist on TLS", |o, v| add(&mut o.run.hsts, v.path())),
        value("hsts-preload", "FILE", "Always use TLS for the hosts in this read-only list", |o, v| {
            set(&mut o.run.hsts_preload, v.file()?)
        }),
    ],
    examples: &[("Use TLS for any host that has ever asked for it", "haul --hsts hsts.txt http://example.com/")],
};

pub(super) const PROXY_SECTION: Section = Section {
    topic: "proxy-tls",
    title: "TLS with an https proxy",
    options: &[
        value("proxy-cacert", "FILE", "Like --cacert", |o, v| set(&mut o.proxy_tls.ca, v.input_file()?)),
        switch("proxy-ca-native", "Like --ca-native", |o, on| o.proxy_tls.adds_system_roots = on),
        switch("proxy-insecure", "Like --insecure", |o, on| o.proxy_tls.insecure = on),
        value("proxy-cert", "FILE", "Like --cert", |o, v| o.proxy_tls.set_certificate(v)),
        value("proxy-key", "FILE", "Like --key", |o, v| set(&mut o.proxy_tls.key, v.file()?)),
    ],
    examples: &[],
};
