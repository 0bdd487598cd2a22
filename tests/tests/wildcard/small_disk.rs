//! A real disk that is small enough to fill.

use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use haulyard_test_servers::skip;
use tempfile::TempDir;

/// A tmpfs in the mount namespace of a process that lives as long as this value.
pub(crate) struct SmallDisk {
    owner: Child,
    mount_point: TempDir,
}

impl SmallDisk {
    pub(crate) fn new(kibibytes: u64) -> Option<Self> {
        let mount_point = tempfile::tempdir().unwrap();
        let script = format!("mount -t tmpfs -o size={kibibytes}k tmpfs \"$0\" && echo mounted && read -r _");
        let mut command = Command::new("unshare");
        command.args(["-rm", "sh", "-c", &script]).arg(mount_point.path());
        let Ok(owner) = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn() else {
            return skip("unshare is not installed");
        };
        let mut disk = Self { owner, mount_point };
        let mut answer = String::new();
        BufReader::new(disk.owner.stdout.take().unwrap()).read_line(&mut answer).unwrap();
        if answer.is_empty() { skip("this user cannot mount a tmpfs") } else { Some(disk) }
    }

    pub(crate) fn path(&self) -> PathBuf {
        format!("/proc/{}/root{}", self.owner.id(), self.mount_point.path().display()).into()
    }
}

impl Drop for SmallDisk {
    fn drop(&mut self) {
        // Waiting closes its standard input, which ends it.
        let _ = self.owner.wait();
    }
}
