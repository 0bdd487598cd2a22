//! Says in plain words why a certificate was refused, and what to do.
//!
//! webpki often reports a symptom: a key that is too short shows as a bad signature. So after a
//! refusal the chain is read again, to find the cause. Nothing here decides whether to refuse.

use std::fmt;
use std::sync::Arc;

use rustls::pki_types::{CertificateDer, TrustAnchor};
use rustls::{CertificateError, OtherError};

use super::x509::der::{Reader, SEQUENCE};
use super::x509::{self, Extension, HostName, Name, X509};
use crate::Cause;

/// Its text continues "the certificate of example.com".
#[derive(Clone, Debug)]
pub(super) struct Refusal {
    text: String,
    pub(super) cause: Option<Cause>,
}

impl Refusal {
    pub(super) fn new(text: impl Into<String>) -> Self {
        Self { text: text.into(), cause: None }
    }

    pub(super) fn not_pinned(text: String) -> Self {
        Self { text, cause: Some(Cause::PinnedKey) }
    }

    pub(super) fn unknown_issuer() -> Self {
        Self::untrusted("is not from a trusted authority; to trust its issuer, give that as a CA file".into())
    }

    pub(super) fn malformed() -> Self {
        Self::new("is not valid X.509")
    }

    pub(super) fn expired(certificate: &X509<'_>) -> Self {
        let date = certificate.not_after;
        Self::new(format!("has expired, on {date}; if it should not have, check this machine's clock"))
    }

    pub(super) fn not_valid_yet(certificate: &X509<'_>) -> Self {
        Self::new(format!("is not valid yet, not before {}; check this machine's clock", certificate.not_before))
    }

    pub(super) fn not_for_servers() -> Self {
        Self::new("is not meant for a TLS server; issue it again with serverAuth in extendedKeyUsage")
    }

    pub(super) fn other_names(names: &[HostName]) -> Self {
        if names.is_empty() {
            return Self::needs_own_trust("names no host in subjectAltName, and a common name does not count");
        }
        let names: Vec<_> = names.iter().take(5).map(HostName::to_string).collect();
        Self::new(format!("is for another name: {}", names.join(", ")))
    }

    /// For a key that cannot check the handshake's signature.
    pub(super) fn short_key(certificate: &X509<'_>) -> Option<Self> {
        short_key(Reader(certificate.public_key).enter(SEQUENCE)?).map(Self::new)
    }

    /// Explains why webpki found no good chain. `now` is in seconds since 1970.
    pub(super) fn of_chain(
        error: &webpki::Error,
        leaf: &CertificateDer<'_>,
        others: &[CertificateDer<'_>],
        anchors: &[TrustAnchor<'_>],
        now: i64,
    ) -> Self {
        use webpki::Error::*;

        let Some(leaf) = X509::parse(leaf) else { return Self::malformed() };
        let others: Vec<_> = others.iter().filter_map(|der| X509::parse(der)).collect();
        let chain = Chain::of(&leaf, &others);
        let found = match error {
            // Whatever else is wrong with a self-signed certificate, trusting it is the first step.
            CaUsedAsEndEntity
            | UnsupportedCertVersion
            | InvalidSignatureForPublicKey
            | UnsupportedSignatureAlgorithmForPublicKeyContext(_)
                if leaf.subject == leaf.issuer =>
            {
                Some(Self::unknown_issuer())
            }
            CaUsedAsEndEntity => Some(Self::needs_own_trust("is marked as a certificate authority (CA:TRUE)")),
            UnsupportedCertVersion => chain.find(version_1),
            UnsupportedCriticalExtension => chain.find(critical_extension),
            UnknownIssuer => Some(Self::unknown_issuer()),
            CertExpired { .. } | InvalidCertValidity => {
                chain.find(|it| (it.not_after.unix_seconds() < now).then(|| Self::expired(it)))
            }
            CertNotValidYet { .. } => {
                chain.find(|it| (it.not_before.unix_seconds() > now).then(|| Self::not_valid_yet(it)))
            }
            RequiredEkuNotFoundContext(_) | EmptyEkuExtension => {
                chain.find(|it| (!it.allows_server_use()).then(Self::not_for_servers))
            }
            UnsupportedSignatureAlgorithmContext(_) => chain.find(weak_hash),
            InvalidSignatureForPublicKey => chain.short_issuer_key(anchors),
            _ => None,
        };
        found.unwrap_or_else(|| Self::new(describe(error)))
    }

    fn untrusted(text: String) -> Self {
        Self { text, cause: Some(Cause::Untrusted) }
    }

    /// For a flaw that does not matter in a certificate that is itself trusted.
    fn needs_own_trust(flaw: &str) -> Self {
        Self::untrusted(format!("{flaw}; have it issued again, or give the server's own certificate as a CA file"))
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl std::error::Error for Refusal {}

impl From<Refusal> for rustls::Error {
    fn from(refusal: Refusal) -> Self {
        CertificateError::Other(OtherError(Arc::new(refusal))).into()
    }
}

/// The server's certificate, then those of its issuers that it sent.
struct Chain<'a>(Vec<&'a X509<'a>>);

impl<'a> Chain<'a> {
    fn of(leaf: &'a X509<'a>, others: &'a [X509<'a>]) -> Self {
        // A root's own flaws do not count.
        let issuer_of =
            |child: &&X509<'_>| others.iter().find(|it| it.subject == child.issuer && it.subject != it.issuer);
        Self(std::iter::successors(Some(leaf), issuer_of).take(MAX_DEPTH).collect())
    }

    /// Returns the first flaw, and names the certificate unless it is the server's own.
    fn find(&self, flaw: impl Fn(&X509<'_>) -> Option<Refusal>) -> Option<Refusal> {
        self.0.iter().enumerate().find_map(|(index, certificate)| match flaw(certificate)? {
            refusal if index == 0 => Some(refusal),
            refusal => Some(in_issuer(certificate.subject, refusal)),
        })
    }

    fn short_issuer_key(&self, anchors: &[TrustAnchor<'_>]) -> Option<Refusal> {
        let sent = self.0.iter().skip(1).filter_map(|it| Some((it.subject, Reader(it.public_key).enter(SEQUENCE)?)));
        let trusted = anchors.iter().map(|anchor| (Name(&anchor.subject), Reader(&anchor.subject_public_key_info)));
        let trusted = trusted.filter(|(name, _)| self.0.iter().any(|it| it.issuer == *name));
        sent.chain(trusted).find_map(|(name, key)| Some(in_issuer(name, Refusal::new(short_key(key)?))))
    }
}

fn in_issuer(name: Name<'_>, refusal: Refusal) -> Refusal {
    Refusal { text: format!("is refused because its issuer, {name}, {refusal}"), ..refusal }
}

fn short_key(key_info: Reader<'_>) -> Option<String> {
    let bits = x509::rsa_bits(key_info).filter(|bits| *bits < 2048)?;
    Some(format!("has an RSA key of {bits} bits, which is too short to be safe; it needs a new key of 2048 or more"))
}

fn version_1(certificate: &X509<'_>) -> Option<Refusal> {
    let flaw = "is of X.509 version 1, which has no subjectAltName or other extensions";
    certificate.extensions.is_empty().then(|| Refusal::needs_own_trust(flaw))
}

fn critical_extension(certificate: &X509<'_>) -> Option<Refusal> {
    let is_unknown = |extension: &&Extension<'_>| extension.is_critical && !CHECKED.contains(&extension.oid.as_str());
    let name = match certificate.extensions.iter().find(is_unknown)?.oid.as_str() {
        "2.5.29.32" => "certificatePolicies",
        "2.5.29.33" => "policyMappings",
        "2.5.29.36" => "policyConstraints",
        "2.5.29.54" => "inhibitAnyPolicy",
        other => other,
    };
    Some(Refusal::needs_own_trust(&format!("has the critical extension {name}, which this client cannot check")))
}

fn weak_hash(certificate: &X509<'_>) -> Option<Refusal> {
    let hash = match certificate.signature_algorithm.as_str() {
        "1.2.840.113549.1.1.5" | "1.2.840.10045.4.1" | "1.2.840.10040.4.3" | "1.3.14.3.2.29" => "SHA-1",
        "1.2.840.113549.1.1.4" => "MD5",
        _ => return None,
    };
    Some(Refusal::needs_own_trust(&format!("is signed with {hash}, which can be forged")))
}

fn describe(error: &webpki::Error) -> &'static str {
    use webpki::Error::*;
    match error {
        CertExpired { .. } => "has expired, or one of its issuers has; check this machine's clock too",
        CertNotValidYet { .. } => "is not valid yet, or one of its issuers is not; check this machine's clock",
        InvalidSignatureForPublicKey | UnsupportedSignatureAlgorithmForPublicKeyContext(_) => {
            "has a signature that does not fit; its issuer may only share a name with a trusted one"
        }
        UnsupportedSignatureAlgorithmContext(_) => {
            "has a signature in its chain that is not RSA, ECDSA on a NIST curve, Ed25519 or ML-DSA, with SHA-2"
        }
        UnsupportedCriticalExtension => "has a critical extension in its chain that this client cannot check",
        EndEntityUsedAsCa => "has an issuer that is not marked as a certificate authority (CA:TRUE)",
        PathLenConstraintViolated => "has more authorities in its chain than one of them allows",
        NameConstraintViolation => "has a name that its issuer may not sign for",
        MaximumPathDepthExceeded
        | MaximumPathBuildCallsExceeded
        | MaximumSignatureChecksExceeded
        | MaximumNameConstraintComparisonsExceeded => "has a chain that is too large to check",
        CertRevoked => "has been revoked, or one of its issuers has",
        UnknownRevocationStatus => "has an issuer for which no revocation list was given; each issuer needs one",
        CrlExpired { .. } => "cannot be checked, because the revocation list has expired; fetch a new one",
        InvalidCrlSignatureForPublicKey
        | IssuerNotCrlSigner
        | UnsupportedCrlSignatureAlgorithmContext(_)
        | UnsupportedCrlSignatureAlgorithmForPublicKeyContext(_) => {
            "cannot be checked, because the revocation list has no valid signature from its issuer"
        }
        _ => "breaks the rules of X.509, or one of its issuers does; `openssl verify -x509_strict` may say how",
    }
}

/// The extensions that webpki knows.
const CHECKED: [&str; 6] = ["2.5.29.15", "2.5.29.17", "2.5.29.19", "2.5.29.30", "2.5.29.31", "2.5.29.37"];

/// Issuers can name each other in a circle.
const MAX_DEPTH: usize = 8;
