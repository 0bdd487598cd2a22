//! Runs a server's process, and makes sure that it and its children end with the test.

use std::fs::File;
use std::io::{Read, Write};
use std::net::{IpAddr, SocketAddr};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use socket2::{Domain, Socket, Type};

use super::site::Site;
use crate::events::PATIENCE;
use crate::listen::local_address;

const WATCHER: &str = include_str!("watcher.sh");

/// A server in a process group of its own.
#[derive(Debug)]
pub(super) struct Process(Child);

impl Process {
    /// Starts `server`, and returns once it listens on all of `ports`.
    pub(super) fn start(server: &Command, site: &Site, ports: &[&Port]) -> Self {
        let output = File::options().create(true).append(true).open(site.path("output.log")).expect("create a log");
        let mut shell = Command::new("/bin/sh");
        shell.env_clear().env("PATH", "/usr/bin:/bin").args(["-c", WATCHER]).arg(site.folder());
        for (name, value) in server.get_envs() {
            shell.arg([name, value.unwrap_or_default()].join("=".as_ref()));
        }
        shell.arg(server.get_program()).args(server.get_args()).current_dir(site.folder()).process_group(0);
        shell.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(output);
        let mut process = Self(shell.spawn().expect("run /bin/sh"));
        let listening = || ports.iter().all(|port| port.is_listening());
        poll(PATIENCE, || listening() || process.has_ended());
        assert!(listening(), "{} did not start", server.get_program().display());
        process
    }

    pub(super) fn id(&self) -> u32 {
        self.0.id()
    }

    fn has_ended(&mut self) -> bool {
        !matches!(self.0.try_wait(), Ok(None))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.stdin.take().map(|mut watcher| watcher.write_all(b"\n"));
        let _ = self.0.wait();
        let _ = self.0.stdout.take().map(|mut watcher| watcher.read_to_end(&mut Vec::new()));
    }
}

/// A free port, held for a server that binds it itself.
///
/// Linux lets sockets with `SO_REUSEADDR` share a port until one of them listens, and hands a bound port to
/// nobody who asks for a free one. So there is no moment at which another test could take it.
#[derive(Debug)]
pub(super) struct Port(Socket);

impl Port {
    pub(super) fn reserve(ip: IpAddr) -> Self {
        Self(bind_shared(SocketAddr::new(ip, 0)).expect("reserve a loopback port"))
    }

    pub(super) fn address(&self) -> SocketAddr {
        local_address(&self.0)
    }

    pub(super) fn number(&self) -> u16 {
        self.address().port()
    }

    /// Unlike a trial connection, this leaves no mark in a log and takes no place under a cap.
    fn is_listening(&self) -> bool {
        bind_shared(self.address()).is_err_and(|error| error.kind() == std::io::ErrorKind::AddrInUse)
    }
}

/// Waits for something in another process that gives no notice. Returns whether it came in time.
pub(super) fn poll(limit: Duration, mut ready: impl FnMut() -> bool) -> bool {
    let start = Instant::now();
    while !ready() {
        if start.elapsed() > limit {
            return false;
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    true
}

fn bind_shared(address: SocketAddr) -> std::io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    socket.set_reuse_address(true)?;
    socket.bind(&address.into())?;
    Ok(socket)
}
