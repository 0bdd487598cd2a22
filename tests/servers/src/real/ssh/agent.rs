//! An `ssh-agent` that belongs to one test.

use std::os::unix::net::UnixStream;
use std::path::PathBuf;

use super::{KeyPair, program};
use crate::events::PATIENCE;
use crate::real::packages::run;
use crate::real::process::{Process, poll};
use crate::real::site::Site;

/// An `ssh-agent` on a socket of its own.
#[derive(Debug)]
pub struct Agent {
    _process: Process,
    site: Site,
}

impl Agent {
    /// Starts an agent that holds these keys, which have no passphrase, or skips the test.
    pub fn start(keys: &[&KeyPair]) -> Option<Self> {
        let site = Site::new();
        let mut command = program("ssh-agent")?;
        command.args(["-D", "-a"]).arg(site.path(SOCKET));
        let agent = Self { _process: Process::start(&command, &site, &[]), site };
        assert!(poll(PATIENCE, || UnixStream::connect(agent.socket()).is_ok()), "ssh-agent did not start");
        for key in keys {
            run(program("ssh-add")?.env("SSH_AUTH_SOCK", agent.socket()).arg(key.path())).expect("add a key");
        }
        Some(agent)
    }

    /// The value for `SSH_AUTH_SOCK`.
    pub fn socket(&self) -> PathBuf {
        self.site.path(SOCKET)
    }
}

const SOCKET: &str = "agent.sock";
