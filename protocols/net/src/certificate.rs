//! Shows an application the certificates of a server.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::SystemTime;

use haulyard_core::{Error, ErrorKind, Result, TransferOption};
use rustls::pki_types::CertificateDer;

use crate::tls::x509::X509;

/// A callback for the certificates that a server sends, its own first.
///
/// It runs after each successful TLS handshake that a transfer makes with its server. It does not
/// run for a reused connection, a proxy, or FTP's data connections. If it panics, the transfer
/// fails with [`ErrorKind::Aborted`].
///
/// ```
/// use haulyard_core::Client;
/// use haulyard_net::OnCertificates;
///
/// let report = OnCertificates::new(|chain| {
///     for certificate in chain {
///         println!("{:?} expires at {:?}", certificate.subject(), certificate.not_after());
///     }
/// });
/// let client = Client::builder().option(report).build()?;
/// # Ok::<(), haulyard_core::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct OnCertificates(Arc<Callback>);

type Callback = dyn Fn(&[Certificate]) + Send + Sync;

// Its panics are caught below, and a `Route`, which holds one, must stay unwind-safe.
impl std::panic::UnwindSafe for OnCertificates {}
impl std::panic::RefUnwindSafe for OnCertificates {}

impl OnCertificates {
    /// Wraps the callback, which must not block.
    pub fn new(callback: impl Fn(&[Certificate]) + Send + Sync + 'static) -> Self {
        Self(Arc::new(callback))
    }

    pub(crate) fn call(&self, chain: &[CertificateDer<'_>]) -> Result<()> {
        let chain: Vec<_> = chain.iter().map(|der| Certificate(der.to_vec())).collect();
        catch_unwind(AssertUnwindSafe(|| self.0(&chain)))
            .map_err(|_| Error::new(ErrorKind::Aborted, "the certificate callback panicked"))
    }
}

impl fmt::Debug for OnCertificates {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OnCertificates").finish_non_exhaustive()
    }
}

impl TransferOption for OnCertificates {}

/// An X.509 certificate that a server sent; from [`OnCertificates`].
///
/// A server may send certificates that play no part in verifying it, even malformed ones. The
/// fields of a malformed one are `None`.
#[derive(Clone, PartialEq, Eq)]
pub struct Certificate(Vec<u8>);

impl Certificate {
    /// The certificate, in DER.
    pub fn der(&self) -> &[u8] {
        &self.0
    }

    /// Whom it is for, such as `C=SE, O=Example, CN=example.com`. It holds no control character.
    pub fn subject(&self) -> Option<String> {
        Some(X509::parse(&self.0)?.subject.to_string())
    }

    /// Who signed it, in the same form.
    pub fn issuer(&self) -> Option<String> {
        Some(X509::parse(&self.0)?.issuer.to_string())
    }

    /// When it becomes valid.
    pub fn not_before(&self) -> Option<SystemTime> {
        X509::parse(&self.0)?.not_before.system_time()
    }

    /// When it expires.
    pub fn not_after(&self) -> Option<SystemTime> {
        X509::parse(&self.0)?.not_after.system_time()
    }
}

impl fmt::Debug for Certificate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Certificate").field("subject", &self.subject()).finish_non_exhaustive()
    }
}
