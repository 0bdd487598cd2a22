//! Whom to trust, who we are, and which TLS versions to speak.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use haulyard_core::TransferOption;
use zeroize::Zeroizing;

/// TLS settings, for every protocol.
///
/// By default servers are verified against Mozilla's list of authorities, TLS 1.2 and 1.3 are
/// spoken, sessions are resumed, and revocation is not checked.
///
/// A client reads the files when it first needs TLS, and only once. Their format is told from
/// their contents. PEM may have a byte order mark, any line ends, and other text around it. The
/// methods that take PEM in memory take the other formats too.
///
/// ```
/// use haulyard_core::Client;
/// use haulyard_net::{Tls, Trust};
///
/// let tls = Tls::new()
///     .trust(Trust::System)
///     .add_ca_file("company-ca.pem")
///     .client_certificate_file("me.p12")
///     .passphrase("open sesame");
/// let client = Client::builder().option(tls).build()?;
/// # Ok::<(), haulyard_core::Error>(())
/// ```
///
/// # Errors
///
/// A setting that cannot be used fails the first transfer that needs TLS, before it connects, with
/// the kind `TrustRoots`, `ClientCertificate` or `InvalidInput`. A refused server has the kind
/// `Certificate`. [`Cause`](crate::Cause) tells more.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Tls(pub(crate) Arc<TlsSettings>);

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct TlsSettings {
    pub(crate) trust: Trust,
    pub(crate) authorities: Vec<Source>,
    pub(crate) authority_folders: Vec<PathBuf>,
    pub(crate) revocation_lists: Vec<Source>,
    pub(crate) pins: Vec<Pin>,
    pub(crate) skips_verification: bool,
    pub(crate) certificate: Option<Source>,
    pub(crate) key: Option<Source>,
    pub(crate) passphrase: Option<Secret>,
    pub(crate) min_version: Option<TlsVersion>,
    pub(crate) max_version: Option<TlsVersion>,
    pub(crate) ciphers: Option<String>,
    pub(crate) tls13_ciphers: Option<String>,
    pub(crate) curves: Option<String>,
    pub(crate) skips_alpn: bool,
    pub(crate) skips_resumption: bool,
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

    /// Trusts the certificates in a PEM or DER file, and no built-in or system ones, as curl's `--cacert`
    /// does. A server's own certificate may be among them, whoever issued it.
    pub fn ca_file(self, path: impl Into<PathBuf>) -> Self {
        self.trust(Trust::OnlyAdded).add_ca_file(path)
    }

    /// Trusts the certificates in PEM text, and no built-in or system ones.
    pub fn ca_pem(self, pem: impl Into<Vec<u8>>) -> Self {
        self.trust(Trust::OnlyAdded).add_ca_pem(pem)
    }

    /// Also trusts the certificates in a PEM or DER file.
    pub fn add_ca_file(self, path: impl Into<PathBuf>) -> Self {
        self.change(|settings| settings.authorities.push(Source::File(path.into())))
    }

    /// Also trusts the certificates in PEM text.
    pub fn add_ca_pem(self, pem: impl Into<Vec<u8>>) -> Self {
        self.change(|settings| settings.authorities.push(Source::bytes(pem)))
    }

    /// Also trusts the certificates in a folder. If `openssl rehash` has run there, only the names
    /// that it made count. Otherwise every file does.
    #[doc(alias = "capath")]
    pub fn add_ca_dir(self, path: impl Into<PathBuf>) -> Self {
        self.change(|settings| settings.authority_folders.push(path.into()))
    }

    /// Refuses the certificates that the revocation lists in a PEM or DER file name. Once any list is
    /// given, each issuer in a server's chain needs one that has not expired.
    pub fn add_crl_file(self, path: impl Into<PathBuf>) -> Self {
        self.change(|settings| settings.revocation_lists.push(Source::File(path.into())))
    }

    /// Accepts only a server whose own public key is pinned. `hashes` is `sha256//` and the SHA-256 of a
    /// key in base64, or several of those with `;` between them. Each call adds to the pins.
    ///
    /// This comes on top of verifying the certificate, and holds with [`Tls::insecure`] too. The error
    /// for another key shows that key's hash.
    ///
    /// ```
    /// let tls = haulyard_net::Tls::new().pin_public_key("sha256//47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU=");
    /// ```
    pub fn pin_public_key(self, hashes: impl Into<String>) -> Self {
        self.change(|settings| settings.pins.push(Pin::Hashes(hashes.into())))
    }

    /// Pins the public keys in a PEM or DER file, which holds keys or certificates.
    pub fn pin_public_key_file(self, path: impl Into<PathBuf>) -> Self {
        self.change(|settings| settings.pins.push(Pin::Keys(Source::File(path.into()))))
    }

    /// Accepts any certificate, which lets anyone on the path read and change the transfer.
    /// Hosts that HSTS covers are verified all the same. Default: off.
    pub fn insecure(self, is_insecure: bool) -> Self {
        self.change(|settings| settings.skips_verification = is_insecure)
    }

    /// Presents the certificate chain in a PEM, DER or PKCS #12 file. The key is in the same file unless
    /// it is given separately.
    #[doc(alias = "pkcs12", alias = "identity")]
    pub fn client_certificate_file(self, path: impl Into<PathBuf>) -> Self {
        self.change(|settings| settings.certificate = Some(Source::File(path.into())))
    }

    /// Presents the certificate chain in PEM text. The key is in the same text unless it is given separately.
    pub fn client_certificate_pem(self, pem: impl Into<Vec<u8>>) -> Self {
        self.change(|settings| settings.certificate = Some(Source::bytes(pem)))
    }

    /// Takes the client certificate's key from a file: PKCS #8, PKCS #1 or SEC 1, in PEM or DER.
    pub fn client_key_file(self, path: impl Into<PathBuf>) -> Self {
        self.change(|settings| settings.key = Some(Source::File(path.into())))
    }

    /// Takes the client certificate's key from PEM text.
    pub fn client_key_pem(self, pem: impl Into<Vec<u8>>) -> Self {
        self.change(|settings| settings.key = Some(Source::bytes(pem)))
    }

    /// Sets the passphrase of an encrypted key or a PKCS #12 file. Files that use Triple DES, and PEM
    /// keys with a `DEK-Info` header, need the feature `legacy-keys`.
    pub fn passphrase(self, passphrase: impl Into<Vec<u8>>) -> Self {
        self.change(|settings| settings.passphrase = Some(Secret::new(passphrase)))
    }

    /// Sets the oldest version to speak. Default: TLS 1.2.
    pub fn min_version(self, version: TlsVersion) -> Self {
        self.change(|settings| settings.min_version = Some(version))
    }

    /// Sets the newest version to speak. Default: the newest there is.
    pub fn max_version(self, version: TlsVersion) -> Self {
        self.change(|settings| settings.max_version = Some(version))
    }

    /// Chooses the cipher suites for TLS 1.2, with a list as OpenSSL reads it, such as
    /// `ECDHE-RSA-AES256-GCM-SHA384:EECDH+CHACHA20:!AES128`. IANA's names work too. Suites that are not
    /// supported are skipped, and one must remain. Default: ECDHE with AES-GCM or ChaCha20, which is all.
    pub fn ciphers(self, list: impl Into<String>) -> Self {
        self.change(|settings| settings.ciphers = Some(list.into()))
    }

    /// Chooses the cipher suites for TLS 1.3, such as `TLS_AES_128_GCM_SHA256:TLS_CHACHA20_POLY1305_SHA256`.
    pub fn tls13_ciphers(self, list: impl Into<String>) -> Self {
        self.change(|settings| settings.tls13_ciphers = Some(list.into()))
    }

    /// Chooses the groups for the key exchange, best first, such as `X25519:P-256`.
    /// Default: `X25519MLKEM768`, `X25519`, `P-256`, `P-384` and `P-521`, in rustls's order.
    pub fn curves(self, list: impl Into<String>) -> Self {
        self.change(|settings| settings.curves = Some(list.into()))
    }

    /// Offers protocols by ALPN, without which HTTPS does not get HTTP/2. Default: on.
    pub fn alpn(self, is_on: bool) -> Self {
        self.change(|settings| settings.skips_alpn = !is_on)
    }

    /// Resumes earlier sessions, which many FTP servers demand of data connections. Default: on.
    pub fn session_resumption(self, is_on: bool) -> Self {
        self.change(|settings| settings.skips_resumption = !is_on)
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

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Pin {
    Hashes(String),
    Keys(Source),
}

/// Where certificates or keys come from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    File(PathBuf),
    Bytes(Secret),
}

impl Source {
    pub(crate) fn bytes(bytes: impl Into<Vec<u8>>) -> Self {
        Self::Bytes(Secret::new(bytes))
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => path.display().fmt(f),
            Self::Bytes(_) => f.write_str("the given PEM text"),
        }
    }
}

/// Bytes that are wiped when dropped, and never printed.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Secret(Arc<Zeroizing<Vec<u8>>>);

impl Secret {
    fn new(bytes: impl Into<Vec<u8>>) -> Self {
        Self(Arc::new(bytes.into().into()))
    }

    pub(crate) fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("***")
    }
}
