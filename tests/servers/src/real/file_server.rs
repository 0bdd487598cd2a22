//! Programs that serve one folder over plain HTTP with no configuration to speak of.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;
use std::process::Command;

use super::conda::CADDY;
use super::process::{Port, Process};
use super::rclone;
use super::site::Site;
use crate::ftp::read_file;
use crate::programs::installed;

/// Caddy, Python's `http.server` or rclone, over a new, empty folder. None asks for a login.
#[derive(Debug)]
pub struct FileServer {
    _process: Process,
    site: Site,
    port: Port,
}

impl FileServer {
    /// Starts Caddy with its index pages, or skips the test.
    pub fn caddy() -> Option<Self> {
        Some(Self::start(CADDY.command()?, |command, root, address| {
            command.args(["file-server", "--browse", "--listen", &address.to_string(), "--root"]).arg(root);
        }))
    }

    /// Starts the installed Python's `http.server`, or skips the test.
    pub fn python() -> Option<Self> {
        let program = installed("python3")?.get_program().to_owned();
        Some(Self::start(Command::new(program), |command, root, address| {
            command.args(["-m", "http.server", "--bind", &address.ip().to_string(), "--directory"]).arg(root);
            command.arg(address.port().to_string());
        }))
    }

    /// Starts rclone's WebDAV server, or skips the test.
    pub fn rclone_webdav() -> Option<Self> {
        Some(Self::start(rclone()?, |command, root, address| {
            // Its cache of folders would hide what a test writes to the disk. With a time of 0, the timer
            // that clears the cache spins and can keep requests out for minutes.
            command.args(["serve", "webdav", "--dir-cache-time", "200us", "--addr", &address.to_string()]).arg(root);
        }))
    }

    fn start(mut command: Command, add_arguments: impl FnOnce(&mut Command, &Path, SocketAddr)) -> Self {
        let site = Site::new();
        let port = Port::reserve(Ipv4Addr::LOCALHOST.into());
        add_arguments(&mut command, site.root(), port.address());
        command.env("HOME", site.folder());
        Self { _process: Process::start(&command, &site, &[&port]), site, port }
    }

    /// The address that it listens on.
    pub fn address(&self) -> SocketAddr {
        self.port.address()
    }

    /// The `http://` URL of `path`, which starts with a slash.
    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address())
    }

    /// The folder that it serves.
    pub fn root(&self) -> &Path {
        self.site.root()
    }

    /// Writes a file under the root, with any folders that it needs.
    pub fn write(&self, path: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        self.site.write(path.as_ref(), bytes.as_ref());
    }

    /// Reads a file under the root.
    #[track_caller]
    pub fn read(&self, path: impl AsRef<Path>) -> Vec<u8> {
        read_file(self.root(), path.as_ref())
    }
}
