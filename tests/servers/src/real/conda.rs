//! Installs programs from conda-forge, each into a folder of its own, for versions that Debian lacks.

use std::fs::{self, File};
use std::io;
use std::path::PathBuf;
use std::process::Command;
use std::sync::OnceLock;

use super::packages::{base_folder, run};
use crate::skip;

pub(super) static CURL: CondaPackage = CondaPackage::new("curl", "curl=8.23");
pub(super) static RCLONE: CondaPackage = CondaPackage::new("rclone", "rclone=1.73");
pub(super) static MINIO: CondaPackage = CondaPackage::new("minio", "minio-server=2025.01.20.14.49.07");
pub(super) static CADDY: CondaPackage = CondaPackage::new("caddy", "caddy=2.11");

/// One program on conda-forge.
#[derive(Debug)]
pub(super) struct CondaPackage {
    program: &'static str,
    /// The package and its version, as micromamba takes them.
    spec: &'static str,
    outcome: OnceLock<Result<PathBuf, String>>,
}

impl CondaPackage {
    const fn new(program: &'static str, spec: &'static str) -> Self {
        Self { program, spec, outcome: OnceLock::new() }
    }

    pub(super) fn program(&self) -> &'static str {
        self.program
    }

    /// Returns a command for the program, with a bare environment, or skips the test.
    pub(super) fn command(&self) -> Option<Command> {
        let folder = match self.fetch() {
            Ok(folder) => folder,
            Err(reason) => return skip(format!("{} from conda-forge is not available: {reason}", self.spec)),
        };
        let mut command = Command::new(folder.join("bin").join(self.program));
        command.env_clear().env("PATH", "/usr/bin:/bin").env("TZ", "UTC");
        Some(command)
    }

    /// Returns the folder of the installation, or why there is none.
    pub(super) fn fetch(&self) -> &Result<PathBuf, String> {
        self.outcome.get_or_init(|| self.install().map_err(|error| error.to_string()))
    }

    fn install(&self) -> io::Result<PathBuf> {
        let base = base_folder()?.join("conda");
        let folder = base.join(self.program);
        let stamp = folder.join("spec");
        let is_ready = || fs::read_to_string(&stamp).is_ok_and(|found| found == self.spec);
        if is_ready() {
            return Ok(folder);
        }

        let lock = fs::create_dir_all(&base).and_then(|()| File::create(base.join("lock")));
        let lock = lock.map_err(|error| io::Error::other(format!("cannot write to {}: {error}", base.display())))?;
        lock.lock()?;
        // Another process may have installed it while this one waited for the lock.
        if is_ready() {
            return Ok(folder);
        }

        let _ = fs::remove_dir_all(&folder);
        let mut micromamba = Command::new("micromamba");
        micromamba.args(["create", "--yes", "--quiet", "--override-channels", "--channel", "conda-forge"]);
        // The root prefix holds micromamba's downloads, which would otherwise go to the user's home.
        micromamba.arg("--root-prefix").arg(base.join("cache"));
        micromamba.arg("--prefix").arg(&folder).arg(self.spec);
        run(&mut micromamba)?;
        fs::write(&stamp, self.spec)?;
        Ok(folder)
    }
}
