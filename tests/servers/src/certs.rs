//! A throwaway certificate authority, and the good and bad certificates that it issues.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, ExtendedKeyUsagePurpose, IsCa, KeyPair,
    KeyUsagePurpose,
};
use rustls::crypto::{CryptoProvider, aws_lc_rs};
use rustls::pki_types::{CertificateDer, PrivatePkcs8KeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{ClientConfig, RootCertStore, ServerConfig};
use tempfile::TempDir;
use time::{Duration, OffsetDateTime};

const LOOPBACK_NAMES: [&str; 4] = ["localhost", "127.0.0.1", "127.0.0.2", "::1"];

/// A new certificate authority. Its files last as long as any clone, or any [`Identity`] that it issued.
#[derive(Clone, Debug)]
pub struct Certs(Arc<Authority>);

#[derive(Debug)]
struct Authority {
    issuer: CertifiedIssuer<'static, KeyPair>,
    folder: TempDir,
    path: PathBuf,
}

impl Certs {
    /// Creates an authority that nothing trusts yet.
    pub fn new() -> Self {
        let mut params = CertificateParams::default();
        params.distinguished_name.push(DnType::CommonName, format!("Haulyard test CA {}", next_number()));
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
        let issuer = CertifiedIssuer::self_signed(params, new_key()).expect("sign the CA");
        let folder = tempfile::tempdir().expect("create a folder for certificates");
        let path = folder.path().join("ca.pem");
        std::fs::write(&path, issuer.pem()).expect("write the CA");
        Self(Arc::new(Authority { issuer, folder, path }))
    }

    /// The file that holds [`ca_pem`](Self::ca_pem).
    pub fn ca_path(&self) -> &Path {
        &self.0.path
    }

    /// The authority's certificate.
    pub fn ca_pem(&self) -> String {
        self.0.issuer.pem()
    }

    /// Issues a server certificate for `localhost`, `127.0.0.1`, `127.0.0.2` and `::1`.
    pub fn server(&self) -> Identity {
        self.server_for(&[])
    }

    /// Issues a server certificate for `names`, which may be wildcards, as well as the loopback names.
    pub fn server_for(&self, names: &[&str]) -> Identity {
        self.issue(server_params(&[&LOOPBACK_NAMES, names].concat()))
    }

    /// Issues a certificate for the loopback names that ran out in 2001.
    pub fn expired(&self) -> Identity {
        let mut params = server_params(&LOOPBACK_NAMES);
        params.not_after = OffsetDateTime::UNIX_EPOCH + Duration::seconds(1_000_000_000);
        self.issue(params)
    }

    /// Issues a certificate for `wrong.test` alone.
    pub fn wrong_name(&self) -> Identity {
        self.issue(server_params(&["wrong.test"]))
    }

    /// Returns a certificate for the loopback names from some other authority.
    pub fn untrusted(&self) -> Identity {
        Self::new().server()
    }

    /// Issues a client certificate whose subject is `CN=name`.
    pub fn client(&self, name: &str) -> Identity {
        let mut params = CertificateParams::default();
        params.distinguished_name.push(DnType::CommonName, name);
        params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ClientAuth];
        self.issue(params)
    }

    /// Returns a client configuration that trusts this authority alone.
    pub fn client_config(&self) -> Arc<ClientConfig> {
        let builder = ClientConfig::builder_with_provider(provider()).with_safe_default_protocol_versions();
        Arc::new(builder.expect("TLS versions").with_root_certificates(self.roots()).with_no_client_auth())
    }

    fn issue(&self, mut params: CertificateParams) -> Identity {
        params.use_authority_key_identifier_extension = true;
        let key = new_key();
        let certificate = params.signed_by(&key, &self.0.issuer).expect("sign a certificate");
        let number = next_number();
        let write = |kind: &str, text: &str| {
            let path = self.0.folder.path().join(format!("{kind}-{number}.pem"));
            std::fs::write(&path, text).expect("write a certificate");
            path
        };
        let (cert_pem, key_pem) = (certificate.pem(), key.serialize_pem());
        Identity {
            authority: self.clone(),
            cert_der: certificate.der().clone(),
            key_der: key.serialize_der(),
            cert_path: write("cert", &cert_pem),
            key_path: write("key", &key_pem),
            combined_path: write("combined", &format!("{cert_pem}{key_pem}")),
            cert_pem,
            key_pem,
        }
    }

    fn roots(&self) -> Arc<RootCertStore> {
        let mut roots = RootCertStore::empty();
        roots.add(self.0.issuer.der().clone()).expect("trust the CA");
        Arc::new(roots)
    }
}

impl Default for Certs {
    fn default() -> Self {
        Self::new()
    }
}

/// A certificate with its key.
#[derive(Clone, Debug)]
pub struct Identity {
    authority: Certs,
    cert_der: CertificateDer<'static>,
    key_der: Vec<u8>,
    cert_pem: String,
    key_pem: String,
    cert_path: PathBuf,
    key_path: PathBuf,
    combined_path: PathBuf,
}

impl Identity {
    /// The authority that issued it.
    pub fn authority(&self) -> &Certs {
        &self.authority
    }

    /// The certificate, as [`TlsInfo`](crate::TlsInfo) reports it.
    pub fn cert_der(&self) -> &[u8] {
        &self.cert_der
    }

    /// The certificate.
    pub fn cert_pem(&self) -> &str {
        &self.cert_pem
    }

    /// The key, in PKCS #8.
    pub fn key_pem(&self) -> &str {
        &self.key_pem
    }

    /// The file that holds the certificate.
    pub fn cert_path(&self) -> &Path {
        &self.cert_path
    }

    /// The file that holds the key.
    pub fn key_path(&self) -> &Path {
        &self.key_path
    }

    /// The file that holds the certificate, then the key.
    pub fn combined_path(&self) -> &Path {
        &self.combined_path
    }

    /// Returns a server configuration with TLS 1.2 and 1.3, no ALPN and no client certificates.
    pub fn config(&self) -> Arc<ServerConfig> {
        self.config_with(TlsOptions::default())
    }

    /// Returns a server configuration with the given options.
    pub fn config_with(&self, options: TlsOptions) -> Arc<ServerConfig> {
        let versions = match options.version {
            None => rustls::ALL_VERSIONS.to_vec(),
            Some(TlsVersion::Tls12) => vec![&rustls::version::TLS12],
            Some(TlsVersion::Tls13) => vec![&rustls::version::TLS13],
        };
        let verifier = if options.require_client_certificate {
            let builder = WebPkiClientVerifier::builder_with_provider(self.authority.roots(), provider());
            builder.build().expect("a verifier of client certificates")
        } else {
            WebPkiClientVerifier::no_client_auth()
        };
        let key = PrivatePkcs8KeyDer::from(self.key_der.clone());
        let mut config = ServerConfig::builder_with_provider(provider())
            .with_protocol_versions(&versions)
            .expect("TLS versions")
            .with_client_cert_verifier(verifier)
            .with_single_cert(vec![self.cert_der.clone()], key.into())
            .expect("a usable certificate");
        config.alpn_protocols = options.alpn.iter().map(|name| name.as_bytes().to_vec()).collect();
        Arc::new(config)
    }
}

/// What [`Identity::config_with`] varies.
#[derive(Clone, Copy, Debug, Default)]
pub struct TlsOptions {
    /// The only version to speak, or `None` for both.
    pub version: Option<TlsVersion>,
    /// The application protocols to accept, best first.
    pub alpn: &'static [&'static str],
    /// Whether clients must show a certificate from the same authority.
    pub require_client_certificate: bool,
}

/// A version of TLS.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TlsVersion {
    /// TLS 1.2.
    Tls12,
    /// TLS 1.3.
    Tls13,
}

fn server_params(names: &[&str]) -> CertificateParams {
    let names: Vec<String> = names.iter().map(|&name| name.to_owned()).collect();
    let mut params = CertificateParams::new(names).expect("ASCII host names");
    params.distinguished_name.push(DnType::CommonName, "Haulyard test server");
    params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
    params
}

fn new_key() -> KeyPair {
    KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).expect("generate a key")
}

fn provider() -> Arc<CryptoProvider> {
    Arc::new(aws_lc_rs::default_provider())
}

fn next_number() -> usize {
    static NEXT: AtomicUsize = AtomicUsize::new(0);
    NEXT.fetch_add(1, Ordering::Relaxed)
}
