//! Whom to trust, who we are, and which TLS versions to speak.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use haulyard_core::TransferOption;
use zeroize::Zeroizing;

/// TLS settings, for every protocol.
///
/// A client reads the files when it first needs TLS, and only once. PEM may have a byte order mark,
/// any line ends, and other text around it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Tls(pub(crate) Arc<TlsSettings>);

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct TlsSettings {
    pub(crate) trust: Trust,
    pub(crate) authorities: Vec<Pem>,
    pub(crate) skips_verification: bool,
    pub(crate) certificate: Option<Pem>,
    pub(crate) key: Option<Pem>,
    pub(crate) min_version: Option<TlsVersion>,
    pub(crate) max_version: Option<TlsVersion>,
    pub(crate) logs_keys: bool,
}

impl Tls {
    /// Verifies servers against [`Trust::WebPki`], and speaks TLS 1.2 and 1.3.
    pub fn new() -> Self {
        Self::default()
    }

    /// Chooses the authorities that are trusted besides those added.
    pub fn trust(self, trust: Trust) -> Self {
        self.change(|settings| settings.trust = trust)
    }

    /// Trusts the certificates in a PEM file, and no built-in or system ones, as curl's `--cacert` does.
    pub fn ca_file(self, path: impl Into<PathBuf>) -> Self {
        self.trust(Trust::OnlyAdded).add_ca_file(path)
    }

    /// Trusts the certificates in PEM text, and no built-in or system ones.
    pub fn ca_pem(self, pem: impl Into<Vec<u8>>) -> Self {
        self.trust(Trust::OnlyAdded).add_ca_pem(pem)
    }

    /// Also trusts the certificates in a PEM file.
    pub fn add_ca_file(self, path: impl Into<PathBuf>) -> Self {
        self.change(|settings| settings.authorities.push(Pem::File(path.into())))
    }

    /// Also trusts the certificates in PEM text.
    pub fn add_ca_pem(self, pem: impl Into<Vec<u8>>) -> Self {
        self.change(|settings| settings.authorities.push(Pem::text(pem)))
    }

    /// Accepts any certificate, which lets anyone on the path read and change the transfer.
    /// Hosts that HSTS covers are verified all the same. Default: off.
    pub fn insecure(self, is_insecure: bool) -> Self {
        self.change(|settings| settings.skips_verification = is_insecure)
    }

    /// Presents the certificate chain in a PEM file. The key is in the same file unless it is given apart.
    pub fn client_certificate_file(self, path: impl Into<PathBuf>) -> Self {
        self.change(|settings| settings.certificate = Some(Pem::File(path.into())))
    }

    /// Presents the certificate chain in PEM text. The key is in the same text unless it is given apart.
    pub fn client_certificate_pem(self, pem: impl Into<Vec<u8>>) -> Self {
        self.change(|settings| settings.certificate = Some(Pem::text(pem)))
    }

    /// Takes the client certificate's key from a PEM file: PKCS #8, PKCS #1 or SEC 1, not encrypted.
    pub fn client_key_file(self, path: impl Into<PathBuf>) -> Self {
        self.change(|settings| settings.key = Some(Pem::File(path.into())))
    }

    /// Takes the client certificate's key from PEM text.
    pub fn client_key_pem(self, pem: impl Into<Vec<u8>>) -> Self {
        self.change(|settings| settings.key = Some(Pem::text(pem)))
    }

    /// Sets the oldest version to speak. Default: TLS 1.2.
    pub fn min_version(self, version: TlsVersion) -> Self {
        self.change(|settings| settings.min_version = Some(version))
    }

    /// Sets the newest version to speak. Default: the newest there is.
    pub fn max_version(self, version: TlsVersion) -> Self {
        self.change(|settings| settings.max_version = Some(version))
    }

    /// Appends each connection's secrets to the file that `SSLKEYLOGFILE` names, if it is set, so
    /// that a packet analyser can decrypt them. Default: off.
    pub fn key_log(self, is_on: bool) -> Self {
        self.change(|settings| settings.logs_keys = is_on)
    }

    fn change(mut self, change: impl FnOnce(&mut TlsSettings)) -> Self {
        change(Arc::make_mut(&mut self.0));
        self
    }
}

impl TransferOption for Tls {}

/// The certificate authorities that are trusted besides those added to a [`Tls`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Trust {
    /// Mozilla's list, compiled in from the `webpki-roots` crate.
    #[default]
    WebPki,
    /// The system's store, or what `SSL_CERT_FILE` and `SSL_CERT_DIR` name. Where that holds
    /// nothing, Mozilla's list. It is read once for the whole process.
    System,
    /// None.
    OnlyAdded,
}

/// A version of TLS.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum TlsVersion {
    /// TLS 1.2.
    V1_2,
    /// TLS 1.3.
    V1_3,
}

impl fmt::Display for TlsVersion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::V1_2 => "TLS 1.2",
            Self::V1_3 => "TLS 1.3",
        })
    }
}

/// Where PEM comes from. Text may hold a key, so it is wiped and never printed.
#[derive(Clone, PartialEq, Eq)]
pub(crate) enum Pem {
    File(PathBuf),
    Text(Arc<Zeroizing<Vec<u8>>>),
}

impl Pem {
    fn text(pem: impl Into<Vec<u8>>) -> Self {
        Self::Text(Arc::new(pem.into().into()))
    }
}

impl fmt::Display for Pem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => path.display().fmt(f),
            Self::Text(_) => f.write_str("the given PEM text"),
        }
    }
}

impl fmt::Debug for Pem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
