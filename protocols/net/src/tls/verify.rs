//! Decides whether a server's certificate is good.

use haulyard_core::Result;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{self, CryptoProvider, WebPkiSupportedAlgorithms};
use rustls::pki_types::{CertificateDer, ServerName, SubjectPublicKeyInfoDer, UnixTime};
use rustls::{CertificateError, DigitallySignedStruct, SignatureScheme};
use webpki::{
    CertRevocationList, EndEntityCert, ExpirationPolicy, KeyUsage, RawPublicKeyEntity, RevocationOptionsBuilder,
};

use super::pins::Pins;
use super::refusal::Refusal;
use super::roots::{self, Roots};
use super::x509::{HostName, X509};
use crate::options::tls::TlsSettings;

#[derive(Debug)]
pub(super) struct Verifier {
    /// `None` accepts any certificate that the pins allow.
    roots: Option<Roots>,
    revocation_lists: Vec<CertRevocationList<'static>>,
    pins: Pins,
    /// The host, if rustls cannot represent it and was given a placeholder.
    odd_host: Option<String>,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    pub(super) fn new(settings: &TlsSettings, odd_host: Option<String>, provider: &CryptoProvider) -> Result<Self> {
        Ok(Self {
            roots: if settings.skips_verification { None } else { Some(Roots::load(settings)?) },
            revocation_lists: roots::load_revocation_lists(&settings.revocation_lists)?,
            pins: Pins::load(&settings.pins)?,
            odd_host,
            algorithms: provider.signature_verification_algorithms,
        })
    }

    fn verify(
        &self,
        roots: &Roots,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        now: UnixTime,
    ) -> Result<(), Refusal> {
        let seconds = i64::try_from(now.as_secs()).unwrap_or(i64::MAX);
        // A certificate that is itself trusted needs no chain, unless its issuer may have revoked it.
        if roots.contains(certificate) && self.revocation_lists.is_empty() {
            let host = self.odd_host.as_deref().map_or_else(|| name.to_str(), Into::into);
            return verify_trusted(certificate, &host, seconds);
        }
        let explain = |error| Refusal::of_chain(&error, certificate, intermediates, &roots.anchors, seconds);
        let parsed = EndEntityCert::try_from(certificate).map_err(explain)?;
        let lists: Vec<_> = self.revocation_lists.iter().collect();
        // By default, every certificate of the chain must be covered by a list.
        let revocation = RevocationOptionsBuilder::new(&lists).ok();
        let revocation = revocation.map(|builder| builder.with_expiration_policy(ExpirationPolicy::Enforce).build());
        let usage = KeyUsage::server_auth();
        parsed
            .verify_for_usage(self.algorithms.all, &roots.anchors, intermediates, now, usage, revocation, None)
            .map_err(explain)?;

        let alt_names = || X509::parse(certificate).map(|it| it.alt_names()).unwrap_or_default();
        match &self.odd_host {
            Some(host) => verify_name(&alt_names(), host),
            None => parsed.verify_is_valid_for_subject_name(name).map_err(|_| Refusal::other_names(&alt_names())),
        }
    }

    /// Gives the verdict on the handshake's signature, which proves that the server has the certificate's key.
    fn judge_signature(
        &self,
        certificate: &CertificateDer<'_>,
        outcome: Result<HandshakeSignatureValid, rustls::Error>,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let Err(error) = outcome else { return outcome };
        let short_key = X509::parse(certificate).and_then(|it| Refusal::short_key(&it));
        // Where any key is accepted, the proof adds nothing, so a key that cannot be used is no obstacle.
        let accepts_any_key = self.roots.is_none() && self.pins.is_empty();
        if accepts_any_key && (short_key.is_some() || EndEntityCert::try_from(certificate).is_err()) {
            return Ok(HandshakeSignatureValid::assertion());
        }
        Err(short_key.map_or(error, Into::into))
    }

    /// rustls has this for TLS 1.3 only. Under TLS 1.2 a scheme does not fix the curve, so each is tried.
    fn verify_tls12_signature_with_raw_key(
        &self,
        message: &[u8],
        public_key: &SubjectPublicKeyInfoDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let key = RawPublicKeyEntity::try_from(public_key).map_err(|_| Refusal::malformed())?;
        let of_scheme = self.algorithms.mapping.iter().filter(|(scheme, _)| *scheme == signature.scheme);
        let mut algorithms = of_scheme.flat_map(|(_, algorithms)| *algorithms);
        if algorithms.any(|algorithm| key.verify_signature(*algorithm, message, signature.signature()).is_ok()) {
            return Ok(HandshakeSignatureValid::assertion());
        }
        Err(CertificateError::BadSignature.into())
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
        if let Some(roots) = &self.roots {
            self.verify(roots, certificate, intermediates, name, now)?;
        }
        if !self.pins.is_empty() {
            self.pins.check(&public_key(certificate)?)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let outcome = match EndEntityCert::try_from(certificate) {
            Ok(_) => crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms),
            Err(_) => public_key(certificate)
                .and_then(|key| self.verify_tls12_signature_with_raw_key(message, &key, signature)),
        };
        self.judge_signature(certificate, outcome)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let outcome = public_key(certificate)
            .and_then(|key| crypto::verify_tls13_signature_with_raw_key(message, &key, signature, &self.algorithms));
        self.judge_signature(certificate, outcome)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

/// Checks a certificate that was given as trusted. Who signed it, and how, no longer matters.
fn verify_trusted(certificate: &CertificateDer<'_>, host: &str, now: i64) -> Result<(), Refusal> {
    let certificate = X509::parse(certificate).ok_or_else(Refusal::malformed)?;
    if now < certificate.not_before.unix_seconds() {
        return Err(Refusal::not_valid_yet(&certificate));
    }
    if now > certificate.not_after.unix_seconds() {
        return Err(Refusal::expired(&certificate));
    }
    if !certificate.allows_server_use() {
        return Err(Refusal::not_for_servers());
    }
    let mut names = certificate.alt_names();
    if names.is_empty() {
        names.extend(certificate.common_name());
    }
    if names.is_empty() {
        return Err(Refusal::new("names no host; issue it again with a subjectAltName"));
    }
    verify_name(&names, host)
}

fn verify_name(names: &[HostName], host: &str) -> Result<(), Refusal> {
    if names.iter().any(|name| name.covers(host)) { Ok(()) } else { Err(Refusal::other_names(names)) }
}

/// The key that is pinned and that signs the handshake. If webpki can read the certificate, it is
/// webpki's reading, so that it is always the key whose chain was verified.
fn public_key<'a>(certificate: &'a CertificateDer<'_>) -> Result<SubjectPublicKeyInfoDer<'a>, rustls::Error> {
    match EndEntityCert::try_from(certificate) {
        Ok(parsed) => Ok(parsed.subject_public_key_info()),
        Err(_) => Ok(X509::parse(certificate).ok_or_else(Refusal::malformed)?.public_key.into()),
    }
}
