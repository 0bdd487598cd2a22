//! The `haul` command as a process. The tests lean on a shell, `/dev/full` and util-linux.

#![cfg(target_os = "linux")]

mod interrupts;
mod table;
mod terminal;

use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

/// A program that sees none of the user's settings.
fn command(program: &str, folder: &Path) -> Command {
    let mut command = Command::new(program);
    command.env_clear().env("PATH", std::env::var_os("PATH").unwrap()).env("HAUL", HAUL).current_dir(folder);
    command
}

/// Waits for what another process does, where there is no event to wait on.
#[track_caller]
fn wait_until(mut is_done: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !is_done() {
        assert!(Instant::now() < deadline, "it never happened");
        std::thread::sleep(Duration::from_millis(5));
    }
}

const HAUL: &str = env!("CARGO_BIN_EXE_haul");
