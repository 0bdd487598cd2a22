//! The settings and hooks of the embedded FTP server.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{fmt, io};

use rustls::ServerConfig;
use tempfile::TempDir;

use super::{FtpCommand, FtpServer, FtpSession, write_file};
use crate::{Listen, Log, PASSWORD, PassivePorts, TcpServer, USER};

type Hook = dyn Fn(&mut FtpSession<'_>, &FtpCommand) -> io::Result<()> + Send + Sync;
type Greeting = dyn Fn(&mut FtpSession<'_>) -> io::Result<()> + Send + Sync;

/// Describes an [`FtpServer`].
pub struct FtpBuilder {
    pub(super) root: PathBuf,
    pub(super) home: String,
    pub(super) logins: Vec<(String, String)>,
    pub(super) anonymous: bool,
    pub(super) tls: Option<Arc<ServerConfig>>,
    pub(super) require_tls: bool,
    pub(super) require_reuse: bool,
    pub(super) missing: Vec<String>,
    pub(super) hooks: Vec<(String, Box<Hook>)>,
    pub(super) greeting: Box<Greeting>,
    pub(super) passive_ports: RangeInclusive<u16>,
    implicit: bool,
    listen: Listen,
    max_connections: usize,
    _folder: TempDir,
}

impl FtpBuilder {
    pub(super) fn new() -> Self {
        let folder = tempfile::tempdir().expect("create a folder to serve");
        Self {
            root: folder.path().to_owned(),
            home: "/".to_owned(),
            logins: vec![(USER.to_owned(), PASSWORD.to_owned())],
            anonymous: true,
            tls: None,
            require_tls: false,
            require_reuse: false,
            missing: Vec::new(),
            hooks: Vec::new(),
            greeting: Box::new(|session| session.reply("220 Ready")),
            passive_ports: 0..=0,
            implicit: false,
            listen: Listen::ipv4(),
            max_connections: usize::MAX,
            _folder: folder,
        }
    }

    /// Serves an existing folder. Call this before [`file`](Self::file) and [`folder`](Self::folder).
    pub fn root(mut self, root: impl Into<PathBuf>) -> Self {
        self.root = root.into();
        self
    }

    /// Adds a file, with any folders that it needs.
    pub fn file(self, path: impl AsRef<Path>, bytes: impl AsRef<[u8]>) -> Self {
        write_file(&self.root, path.as_ref(), bytes.as_ref());
        self
    }

    /// Adds an empty folder.
    pub fn folder(self, path: &str) -> Self {
        std::fs::create_dir_all(self.root.join(path.trim_start_matches('/'))).expect("create a served folder");
        self
    }

    /// Starts each login in this folder instead of `/`.
    pub fn home(mut self, path: &str) -> Self {
        self.home = path.to_owned();
        self.folder(path)
    }

    /// Accepts one more login.
    pub fn login(mut self, user: &str, password: &str) -> Self {
        self.logins.push((user.to_owned(), password.to_owned()));
        self
    }

    /// Refuses `anonymous` and `ftp`.
    pub fn no_anonymous(mut self) -> Self {
        self.anonymous = false;
        self
    }

    /// Listens somewhere other than a free port of `127.0.0.1`.
    pub fn listen(mut self, listen: Listen) -> Self {
        self.listen = listen;
        self
    }

    /// Takes data connections on these ports alone, so that a [`Relay`](crate::Relay) can front them.
    pub fn passive_ports(mut self, ports: &PassivePorts) -> Self {
        self.passive_ports = ports.range();
        self
    }

    /// Offers `AUTH TLS`.
    pub fn explicit_tls(mut self, config: Arc<ServerConfig>) -> Self {
        self.tls = Some(config);
        self
    }

    /// Speaks TLS from the first byte. Data connections are protected unless the client sends `PROT C`.
    pub fn implicit_tls(mut self, config: Arc<ServerConfig>) -> Self {
        self.implicit = true;
        self.explicit_tls(config)
    }

    /// Refuses logins and transfers without TLS.
    pub fn require_tls(mut self) -> Self {
        self.require_tls = true;
        self
    }

    /// Answers 522 when a protected data connection does not resume a TLS session.
    pub fn require_session_reuse(mut self) -> Self {
        self.require_reuse = true;
        self
    }

    /// Greets with 421 while this many control connections are open.
    pub fn max_connections(mut self, count: usize) -> Self {
        self.max_connections = count;
        self
    }

    /// Does not know a command: answers it with 500, and leaves it out of `FEAT`.
    pub fn without(mut self, verb: &str) -> Self {
        self.missing.push(verb.to_owned());
        self.answer(verb, "500 Unknown command")
    }

    /// Always answers a command with `reply`.
    pub fn answer(self, verb: &str, reply: impl AsRef<[u8]>) -> Self {
        let reply = reply.as_ref().to_vec();
        self.on(verb, move |session, _| session.reply(&reply))
    }

    /// Answers `LIST` with exactly these bytes, and does not know `MLSD`.
    pub fn listing(self, bytes: impl AsRef<[u8]>) -> Self {
        let bytes = bytes.as_ref().to_vec();
        self.without("MLSD").on("LIST", move |session, _| session.send_data(&bytes))
    }

    /// Hands each command with this verb to `hook`; the verb `*` takes those that have no hook of their own.
    ///
    /// A later hook for a verb replaces an earlier one. An error from a hook closes the control connection.
    pub fn on(
        mut self,
        verb: &str,
        hook: impl Fn(&mut FtpSession<'_>, &FtpCommand) -> io::Result<()> + Send + Sync + 'static,
    ) -> Self {
        self.hooks.insert(0, (verb.to_ascii_uppercase(), Box::new(hook)));
        self
    }

    /// Runs `greeting` on each new connection, in place of sending 220.
    pub fn greeting(
        mut self,
        greeting: impl Fn(&mut FtpSession<'_>) -> io::Result<()> + Send + Sync + 'static,
    ) -> Self {
        self.greeting = Box::new(greeting);
        self
    }

    /// Starts the server.
    pub fn start(self) -> FtpServer {
        let mut listen = self.listen.clone();
        assert!(listen.tls.is_none(), "use implicit_tls, which covers data connections too");
        listen.tls = self.tls.clone().filter(|_| self.implicit);
        let settings = Arc::new(self);
        let commands = Log::new();
        let server = TcpServer::start_on(listen, {
            let settings = Arc::clone(&settings);
            let commands = commands.clone();
            let open = AtomicUsize::new(0);
            move |control| {
                let admit = |count| (count < settings.max_connections).then_some(count + 1);
                if open.fetch_update(Ordering::SeqCst, Ordering::SeqCst, admit).is_err() {
                    return control.send("421 Too many connections\r\n");
                }
                let outcome = FtpSession::new(control, &settings, &commands).run();
                open.fetch_sub(1, Ordering::SeqCst);
                outcome
            }
        });
        FtpServer { server, settings, commands }
    }
}

impl fmt::Debug for FtpBuilder {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("FtpBuilder").field("root", &self.root).finish_non_exhaustive()
    }
}
