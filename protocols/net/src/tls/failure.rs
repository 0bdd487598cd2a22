//! Puts TLS failures into words, with the fix.

use std::io;

use haulyard_core::{Error, ErrorKind};
use rustls::{AlertDescription, CertificateError};

/// Explains an error from reading or writing a [`Stream`](crate::connect::Stream), if TLS caused it.
///
/// Under TLS 1.3 this is how a refused client certificate shows: at the first read, after the
/// handshake seemed to succeed.
pub fn tls_error(error: &io::Error) -> Option<Error> {
    let cause: &rustls::Error = error.get_ref()?.downcast_ref()?;
    let broke = || Error::new(ErrorKind::Receive, "the TLS connection broke").with_source(cause.clone());
    Some(about_client_certificate(cause, "the server").unwrap_or_else(broke))
}

pub(super) fn of_handshake(error: io::Error, peer: &str, overrules_insecure: bool) -> Error {
    let failed = |why: &str| Error::new(ErrorKind::Tls, format!("the TLS handshake with {peer} failed{why}"));
    let Some(cause) = error.get_ref().and_then(|cause| cause.downcast_ref::<rustls::Error>()) else {
        return match error.kind() {
            io::ErrorKind::UnexpectedEof => failed(": it closed the connection"),
            _ => failed("").with_source(error),
        }
        .with_retryable(true);
    };
    if let Some(error) = about_client_certificate(cause, peer) {
        return error;
    }
    match cause {
        rustls::Error::InvalidCertificate(fault) => {
            let hsts = if overrules_insecure { " (HSTS forbids skipping this check)" } else { "" };
            Error::new(ErrorKind::Certificate, format!("the certificate of {peer} {}{hsts}", describe(fault)))
        }
        rustls::Error::InvalidMessage(_) => failed(": its answer is not TLS; check the URL's scheme and port"),
        rustls::Error::AlertReceived(AlertDescription::ProtocolVersion) => {
            failed(": it speaks none of the allowed TLS versions")
        }
        rustls::Error::AlertReceived(AlertDescription::HandshakeFailure) => {
            failed(": it shares no cipher with this client, or wants a client certificate")
        }
        _ => failed("").with_source(cause.clone()),
    }
}

fn about_client_certificate(cause: &rustls::Error, peer: &str) -> Option<Error> {
    use AlertDescription::*;
    let message = match cause {
        rustls::Error::AlertReceived(CertificateRequired) => format!("{peer} wants a client certificate; give one"),
        rustls::Error::AlertReceived(
            alert @ (BadCertificate
            | UnsupportedCertificate
            | CertificateRevoked
            | CertificateExpired
            | CertificateUnknown
            | UnknownCA),
        ) => format!("{peer} refused the client certificate ({alert:?})"),
        _ => return None,
    };
    Some(Error::new(ErrorKind::ClientCertificate, message))
}

fn describe(fault: &CertificateError) -> String {
    use CertificateError::*;
    match fault {
        UnknownIssuer => "is not from a trusted authority; to trust its issuer, give that as a CA file".into(),
        Expired | ExpiredContext { .. } => "has expired; if it should not have, check this machine's clock".into(),
        NotValidYet | NotValidYetContext { .. } => "is not valid yet; check this machine's clock".into(),
        NotValidForNameContext { presented, .. } if presented.is_empty() => {
            "names no host; it needs a subjectAltName, since a common name does not count".into()
        }
        NotValidForNameContext { presented, .. } => {
            let names: Vec<_> = presented.iter().take(5).map(|name| bare_name(name)).collect();
            format!("is for another name: {}", names.join(", "))
        }
        NotValidForName => "is for another name".into(),
        BadSignature => "has a signature that does not fit; its issuer may only share a name with a trusted one".into(),
        Other(other) if matches!(other.0.downcast_ref(), Some(webpki::Error::UnsupportedCertVersion)) => {
            "is of X.509 version 1, which cannot name a host; issue it again with a subjectAltName".into()
        }
        _ => format!("cannot be accepted: {fault}"),
    }
}

/// webpki writes a name as `DnsName("example.com")`.
fn bare_name(name: &str) -> &str {
    name.split_once('(').map_or(name, |(_, inner)| inner.trim_matches(['"', ')']))
}
