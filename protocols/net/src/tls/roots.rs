//! Loads the certificates that are trusted, and the lists of those that are revoked.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use haulyard_core::{Error, ErrorKind, Result};
use rustls::pki_types::{CertificateDer, TrustAnchor};
use webpki::{CertRevocationList, OwnedCertRevocationList};

use super::file::File;
use super::x509::SERVER_AUTH;
use super::x509::der::{CONTEXT, Reader, SEQUENCE};
use crate::options::tls::{Source, TlsSettings};
use crate::{Cause, Trust};

#[derive(Clone, Debug, Default)]
pub(super) struct Roots {
    pub(super) anchors: Vec<TrustAnchor<'static>>,
    /// The certificates behind the anchors, which a server may show as its own. Mozilla's list has none.
    certificates: Vec<CertificateDer<'static>>,
}

impl Roots {
    pub(super) fn load(settings: &TlsSettings) -> Result<Self> {
        let mut roots = match settings.trust {
            Trust::WebPki => Self::mozilla(),
            Trust::System => Self::system().unwrap_or_else(Self::mozilla),
            Trust::OnlyAdded => Self::default(),
        };
        for source in &settings.authorities {
            roots.add_file(source)?;
        }
        for folder in &settings.authority_folders {
            let mut files = list(folder)?;
            // OpenSSL reads only the names that `openssl rehash` made. A file without one is not meant to count.
            if files.iter().any(|path| has_hashed_name(path)) {
                files.retain(|path| has_hashed_name(path));
            }
            roots.add_readable(files);
        }
        if roots.anchors.is_empty() {
            let place = settings.authority_folders.first().map(|folder| format!(" to {}", folder.display()));
            let message = format!("no certificate authority is trusted; add one{}", place.unwrap_or_default());
            return Err(Error::new(ErrorKind::TrustRoots, message));
        }
        Ok(roots)
    }

    /// Whether this very certificate is trusted.
    pub(super) fn contains(&self, certificate: &CertificateDer<'_>) -> bool {
        self.certificates.iter().any(|trusted| trusted == certificate)
    }

    fn mozilla() -> Self {
        Self { anchors: webpki_roots::TLS_SERVER_ROOTS.to_vec(), certificates: Vec::new() }
    }

    /// `None` if the system has none.
    fn system() -> Option<Self> {
        static SYSTEM: OnceLock<Roots> = OnceLock::new();
        let system = SYSTEM.get_or_init(|| Self::from_variables().unwrap_or_else(Self::from_system_store));
        (!system.anchors.is_empty()).then(|| Self {
            anchors: system.anchors.iter().map(borrow_anchor).collect(),
            certificates: system.certificates.iter().map(|der| der.as_ref().into()).collect(),
        })
    }

    /// `None` if neither variable is set.
    fn from_variables() -> Option<Self> {
        let variable = |name| std::env::var_os(name).filter(|value| !value.is_empty());
        let file = variable("SSL_CERT_FILE");
        let folders = variable("SSL_CERT_DIR");
        if file.is_none() && folders.is_none() {
            return None;
        }
        let mut roots = Self::default();
        if let Some(file) = file {
            roots.add_file(&Source::File(file.into())).unwrap_or_else(warn);
        }
        for folder in folders.iter().flat_map(std::env::split_paths) {
            list(&folder).map_or_else(warn, |files| roots.add_readable(files));
        }
        Some(roots)
    }

    fn from_system_store() -> Self {
        let found = rustls_native_certs::load_native_certs();
        found.errors.into_iter().for_each(warn);
        let mut roots = Self::default();
        found.certs.into_iter().for_each(|certificate| roots.add(certificate));
        roots
    }

    /// A folder also holds files of other kinds.
    fn add_readable(&mut self, files: Vec<PathBuf>) {
        for path in files {
            if let Err(error) = self.add_file(&Source::File(path)) {
                log::debug!(target: "haulyard", "skipping a file: {error:#}");
            }
        }
    }

    fn add_file(&mut self, source: &Source) -> Result<()> {
        let count_before = self.anchors.len();
        for block in File::load(source, ErrorKind::TrustRoots)?.certificate_blocks()? {
            let mut elements = Reader(&block.der);
            if let Some(certificate) = elements.element(SEQUENCE)
                && elements.enter(SEQUENCE).is_none_or(trust_settings_allow_servers)
            {
                self.add(certificate.encoded.to_vec().into());
            }
        }
        if self.anchors.len() == count_before {
            let message = format!("no certificate in {source} is valid X.509 and trusted for TLS servers");
            return Err(Error::new(ErrorKind::TrustRoots, message));
        }
        Ok(())
    }

    /// Skips a malformed certificate. Large bundles hold one or two, which must not cost the rest.
    fn add(&mut self, certificate: CertificateDer<'static>) {
        if let Ok(anchor) = webpki::anchor_from_trusted_cert(&certificate) {
            self.anchors.push(anchor.to_owned());
            self.certificates.push(certificate);
        }
    }
}

/// Reads what follows the certificate in a `TRUSTED CERTIFICATE`: the trusted uses, then the rejected ones.
fn trust_settings_allow_servers(mut settings: Reader<'_>) -> bool {
    let lists_servers = |mut uses: Reader<'_>| {
        std::iter::from_fn(|| uses.oid()).any(|oid| oid == SERVER_AUTH || oid == ANY_EXTENDED_KEY_USAGE)
    };
    let is_trusted = settings.enter(SEQUENCE).is_none_or(lists_servers);
    let is_rejected = settings.enter(CONTEXT).is_some_and(lists_servers);
    is_trusted && !is_rejected
}

fn borrow_anchor(anchor: &'static TrustAnchor<'static>) -> TrustAnchor<'static> {
    TrustAnchor {
        subject: anchor.subject.as_ref().into(),
        subject_public_key_info: anchor.subject_public_key_info.as_ref().into(),
        name_constraints: anchor.name_constraints.as_deref().map(Into::into),
    }
}

/// The regular files in a folder, and the links to such files.
fn list(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = std::fs::read_dir(folder).map_err(|cause| {
        Error::new(ErrorKind::TrustRoots, format!("cannot read the folder {}", folder.display())).with_source(cause)
    })?;
    Ok(entries.flatten().map(|entry| entry.path()).filter(|path| path.is_file()).collect())
}

/// Such as `5ad8a5d6.0`.
fn has_hashed_name(path: &Path) -> bool {
    let Some((hash, number)) = path.file_name().and_then(|name| name.to_str()?.split_once('.')) else { return false };
    hash.len() == 8 && hash.bytes().all(|byte| byte.is_ascii_hexdigit()) && number.parse::<u32>().is_ok()
}

fn warn(error: impl std::fmt::Display) {
    log::warn!(target: "haulyard", "cannot load some of the system's certificates: {error:#}");
}

pub(super) fn load_revocation_lists(sources: &[Source]) -> Result<Vec<CertRevocationList<'static>>> {
    let mut lists = Vec::new();
    for source in sources {
        lists.extend(read_revocation_lists(source).map_err(|error| Cause::RevocationList.attach(error))?);
    }
    Ok(lists)
}

/// Returns at least one.
fn read_revocation_lists(source: &Source) -> Result<Vec<CertRevocationList<'static>>> {
    let file = File::load(source, ErrorKind::TrustRoots)?;
    let mut lists = Vec::new();
    for block in file.blocks(&["X509 CRL"])? {
        let list = OwnedCertRevocationList::from_der(&block.der).map_err(|_| {
            file.error("is not a complete revocation list of version 2; `openssl ca` writes one if `crlnumber` is set")
        })?;
        lists.push(list.into());
    }
    if lists.is_empty() {
        return Err(file.error("holds no revocation list, in PEM or DER"));
    }
    Ok(lists)
}

const ANY_EXTENDED_KEY_USAGE: &str = "2.5.29.37.0";
