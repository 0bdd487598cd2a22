//! Which servers to trust.

mod known_hosts;
#[cfg(any(test, fuzzing))]
pub(crate) mod property;
mod remember;
mod verifier;

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use haulyard_core::{BoxFuture, Error, ErrorKind, Result, TransferOption};

pub(crate) use self::verifier::Verifier;

/// The host keys to trust, for `option` on a client, a request or a job.
///
/// The key is checked before any credential is sent. One that is unknown, changed or revoked fails the request
/// with [`ErrorKind::Certificate`], and the message has its fingerprint.
///
/// ```
/// use haulyard_sftp::{Decision, HostKeys};
///
/// let from_file = HostKeys::known_hosts("partners.known_hosts");
/// let pinned = HostKeys::pinned(["SHA256:uNiVztksCsDhcc0u9e8BujQXVUpKZIDTMczCvj3tD2s"])?;
/// let on_first_use = HostKeys::new().on_unknown(|key| async move {
///     eprintln!("trusting {} for {}", key.fingerprint(), key.host());
///     Decision::Remember
/// });
/// # Ok::<(), haulyard_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct HostKeys {
    source: Source,
    on_unknown: Option<Callback>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
enum Source {
    #[default]
    UsualFiles,
    File(Arc<Path>),
    /// SHA-256 digests.
    Pins(Arc<[[u8; 32]]>),
    Nothing,
    Anything,
}

impl HostKeys {
    /// The default: trusts `~/.ssh/known_hosts` and `/etc/ssh/ssh_known_hosts`.
    pub fn new() -> Self {
        Self::default()
    }

    /// Trusts this known_hosts file alone. It is read for each new connection, and need not exist yet.
    pub fn known_hosts(path: impl Into<PathBuf>) -> Self {
        Self::with_source(Source::File(path.into().into()))
    }

    /// Trusts the keys with these SHA-256 fingerprints, for any host. Each is Base64, with or without `SHA256:`
    /// before it, as `ssh-keygen -l` prints it.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::InvalidInput`] if one is no such fingerprint.
    pub fn pinned(fingerprints: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        let digests = fingerprints.into_iter().map(|fingerprint| parse_fingerprint(fingerprint.as_ref()));
        Ok(Self::with_source(Source::Pins(digests.collect::<Result<_>>()?)))
    }

    /// Trusts no key, so that [`on_unknown`](Self::on_unknown) decides on all of them.
    pub fn empty() -> Self {
        Self::with_source(Source::Nothing)
    }

    /// Trusts every key, and so anyone who can intercept the connection. They then get the password too.
    pub fn insecure() -> Self {
        Self::with_source(Source::Anything)
    }

    /// Asks `decide` about a key that is not trusted, in place of failing. It is not asked about a key that
    /// known_hosts shows to be changed or revoked.
    ///
    /// No time limit runs meanwhile, and other transfers to that server wait for the answer.
    pub fn on_unknown<F>(mut self, decide: impl Fn(HostKey) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Decision> + Send + 'static,
    {
        self.on_unknown = Some(Callback(Arc::new(move |key| Box::pin(decide(key)))));
        self
    }

    fn with_source(source: Source) -> Self {
        Self { source, on_unknown: None }
    }
}

impl TransferOption for HostKeys {}

fn parse_fingerprint(text: &str) -> Result<[u8; 32]> {
    let base64 = text.trim().trim_start_matches("SHA256:").trim_end_matches('=');
    let digest = STANDARD_NO_PAD.decode(base64).ok().and_then(|digest| digest.try_into().ok());
    digest.ok_or_else(|| {
        let message = format!("{text} is no SHA-256 fingerprint in Base64, as `ssh-keygen -l` prints it");
        Error::new(ErrorKind::InvalidInput, message)
    })
}

/// A key that a server has proved to hold, for [`HostKeys::on_unknown`].
///
/// It is also the [detail](Error::detail) of the error for an unknown key, but not for a changed or revoked one.
#[derive(Clone, Debug)]
pub struct HostKey {
    host: String,
    port: u16,
    key_type: String,
    blob: Vec<u8>,
    fingerprint: String,
    known_types: Vec<String>,
}

impl HostKey {
    /// The host: the URL's, or the one from ssh_config. An IPv6 address has no brackets.
    pub fn host(&self) -> &str {
        &self.host
    }

    /// The port.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// The key's type, such as `ssh-ed25519`.
    pub fn key_type(&self) -> &str {
        &self.key_type
    }

    /// `SHA256:` and Base64, as `ssh-keygen -l` prints it.
    pub fn fingerprint(&self) -> &str {
        &self.fingerprint
    }

    /// The key in SSH's wire format, which known_hosts has in Base64.
    pub fn as_bytes(&self) -> &[u8] {
        &self.blob
    }

    /// The types of the keys that known_hosts has for this host. If there are any, the server did not offer them,
    /// which is a reason for care.
    pub fn known_types(&self) -> &[String] {
        &self.known_types
    }
}

/// What [`HostKeys::on_unknown`] makes of a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decision {
    /// Fail the request.
    Reject,
    /// Trust it for this connection.
    Accept,
    /// Trust it, and add it to the known_hosts file. The request fails with [`ErrorKind::Storage`] if there is no
    /// such file to write to.
    Remember,
}

#[derive(Clone)]
struct Callback(Arc<dyn Fn(HostKey) -> BoxFuture<'static, Decision> + Send + Sync>);

impl PartialEq for Callback {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Callback {}

impl fmt::Debug for Callback {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Callback")
    }
}
