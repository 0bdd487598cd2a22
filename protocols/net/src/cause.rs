//! Why a connection failed, more exactly than an error's kind says.

use haulyard_core::Error;

/// Why a connection failed, where the kind of the error has several causes. [`Error::detail`] gives it.
///
/// ```
/// use haulyard_core::Error;
/// use haulyard_net::Cause;
///
/// fn advice(error: &Error) -> Option<&'static str> {
///     match error.detail::<Cause>()? {
///         Cause::Untrusted => Some("import the server's certificate under Settings"),
///         Cause::Passphrase => Some("enter the key's passphrase again"),
///         _ => None,
///     }
/// }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Cause {
    /// The socket could not be bound to the interface, address or ports of [`Tcp`](crate::Tcp).
    Bind,
    /// A SOCKS proxy refused or failed.
    Socks,
    /// The server's certificate was refused, and trusting it or its issuer would help.
    Untrusted,
    /// The same, for an `https` proxy.
    UntrustedProxy,
    /// The certificate of an `https` proxy was refused for another reason, such as its name or its dates.
    ProxyCertificate,
    /// The public key is none of the pinned ones, or a pin cannot be read.
    PinnedKey,
    /// A certificate revocation list cannot be read.
    RevocationList,
    /// A list of ciphers or curves cannot be used.
    Ciphers,
    /// The server or proxy wants a client certificate, and none was given.
    ClientCertificateNeeded,
    /// The client key is encrypted, and the passphrase is missing or wrong.
    Passphrase,
    /// The server asked for a second handshake on an open connection, which is not supported.
    Renegotiation,
}

impl Cause {
    pub(crate) fn attach(self, error: Error) -> Error {
        error.with_detail(self)
    }
}
