//! vsftpd, ProFTPD and Pure-FTPd behind one interface.

mod accounts;
mod proftpd;
mod pure_ftpd;
mod vsftpd;

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::ops::RangeInclusive;
use std::path::Path;
use std::process::Command;

use super::process::{Port, Process};
use super::site::Site;
use crate::ftp::read_file;
use crate::{Certs, Identity, PASSWORD, PassivePorts, TlsVersion, USER};

/// Passive ports for servers that pick their own. They lie below the range from which Linux hands out free
/// ports, so that none is ever a port reserved for another server.
const PASSIVE_PORTS: RangeInclusive<u16> = 10_000..=32_000;

/// Which FTP server to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FtpKind {
    /// vsftpd, which has no `MLSD`. Without root it serves anonymous logins alone.
    Vsftpd,
    /// ProFTPD. Without root it serves no anonymous logins.
    Proftpd,
    /// Pure-FTPd, which needs root, has no implicit TLS, and cannot require session reuse.
    PureFtpd,
}

impl FtpKind {
    /// Every kind, to loop over.
    pub const ALL: [Self; 3] = [Self::Vsftpd, Self::Proftpd, Self::PureFtpd];

    /// Whether it can speak TLS from the first byte.
    pub fn has_implicit_tls(self) -> bool {
        self != Self::PureFtpd
    }

    /// Whether it can refuse data connections that do not resume the control connection's TLS session.
    pub fn can_require_session_reuse(self) -> bool {
        self != Self::PureFtpd
    }
}

/// A real FTP server over a new folder, where [`USER`] may read and write.
///
/// Logins start in that folder. It is also their `/`, but only when the test runs as root.
#[derive(Debug)]
pub struct RealFtp {
    process: Process,
    setup: Setup,
}

impl RealFtp {
    /// Describes a plain server that lets in [`USER`] alone.
    pub fn builder(kind: FtpKind) -> RealFtpBuilder {
        RealFtpBuilder {
            kind,
            ip: Ipv4Addr::LOCALHOST.into(),
            user: true,
            anonymous: false,
            tls: Tls::Off,
            version: None,
            require_reuse: true,
            identity: None,
            max_connections: None,
            passive_ports: None,
            lines: Vec::new(),
        }
    }

    /// Starts a server with the defaults, or skips the test.
    pub fn start(kind: FtpKind) -> Option<Self> {
        Self::builder(kind).start()
    }

    /// The address of the control port.
    pub fn address(&self) -> SocketAddr {
        self.setup.port.address()
    }

    /// The control port.
    pub fn port(&self) -> u16 {
        self.address().port()
    }

    /// The URL of `path`, which starts with a slash: `ftps` for implicit TLS, otherwise `ftp`.
    pub fn url(&self, path: &str) -> String {
        format!("{}://{}{path}", self.scheme(), self.address())
    }

    /// The URL of `path` with the login in it.
    pub fn login_url(&self, path: &str) -> String {
        format!("{}://{USER}:{PASSWORD}@{}{path}", self.scheme(), self.address())
    }

    /// The authority behind its certificate.
    pub fn certs(&self) -> &Certs {
        self.setup.identity.authority()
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
        read_file(self.root(), path.as_ref())
    }

    /// The id of the process that listens.
    pub fn process_id(&self) -> u32 {
        self.process.id()
    }

    fn scheme(&self) -> &str {
        if self.setup.options.tls == Tls::Implicit { "ftps" } else { "ftp" }
    }
}

/// Describes a [`RealFtp`].
#[derive(Clone, Debug)]
pub struct RealFtpBuilder {
    kind: FtpKind,
    ip: IpAddr,
    user: bool,
    anonymous: bool,
    tls: Tls,
    version: Option<TlsVersion>,
    require_reuse: bool,
    identity: Option<Identity>,
    max_connections: Option<usize>,
    passive_ports: Option<RangeInclusive<u16>>,
    lines: Vec<String>,
}

impl RealFtpBuilder {
    /// Also lets `anonymous` in, to read. No server offers both logins without root.
    pub fn anonymous(mut self) -> Self {
        self.anonymous = true;
        self
    }

    /// Lets `anonymous` in, to read, and nobody else.
    pub fn anonymous_only(mut self) -> Self {
        self.user = false;
        self.anonymous()
    }

    /// Listens on `::1` instead of `127.0.0.1`.
    pub fn ipv6(mut self) -> Self {
        self.ip = Ipv6Addr::LOCALHOST.into();
        self
    }

    /// Requires `AUTH TLS` and protected data connections, with session reuse where the server can.
    pub fn explicit_tls(mut self) -> Self {
        self.tls = Tls::Explicit;
        self
    }

    /// Like [`explicit_tls`](Self::explicit_tls), but from the first byte. See [`FtpKind::has_implicit_tls`].
    pub fn implicit_tls(mut self) -> Self {
        assert!(self.kind.has_implicit_tls(), "{:?} has no implicit TLS", self.kind);
        self.tls = Tls::Implicit;
        self
    }

    /// Speaks only this version of TLS.
    pub fn tls_version(mut self, version: TlsVersion) -> Self {
        self.version = Some(version);
        self
    }

    /// Accepts data connections that start a new TLS session.
    pub fn without_session_reuse(mut self) -> Self {
        self.require_reuse = false;
        self
    }

    /// Shows this certificate instead of a good one from a new authority.
    pub fn identity(mut self, identity: Identity) -> Self {
        self.identity = Some(identity);
        self
    }

    /// Refuses more clients than this: vsftpd and Pure-FTPd greet with 421, ProFTPD answers the login with 530.
    pub fn max_connections(mut self, count: usize) -> Self {
        self.max_connections = Some(count);
        self
    }

    /// Takes data connections on these ports alone, so that a [`Relay`](crate::Relay) can front them.
    pub fn passive_ports(mut self, ports: &PassivePorts) -> Self {
        self.passive_ports = Some(ports.range());
        self
    }

    /// Adds a line to the configuration file, or for Pure-FTPd one command-line argument.
    pub fn config(mut self, line: &str) -> Self {
        self.lines.push(line.to_owned());
        self
    }

    /// Starts the server, or skips the test.
    pub fn start(self) -> Option<RealFtp> {
        let identity = self.identity.clone().unwrap_or_else(|| Certs::new().server());
        let setup = Setup { site: Site::new(), port: Port::reserve(self.ip), identity, options: self };
        let mut command = match setup.options.kind {
            FtpKind::Vsftpd => vsftpd::command(&setup),
            FtpKind::Proftpd => proftpd::command(&setup),
            FtpKind::PureFtpd => pure_ftpd::command(&setup),
        }?;
        setup.limit_tls_version(&mut command);
        Some(RealFtp { process: Process::start(&command, &setup.site, &[&setup.port]), setup })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Tls {
    Off,
    Explicit,
    Implicit,
}

/// All that a server's configuration is written from.
#[derive(Debug)]
struct Setup {
    options: RealFtpBuilder,
    site: Site,
    port: Port,
    identity: Identity,
}

impl Setup {
    /// Goes through OpenSSL, since vsftpd and Pure-FTPd have no setting for it.
    fn limit_tls_version(&self, command: &mut Command) {
        let version = match self.options.version {
            None => return,
            Some(TlsVersion::Tls12) => "TLSv1.2",
            Some(TlsVersion::Tls13) => "TLSv1.3",
        };
        let config = format!(
            "openssl_conf = init\n[init]\nssl_conf = ssl\n[ssl]\nsystem_default = limits\n\
             [limits]\nMinProtocol = {version}\nMaxProtocol = {version}\n"
        );
        command.env("OPENSSL_CONF", self.site.configure("openssl.cnf", config));
    }
}
