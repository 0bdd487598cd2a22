//! OpenSSH and ProFTPD's mod_sftp behind one interface.
//!
//! ```no_run
//! use haulyard_test_servers::ssh::{RealSftp, SftpKind};
//!
//! # fn test() -> Option<()> {
//! let server = RealSftp::start(SftpKind::OpenSsh)?;
//! server.write("in/a.txt", "hello");
//! let url = server.login_url("/in/a.txt");
//! let trust = server.known_hosts();
//! # Some(()) }
//! ```

mod agent;
mod keys;
mod openssh;
mod proftpd;

use std::fs;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

pub use self::agent::Agent;
pub use self::keys::{KeyPair, program};
use super::packages::Bundle;
use super::process::{Port, Process};
use super::site::{PASSWORD_HASH, Site};
use crate::{PASSWORD, USER};

pub(super) static OPENSSH: Bundle =
    Bundle::new("openssh", &["openssh-server", "openssh-client", "libnss-wrapper", "libpam-pwdfile"]);

/// Which SFTP server to run. Neither needs root.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SftpKind {
    /// OpenSSH's `sshd` with `internal-sftp`.
    OpenSsh,
    /// ProFTPD with mod_sftp, which has no `limits@openssh.com`.
    Proftpd,
}

impl SftpKind {
    /// Every kind, to loop over.
    pub const ALL: [Self; 2] = [Self::OpenSsh, Self::Proftpd];
}

/// A real SFTP server over a new folder, where [`USER`] may read and write.
///
/// That folder is the user's home. The user logs in with [`PASSWORD`] or with [`user_key`](Self::user_key).
#[derive(Debug)]
pub struct RealSftp {
    process: Process,
    setup: Setup,
}

impl RealSftp {
    /// Describes a server with one Ed25519 host key.
    pub fn builder(kind: SftpKind) -> RealSftpBuilder {
        RealSftpBuilder {
            kind,
            logins: Logins::KeyOrPassword,
            asks_for_code: false,
            host_key_types: vec!["ed25519"],
            sftp_arguments: String::new(),
            lines: Vec::new(),
        }
    }

    /// Starts a server with the defaults, or skips the test.
    pub fn start(kind: SftpKind) -> Option<Self> {
        Self::builder(kind).start()
    }

    /// The address that it listens on.
    pub fn address(&self) -> SocketAddr {
        self.setup.port.address()
    }

    /// The port of [`address`](Self::address).
    pub fn port(&self) -> u16 {
        self.address().port()
    }

    /// The path that a URL needs for `path`, which starts with a slash and is taken from [`root`](Self::root).
    pub fn url_path(&self, path: &str) -> String {
        format!("{}{path}", self.root().display())
    }

    /// The URL of `path`, which starts with a slash and is taken from [`root`](Self::root).
    pub fn url(&self, path: &str) -> String {
        format!("sftp://{}{}", self.address(), self.url_path(path))
    }

    /// Like [`url`](Self::url), with the user in it.
    pub fn user_url(&self, path: &str) -> String {
        format!("sftp://{USER}@{}{}", self.address(), self.url_path(path))
    }

    /// Like [`url`](Self::url), with the user and the password in it.
    pub fn login_url(&self, path: &str) -> String {
        format!("sftp://{USER}:{PASSWORD}@{}{}", self.address(), self.url_path(path))
    }

    /// A known_hosts file with its keys. They hold for any port of `127.0.0.1`, so also for a relay in front.
    pub fn known_hosts(&self) -> PathBuf {
        self.setup.site.path("known_hosts")
    }

    /// Its host keys, in the order of [`RealSftpBuilder::host_key_types`].
    pub fn host_keys(&self) -> &[KeyPair] {
        &self.setup.host_keys
    }

    /// An Ed25519 key without a passphrase, which lets [`USER`] in.
    pub fn user_key(&self) -> &KeyPair {
        &self.setup.user_key
    }

    /// Lets [`USER`] in with this key too.
    pub fn authorize(&self, key: &KeyPair) {
        self.setup.authorize(key);
    }

    /// The folder that it serves. The server may be unable to change what a test makes there directly, so use
    /// [`write`](Self::write) and [`create_folder`](Self::create_folder) for that.
    pub fn root(&self) -> &Path {
        self.setup.site.root()
    }

    /// Writes a file under the root, with any folders that it needs.
    pub fn write(&self, path: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        self.setup.site.write(path.as_ref(), bytes.as_ref());
    }

    /// Creates a folder under the root.
    pub fn create_folder(&self, path: impl AsRef<Path>) {
        self.setup.site.create_folder(path.as_ref());
    }

    /// Reads a file under the root.
    #[track_caller]
    pub fn read(&self, path: impl AsRef<Path>) -> Vec<u8> {
        let path = path.as_ref();
        let path = self.root().join(path.strip_prefix("/").unwrap_or(path));
        match fs::read(&path) {
            Ok(bytes) => bytes,
            Err(error) => panic!("cannot read {}: {error}", path.display()),
        }
    }

    /// The id of the process that listens.
    pub fn process_id(&self) -> u32 {
        self.process.id()
    }
}

/// Describes a [`RealSftp`].
#[derive(Clone, Debug)]
pub struct RealSftpBuilder {
    kind: SftpKind,
    logins: Logins,
    asks_for_code: bool,
    host_key_types: Vec<&'static str>,
    sftp_arguments: String,
    lines: Vec<String>,
}

impl RealSftpBuilder {
    /// Wants a key, and then the password as well.
    pub fn key_then_password(mut self) -> Self {
        self.logins = Logins::KeyThenPassword;
        self
    }

    /// Takes nothing but the password, and that only by keyboard-interactive. For OpenSSH.
    pub fn keyboard_interactive(mut self) -> Self {
        assert_eq!(self.kind, SftpKind::OpenSsh, "only OpenSSH is set up for keyboard-interactive");
        self.logins = Logins::KeyboardInteractive;
        self
    }

    /// Like [`keyboard_interactive`](Self::keyboard_interactive), and then asks for the code `123456`.
    pub fn one_time_code(self) -> Self {
        Self { asks_for_code: true, ..self.keyboard_interactive() }
    }

    /// Has one host key of each of these types, as `ssh-keygen -t` names them.
    pub fn host_key_types(mut self, types: &[&'static str]) -> Self {
        self.host_key_types = types.to_vec();
        self
    }

    /// Gives these arguments to OpenSSH's `internal-sftp`, such as `-P setstat` to refuse that request.
    pub fn sftp_arguments(mut self, arguments: &str) -> Self {
        assert_eq!(self.kind, SftpKind::OpenSsh, "only OpenSSH takes arguments");
        self.sftp_arguments = arguments.to_owned();
        self
    }

    /// Adds a line to the configuration file. It wins over a default.
    pub fn config(mut self, line: &str) -> Self {
        self.lines.push(line.to_owned());
        self
    }

    /// Starts the server, or skips the test.
    pub fn start(self) -> Option<RealSftp> {
        let setup = Setup::new(self)?;
        setup.write_known_hosts();
        setup.authorize(&setup.user_key);
        let command = match setup.options.kind {
            SftpKind::OpenSsh => openssh::command(&setup),
            SftpKind::Proftpd => proftpd::command(&setup),
        }?;
        Some(RealSftp { process: Process::start(&command, &setup.site, &[&setup.port]), setup })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Logins {
    KeyOrPassword,
    KeyThenPassword,
    KeyboardInteractive,
}

/// All that a server's configuration is written from.
#[derive(Debug)]
struct Setup {
    options: RealSftpBuilder,
    site: Site,
    port: Port,
    host_keys: Vec<KeyPair>,
    user_key: KeyPair,
}

impl Setup {
    fn new(options: RealSftpBuilder) -> Option<Self> {
        let site = Site::new();
        let mut host_keys = Vec::new();
        for key_type in &options.host_key_types {
            let key = KeyPair::generate(site.path(&format!("host_{key_type}")), &["-t", key_type])?;
            site.hand_over(key.path(), 0o600);
            host_keys.push(key);
        }
        let user_key = KeyPair::generate(site.path("id_ed25519"), &["-t", "ed25519"])?;
        Some(Self { options, site, port: Port::reserve(Ipv4Addr::LOCALHOST.into()), host_keys, user_key })
    }

    fn write_known_hosts(&self) {
        let mut text = String::new();
        for key in &self.host_keys {
            // curl knows no patterns, so the server's own port gets a line too.
            text += &format!("[127.0.0.1]:{} {}\n", self.port.number(), key.public_key());
            text += &format!("[127.0.0.1]:* {}\n", key.public_key());
        }
        self.site.configure("known_hosts", text);
    }

    fn authorize(&self, key: &KeyPair) {
        let mut text = fs::read_to_string(self.authorized_keys()).unwrap_or_default();
        text += &match self.options.kind {
            SftpKind::OpenSsh => key.public_key() + "\n",
            SftpKind::Proftpd => key.rfc4716(),
        };
        self.site.configure("authorized_keys", text);
    }

    fn authorized_keys(&self) -> PathBuf {
        self.site.path("authorized_keys")
    }

    /// Writes files in the forms of `/etc/passwd` and `/etc/group`, and returns them in that order.
    fn write_accounts(&self) -> (PathBuf, PathBuf) {
        let (uid, gid) = self.site.owner();
        let home = self.site.root().display();
        let passwd = self.site.configure("passwd", format!("{USER}:{PASSWORD_HASH}:{uid}:{gid}::{home}:/bin/sh\n"));
        let group = self.site.configure("group", format!("staff:x:{gid}:\n"));
        (passwd, group)
    }
}
