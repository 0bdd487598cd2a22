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
    /// A list, in the form of `PATH`.
    ca_folders: Option<PathBuf>,
    adds_system_roots: bool,
    revocation_list: Option<PathBuf>,
    /// Hashes, or the name of a file.
    pin: Option<Value>,
    pub(crate) insecure: bool,
    certificate: Option<PathBuf>,
    pub(super) key: Option<PathBuf>,
    pub(super) passphrase: Option<String>,
    min_version: Option<TlsVersion>,
    max_version: Option<TlsVersion>,
    ciphers: Option<String>,
    tls13_ciphers: Option<String>,
    curves: Option<String>,
    skips_alpn: bool,
    skips_resumption: bool,
}

impl TlsOptions {
    /// No file is read until a transfer needs TLS.
    pub(crate) fn for_server(&self) -> Tls {
        let from_env = |name| env::var_os(name).filter(|path| !path.is_empty()).map(PathBuf::from);
        // As in curl, an option turns all the variables off, and CURL_CA_BUNDLE turns the other two off.
        if self.ca.is_some() || self.ca_folders.is_some() {
            self.build(self.ca.clone(), self.ca_folders.clone())
        } else if let Some(bundle) = from_env("CURL_CA_BUNDLE") {
            self.build(Some(bundle), None)
        } else if let Some(file) = from_env("SSL_CERT_FILE") {
            // A folder that is missing fails nothing here, since the user may not know of the variable.
            let folders = from_env("SSL_CERT_DIR").unwrap_or_default();
            let folders = env::split_paths(&folders).filter(|folder| folder.is_dir());
            folders.fold(self.build(Some(file), None), Tls::add_ca_dir)
        } else {
            self.build(None, None)
        }
    }

    pub(crate) fn for_proxy(&self) -> Tls {
        self.build(self.ca.clone(), self.ca_folders.clone())
    }

    fn build(&self, ca: Option<PathBuf>, ca_folders: Option<PathBuf>) -> Tls {
        let tls = Tls::new().trust(Trust::System).key_log(true).insecure(self.insecure);
        let tls = self.with_server_checks(tls, ca, ca_folders);
        self.with_algorithms(self.with_identity(tls))
    }

    fn with_server_checks(&self, mut tls: Tls, ca: Option<PathBuf>, ca_folders: Option<PathBuf>) -> Tls {
        if let Some(path) = ca {
            tls = if self.adds_system_roots { tls.add_ca_file(path) } else { tls.ca_file(path) };
        }
        if let Some(folders) = ca_folders {
            tls = env::split_paths(&folders).fold(tls, Tls::add_ca_dir);
        }
        if let Some(path) = &self.revocation_list {
            tls = tls.add_crl_file(path);
        }
        match &self.pin {
            Some(hashes) if hashes.0.starts_with(b"sha256//") => tls.pin_public_key(hashes.lossy()),
            Some(file) => tls.pin_public_key_file(file.clone().path()),
            None => tls,
        }
    }

    fn with_identity(&self, mut tls: Tls) -> Tls {
        if let Some(path) = &self.certificate {
            tls = tls.client_certificate_file(path);
        }
        if let Some(path) = &self.key {
            tls = tls.client_key_file(path);
        }
        if let Some(passphrase) = &self.passphrase {
            tls = tls.passphrase(passphrase.as_str());
        }
        tls
    }

    fn with_algorithms(&self, tls: Tls) -> Tls {
        let mut tls = tls.alpn(!self.skips_alpn).session_resumption(!self.skips_resumption);
        if let Some(list) = &self.ciphers {
            tls = tls.ciphers(list);
        }
        if let Some(list) = &self.tls13_ciphers {
            tls = tls.tls13_ciphers(list);
        }
        if let Some(list) = &self.curves {
            tls = tls.curves(list);
        }
        if let Some(version) = self.min_version {
            tls = tls.min_version(version);
        }
        if let Some(version) = self.max_version {
            tls = tls.max_version(version);
        }
        tls
    }

    /// An empty pin is refused, since a script whose variable is not set would otherwise go unpinned.
    fn set_pin(&mut self, value: Value) -> Result<()> {
        value.clone().file()?;
        set(&mut self.pin, value)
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

/// The library tells a file's format from its contents, so only a format that it lacks needs an answer.
fn check_format(_: &mut Options, value: Value) -> Result<()> {
    match value.lossy().to_ascii_uppercase().as_str() {
        "PEM" | "DER" | "P12" => Ok(()),
        _ => Err(value.is_not("PEM, DER or P12").with_fix("haul takes certificates and keys only from files")),
    }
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
        value("cacert", "FILE", "Trust only the certificates in this file", |o, v| set(&mut o.tls.ca, v.input_file()?)),
        value("capath", "DIR", "Also trust the certificates in this folder", |o, v| {
            set(&mut o.tls.ca_folders, v.file()?)
        }),
        switch("ca-native", "Trust the system's certificates as well as --cacert", |o, on| {
            o.tls.adds_system_roots = on
        }),
        value("crlfile", "FILE", "Refuse the certificates that this revocation list names", |o, v| {
            set(&mut o.tls.revocation_list, v.input_file()?)
        }),
        value("pinnedpubkey", "PIN", "Accept only this public key: a file, or sha256//BASE64", |o, v| o.tls.set_pin(v)),
        switch("insecure", "Accept any certificate, and so any eavesdropper", |o, on| o.tls.insecure = on).short('k'),
        value("cert", "FILE", "Present this client certificate: PEM, DER or PKCS #12", |o, v| o.tls.set_certificate(v))
            .short('E'),
        value("cert-type", "PEM|DER|P12", "Name the certificate's format; its contents decide", check_format),
        value("key-type", "PEM|DER", "Name the key's format; its contents decide", check_format),
        value("key", "FILE", "Take the certificate's key, or the SSH key, from this file", |o, v| {
            set(&mut o.tls.key, v.file()?)
        }),
        value("pass", "PHRASE", "Unlock the private key with this passphrase", |o, v| {
            set(&mut o.tls.passphrase, v.text()?)
        }),
        choice("tlsv1.2", "Speak TLS 1.2 or later (the default)", |o| o.tls.min_version = Some(TlsVersion::V1_2)),
        choice("tlsv1.3", "Speak TLS 1.3 or later", |o| o.tls.min_version = Some(TlsVersion::V1_3)),
        value("tls-max", "1.2|1.3", "Speak no later version", set_max_version),
        value("ciphers", "LIST", "Offer these TLS 1.2 ciphers, in OpenSSL's form", |o, v| {
            set(&mut o.tls.ciphers, v.filled_text()?)
        }),
        value("tls13-ciphers", "LIST", "Offer these TLS 1.3 ciphers", |o, v| {
            set(&mut o.tls.tls13_ciphers, v.filled_text()?)
        }),
        value("curves", "LIST", "Offer these key exchanges, such as X25519:P-256", |o, v| {
            set(&mut o.tls.curves, v.filled_text()?)
        }),
        switch("no-alpn", "Offer no protocol by ALPN, and so no HTTP/2", |o, on| o.tls.skips_alpn = on),
        switch("no-sessionid", "Resume no TLS session", |o, on| o.tls.skips_resumption = on),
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
        value("proxy-capath", "DIR", "Like --capath", |o, v| set(&mut o.proxy_tls.ca_folders, v.file()?)),
        value("proxy-crlfile", "FILE", "Like --crlfile", |o, v| set(&mut o.proxy_tls.revocation_list, v.input_file()?)),
        value("proxy-pinnedpubkey", "PIN", "Like --pinnedpubkey", |o, v| o.proxy_tls.set_pin(v)),
        switch("proxy-ca-native", "Like --ca-native", |o, on| o.proxy_tls.adds_system_roots = on),
        switch("proxy-insecure", "Like --insecure", |o, on| o.proxy_tls.insecure = on),
        value("proxy-cert", "FILE", "Like --cert", |o, v| o.proxy_tls.set_certificate(v)),
        value("proxy-key", "FILE", "Like --key", |o, v| set(&mut o.proxy_tls.key, v.file()?)),
        value("proxy-cert-type", "PEM|DER|P12", "Like --cert-type", check_format),
        value("proxy-key-type", "PEM|DER", "Like --key-type", check_format),
        value("proxy-pass", "PHRASE", "Like --pass", |o, v| set(&mut o.proxy_tls.passphrase, v.text()?)),
        value("proxy-ciphers", "LIST", "Like --ciphers", |o, v| set(&mut o.proxy_tls.ciphers, v.filled_text()?)),
        value("proxy-tls13-ciphers", "LIST", "Like --tls13-ciphers", |o, v| {
            set(&mut o.proxy_tls.tls13_ciphers, v.filled_text()?)
        }),
    ],
    examples: &[],
};
