//! Decides whether a server's certificate is good.

use std::sync::OnceLock;

use haulyard_core::{Error, ErrorKind, Result};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{self, CryptoProvider, WebPkiSupportedAlgorithms};
use rustls::pki_types::{CertificateDer, ServerName, TrustAnchor, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, RootCertStore, SignatureScheme};

use super::pem::PemText;
use crate::Trust;
use crate::options::tls::TlsSettings;

#[derive(Debug)]
pub(super) struct Verifier {
    /// `None` accepts any certificate.
    roots: Option<RootCertStore>,
    /// The certificates that the application added, which a server may show as its own.
    added: Vec<CertificateDer<'static>>,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    pub(super) fn new(settings: &TlsSettings, provider: &CryptoProvider) -> Result<Self> {
        let mut added = Vec::new();
        let roots = if settings.skips_verification { None } else { Some(roots(settings, &mut added)?) };
        Ok(Self { roots, added, algorithms: provider.signature_verification_algorithms })
    }

    /// Without verification a server may show a certificate that webpki cannot take a key from.
    fn excuses(&self, certificate: &CertificateDer<'_>) -> bool {
        self.roots.is_none() && ParsedCertificate::try_from(certificate).is_err()
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let Some(roots) = &self.roots else { return Ok(ServerCertVerified::assertion()) };
        let parsed = ParsedCertificate::try_from(certificate)?;
        match verify_server_cert_signed_by_trust_anchor(&parsed, roots, intermediates, now, self.algorithms.all) {
            // `openssl req -x509` marks a self-signed certificate as an authority, which webpki refuses
            // for a server. It is good if it is itself trusted. webpki has checked its dates by now.
            Err(error) if is_authority_as_server(&error) => {
                if !self.added.iter().any(|added| added == certificate) {
                    return Err(CertificateError::UnknownIssuer.into());
                }
            }
            outcome => outcome?,
        }
        verify_server_name(&parsed, name)?;
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        if self.excuses(certificate) {
            return Ok(HandshakeSignatureValid::assertion());
        }
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        if self.excuses(certificate) {
            return Ok(HandshakeSignatureValid::assertion());
        }
        crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

fn is_authority_as_server(error: &rustls::Error) -> bool {
    let rustls::Error::InvalidCertificate(CertificateError::Other(other)) = error else { return false };
    matches!(other.0.downcast_ref(), Some(webpki::Error::CaUsedAsEndEntity))
}

fn roots(settings: &TlsSettings, added: &mut Vec<CertificateDer<'static>>) -> Result<RootCertStore> {
    let base = match settings.trust {
        Trust::WebPki => webpki_roots::TLS_SERVER_ROOTS,
        Trust::System => system_roots(),
        Trust::OnlyAdded => &[],
    };
    let mut roots = RootCertStore { roots: base.to_vec() };
    for source in &settings.authorities {
        let certificates = PemText::load(source, ErrorKind::TrustRoots)?.certificates()?;
        // Large bundles hold an oddity or two, which must not cost the rest.
        let (usable, _) = roots.add_parsable_certificates(certificates.iter().map(|der| der.as_ref().into()));
        added.extend(certificates);
        if usable == 0 {
            return Err(Error::new(ErrorKind::TrustRoots, format!("no certificate in {source} is valid X.509")));
        }
    }
    if roots.is_empty() {
        return Err(Error::new(ErrorKind::TrustRoots, "no certificate authority is trusted; add one"));
    }
    Ok(roots)
}

fn system_roots() -> &'static [TrustAnchor<'static>] {
    static ROOTS: OnceLock<Vec<TrustAnchor<'static>>> = OnceLock::new();
    let roots = ROOTS.get_or_init(|| {
        let found = rustls_native_certs::load_native_certs();
        for error in &found.errors {
            log::warn!(target: "haulyard", "cannot load some of the system's certificates: {error}");
        }
        let mut store = RootCertStore::empty();
        store.add_parsable_certificates(found.certs);
        store.roots
    });
    if roots.is_empty() { webpki_roots::TLS_SERVER_ROOTS } else { roots }
}
