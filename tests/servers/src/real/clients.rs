//! Debian's lftp and rclone, which the benchmark compares against.

use std::process::Command;

use super::packages::{LFTP, RCLONE};

/// Returns a command for lftp, with a bare environment and no settings file, or skips the test.
pub fn lftp() -> Option<Command> {
    let mut command = LFTP.require()?.command("usr/bin/lftp");
    command.arg("--norc");
    Some(command)
}

/// Returns a command for rclone, with a bare environment and no settings file, or skips the test.
pub fn rclone() -> Option<Command> {
    let mut command = RCLONE.require()?.command("usr/bin/rclone");
    command.arg("--config=");
    Some(command)
}
