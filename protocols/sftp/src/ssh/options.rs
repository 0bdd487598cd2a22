//! The options for the SSH connection and its login.

use std::path::PathBuf;
use std::sync::Arc;

use haulyard_core::TransferOption;

/// How to connect and log in over SSH, for `option` on a client, a request or a job.
///
/// By default only the request's credentials and the auth providers are used: no key file, no agent and no
/// `~/.ssh/config`. A request's value replaces the client's as a whole.
///
/// ```
/// use haulyard_sftp::SshOptions;
///
/// let one_key = SshOptions::new().key_file("deploy_key");
/// let like_ssh = SshOptions::new().agent(true).default_keys(true).config(true);
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct SshOptions(pub(super) Arc<Settings>);

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Settings {
    pub(super) key_files: Vec<PathBuf>,
    pub(super) public_key_file: Option<PathBuf>,
    pub(super) default_keys: bool,
    pub(super) agent: Location,
    pub(super) config: Location,
    pub(super) compression: bool,
    pub(super) weak_algorithms: bool,
}

/// Where the agent or the configuration file is.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) enum Location {
    #[default]
    Off,
    Usual,
    At(PathBuf),
}

impl SshOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a private key's file, in OpenSSH's, PEM or PuTTY's format. Keys are tried in the order given.
    ///
    /// The passphrase of an encrypted key comes from the request's credentials or from the auth providers. A
    /// certificate in a file of the same name with `-cert.pub` added is tried first.
    pub fn key_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.settings().key_files.push(path.into());
        self
    }

    /// Names the public key or the certificate that belongs to a [key file](Self::key_file). Without a key file,
    /// it picks the one key of the [agent](Self::agent) to use.
    pub fn public_key_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.settings().public_key_file = Some(path.into());
        self
    }

    /// Tries `id_ed25519`, `id_ecdsa` and `id_rsa` in `~/.ssh`, if no key file is named. Default: off.
    pub fn default_keys(mut self, is_on: bool) -> Self {
        self.settings().default_keys = is_on;
        self
    }

    /// Tries the keys of the agent that `SSH_AUTH_SOCK` names; on Windows, of OpenSSH's agent. Default: off.
    pub fn agent(mut self, is_on: bool) -> Self {
        self.settings().agent = if is_on { Location::Usual } else { Location::Off };
        self
    }

    /// Tries the keys of the agent at this Unix socket, or on Windows at this named pipe.
    pub fn agent_socket(mut self, path: impl Into<PathBuf>) -> Self {
        self.settings().agent = Location::At(path.into());
        self
    }

    /// Reads `HostName`, `HostKeyAlias`, `User`, `Port`, `IdentityFile` and `IdentitiesOnly` from
    /// `~/.ssh/config`, if that exists. Default: off.
    ///
    /// The URL's user and port win. A setting that would change the route, such as `ProxyJump`, fails the request
    /// with [`ErrorKind::Unsupported`](haulyard_core::ErrorKind::Unsupported).
    pub fn config(mut self, is_on: bool) -> Self {
        self.settings().config = if is_on { Location::Usual } else { Location::Off };
        self
    }

    /// Like [`config`](Self::config), with this file, which must exist.
    pub fn config_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.settings().config = Location::At(path.into());
        self
    }

    /// Asks the server to compress the connection. Default: off.
    pub fn compression(mut self, is_on: bool) -> Self {
        self.settings().compression = is_on;
        self
    }

    /// Also allows SHA-1 in key exchanges, signatures and MACs, the 1,024-bit group, and CBC ciphers. They are
    /// offered last. Default: off.
    pub fn weak_algorithms(mut self, are_allowed: bool) -> Self {
        self.settings().weak_algorithms = are_allowed;
        self
    }

    pub(crate) fn allows_weak_algorithms(&self) -> bool {
        self.0.weak_algorithms
    }

    fn settings(&mut self) -> &mut Settings {
        Arc::make_mut(&mut self.0)
    }
}

impl TransferOption for SshOptions {}
