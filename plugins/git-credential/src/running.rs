//! A helper's process, which is stopped if the transfer is cancelled.

use std::io;

use tokio::process::{Child, Command};

pub(crate) struct Running {
    pub(crate) child: Child,
    #[cfg(unix)]
    leads_group: bool,
}

#[cfg(not(unix))]
impl Running {
    pub(crate) fn start(command: &mut Command) -> io::Result<Self> {
        Ok(Self { child: command.kill_on_drop(true).spawn()? })
    }
}

#[cfg(unix)]
impl Running {
    /// In a process group of its own, a helper can be killed with all that it started. But only the
    /// foreground group may prompt, so where there is a terminal it stays in ours.
    pub(crate) fn start(command: &mut Command) -> io::Result<Self> {
        let leads_group = std::fs::File::open("/dev/tty").is_err();
        if leads_group {
            command.process_group(0);
        }
        Ok(Self { child: command.spawn()?, leads_group })
    }
}

#[cfg(unix)]
impl Drop for Running {
    #[expect(unsafe_code, reason = "the standard library can signal neither a group nor with SIGTERM")]
    fn drop(&mut self) {
        let Some(id) = self.child.id().and_then(|id| libc::pid_t::try_from(id).ok()) else { return };
        // git passes SIGTERM on to the helper that it runs, and a prompt can restore the terminal.
        let (target, signal) = if self.leads_group { (-id, libc::SIGKILL) } else { (id, libc::SIGTERM) };
        // SAFETY: `kill` touches no memory. The child has an ID only until it is reaped, so the ID is still its own.
        unsafe { libc::kill(target, signal) };
    }
}
