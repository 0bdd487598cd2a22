//! A small FTP server, any of whose answers a test can replace.

mod builder;
mod command;
mod defaults;
mod listing;
mod session;
mod transfer;

use std::ops::Deref;
use std::path::Path;
use std::sync::Arc;

pub use builder::FtpBuilder;
pub use command::FtpCommand;
pub use session::FtpSession;

use crate::{Log, TcpServer};

/// An FTP server over a folder. The methods of [`TcpServer`] give its port and count control connections.
///
/// By default it is plain, lets in `anonymous` and [`USER`](crate::USER), and lets both write.
#[derive(Debug)]
pub struct FtpServer {
    server: TcpServer,
    settings: Arc<FtpBuilder>,
    commands: Log<FtpCommand>,
}

impl FtpServer {
    /// Describes a server over a new, empty, temporary folder.
    pub fn builder() -> FtpBuilder {
        FtpBuilder::new()
    }

    /// Starts a server with the defaults.
    pub fn start() -> Self {
        Self::builder().start()
    }

    /// The URL of `path`, which starts with a slash: `ftps` for implicit TLS, otherwise `ftp`.
    pub fn url(&self, path: &str) -> String {
        format!("{}://{}{path}", self.scheme(), self.address())
    }

    /// The URL of `path` with the default login in it.
    pub fn login_url(&self, path: &str) -> String {
        format!("{}://{}:{}@{}{path}", self.scheme(), crate::USER, crate::PASSWORD, self.address())
    }

    /// The folder that it serves, which a test may change at any time.
    pub fn root(&self) -> &Path {
        &self.settings.root
    }

    /// Writes a file under the root, with any folders that it needs.
    pub fn write(&self, path: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        write_file(self.root(), path.as_ref(), bytes.as_ref());
    }

    /// Reads a file under the root.
    #[track_caller]
    pub fn read(&self, path: impl AsRef<Path>) -> Vec<u8> {
        read_file(self.root(), path.as_ref())
    }

    /// The commands so far, from all connections. Each is recorded before it is answered.
    pub fn commands(&self) -> Vec<FtpCommand> {
        self.commands.items()
    }

    /// The command lines of one connection, counted from 0.
    pub fn lines(&self, connection: usize) -> Vec<String> {
        let commands = self.commands().into_iter().filter(|command| command.connection() == connection);
        commands.map(|command| command.line().to_owned()).collect()
    }

    /// The argument of each command with this verb.
    pub fn arguments(&self, verb: &str) -> Vec<String> {
        let commands = self.commands().into_iter().filter(|command| command.verb() == verb);
        commands.map(|command| command.argument().to_owned()).collect()
    }

    /// Waits until `count` commands with this verb have arrived.
    #[track_caller]
    pub fn wait_for_commands(&self, verb: &str, count: usize) {
        self.commands.wait_until(|all| all.iter().filter(|command| command.verb() == verb).count() >= count);
    }

    fn scheme(&self) -> &str {
        if self.is_tls() { "ftps" } else { "ftp" }
    }
}

impl Deref for FtpServer {
    type Target = TcpServer;

    fn deref(&self) -> &TcpServer {
        &self.server
    }
}

pub(crate) fn write_file(root: &Path, path: &Path, bytes: &[u8]) {
    let path = root.join(path.strip_prefix("/").unwrap_or(path));
    std::fs::create_dir_all(path.parent().unwrap_or(root)).expect("create a served folder");
    std::fs::write(path, bytes).expect("write a served file");
}

#[track_caller]
pub(crate) fn read_file(root: &Path, path: &Path) -> Vec<u8> {
    match std::fs::read(root.join(path.strip_prefix("/").unwrap_or(path))) {
        Ok(bytes) => bytes,
        Err(error) => panic!("cannot read {} on the server: {error}", path.display()),
    }
}
