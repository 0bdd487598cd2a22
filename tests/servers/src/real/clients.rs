//! The clients that tests and the benchmark compare against.

use std::process::Command;

use super::conda::{CURL, RCLONE};
use super::packages::LFTP;

/// Returns a command for Debian's lftp, with a bare environment and no settings file, or skips the test.
pub fn lftp() -> Option<Command> {
    let mut command = LFTP.require()?.command("usr/bin/lftp");
    command.arg("--norc");
    Some(command)
}

/// Returns a command for conda-forge's rclone 1.73, with a bare environment and no settings file, or skips the test.
pub fn rclone() -> Option<Command> {
    let mut command = RCLONE.command()?;
    command.arg("--config=");
    Some(command)
}

/// Returns a command for conda-forge's curl 8.23, with a bare environment, or skips the test.
///
/// Unlike [`curl`](crate::curl) it has no arguments yet. Pass `-q` first to keep it from reading a `.curlrc`.
pub fn recent_curl() -> Option<Command> {
    CURL.command()
}
