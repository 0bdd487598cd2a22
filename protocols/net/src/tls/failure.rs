//! Puts TLS failures into words, with the fix.

use std::{fmt, io};

use haulyard_core::{Error, ErrorKind};
use rustls::{AlertDescription, CertificateError, HandshakeType, PeerIncompatible};

use super::refusal::Refusal;
use crate::Cause;

/// Explains an error from reading or writing a [`Stream`](crate::connect::Stream), if TLS caused it.
///
/// Under TLS 1.3 this is how a refused client certificate shows: at the first read, after the
/// handshake seemed to succeed. So does a server's request to renegotiate under TLS 1.2.
pub fn tls_error(error: &io::Error) -> Option<Error> {
    let cause = error.get_ref()?;
    if cause.is::<RenegotiationRequested>() {
        return Some(Cause::Renegotiation.attach(Error::new(ErrorKind::Tls, cause.to_string())));
    }
    let cause: &rustls::Error = cause.downcast_ref()?;
    if let rustls::Error::InappropriateHandshakeMessage { got_type: HandshakeType::CertificateRequest, .. } = cause {
        let message = "the server asked for a client certificate after the handshake, which is not supported; \
                       it must ask during the handshake";
        return Some(Cause::Renegotiation.attach(Error::new(ErrorKind::ClientCertificate, message)));
    }
    let broke = || Error::new(ErrorKind::Receive, "the TLS connection broke").with_source(cause.clone());
    Some(about_client_certificate(cause, "the server").unwrap_or_else(broke))
}

#[derive(Debug)]
pub(super) struct RenegotiationRequested;

impl fmt::Display for RenegotiationRequested {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(
            "the server asked for TLS renegotiation, which is not supported; if it wants a client certificate, \
             it must ask in the first handshake, and if it wants new keys, it must use TLS 1.3 or do without",
        )
    }
}

impl std::error::Error for RenegotiationRequested {}

/// Who the handshake was with.
pub(super) struct Peer<'a> {
    pub(super) host: &'a str,
    pub(super) is_proxy: bool,
    /// Whether HSTS made it verify a certificate that the application would accept.
    pub(super) overrules_insecure: bool,
}

impl fmt::Display for Peer<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", if self.is_proxy { "the proxy " } else { "" }, self.host)
    }
}

pub(super) fn of_handshake(error: io::Error, peer: &Peer<'_>) -> Error {
    let failed = |why: &str| Error::new(ErrorKind::Tls, format!("the TLS handshake with {peer} failed{why}"));
    let Some(cause) = error.get_ref().and_then(|cause| cause.downcast_ref::<rustls::Error>()) else {
        if let Some(error) = tls_error(&error) {
            return error;
        }
        let error = match error.kind() {
            io::ErrorKind::UnexpectedEof => failed(": it closed the connection"),
            _ => failed("").with_source(error),
        };
        return error.with_retryable(true);
    };
    if let Some(error) = about_client_certificate(cause, peer) {
        return error;
    }
    match cause {
        rustls::Error::InvalidCertificate(fault) => refused_certificate(fault, peer),
        rustls::Error::InvalidMessage(_) => failed(": its answer is not TLS; check the URL's scheme and port"),
        rustls::Error::AlertReceived(AlertDescription::ProtocolVersion)
        | rustls::Error::PeerIncompatible(
            PeerIncompatible::ServerDoesNotSupportTls12Or13 | PeerIncompatible::ServerTlsVersionIsDisabledByOurConfig,
        ) => failed(": it speaks none of the allowed TLS versions; versions before 1.2 are not supported"),
        rustls::Error::AlertReceived(AlertDescription::HandshakeFailure | AlertDescription::InsufficientSecurity) => {
            failed(
                ": it shares no cipher with this client, or wants a client certificate; CBC ciphers and RSA or DHE \
                 key exchange are not supported, so the server must offer ECDHE with AES-GCM or ChaCha20",
            )
        }
        rustls::Error::AlertReceived(AlertDescription::UnrecognisedName) => failed(": it does not serve this name"),
        _ => failed("").with_source(cause.clone()),
    }
}

fn refused_certificate(fault: &CertificateError, peer: &Peer<'_>) -> Error {
    let ours = match fault {
        CertificateError::Other(other) => other.0.downcast_ref::<Refusal>().cloned(),
        _ => None,
    };
    // The others come from checking the handshake's signature.
    let refusal = ours.unwrap_or_else(|| match fault {
        CertificateError::BadSignature => Refusal::new("has a key that did not sign the handshake"),
        _ => Refusal::new("has a kind of key that is not supported; it needs RSA, ECDSA on a NIST curve, or Ed25519"),
    });
    let hsts = if peer.overrules_insecure { " (HSTS forbids skipping this check)" } else { "" };
    let error = Error::new(ErrorKind::Certificate, format!("the certificate of {peer} {refusal}{hsts}"));
    match refusal.cause {
        Some(Cause::Untrusted) if peer.is_proxy => Cause::UntrustedProxy.attach(error),
        Some(cause) => cause.attach(error),
        None if peer.is_proxy => Cause::ProxyCertificate.attach(error),
        None => error,
    }
}

fn about_client_certificate(cause: &rustls::Error, peer: impl fmt::Display) -> Option<Error> {
    let rustls::Error::AlertReceived(alert) = cause else { return None };
    let reason = match alert {
        AlertDescription::CertificateRequired => {
            let error =
                Error::new(ErrorKind::ClientCertificate, format!("{peer} wants a client certificate; give one"));
            return Some(Cause::ClientCertificateNeeded.attach(error));
        }
        AlertDescription::UnsupportedCertificate => " as being of the wrong kind",
        AlertDescription::CertificateRevoked => " as revoked",
        AlertDescription::CertificateExpired => " as expired",
        AlertDescription::UnknownCA => ", because it does not trust its issuer",
        AlertDescription::BadCertificate | AlertDescription::CertificateUnknown => "",
        _ => return None,
    };
    Some(Error::new(ErrorKind::ClientCertificate, format!("{peer} refused the client certificate{reason}")))
}
