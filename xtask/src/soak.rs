//! `cargo xtask soak`: builds and runs `tests/examples/soak`.

use std::process::Command;

use crate::Result;
use crate::cargo::{self, Metadata};

pub(crate) fn run(arguments: &[&str]) -> Result {
    // Built as the tests are, which shares their dependencies and keeps the checks for overflow.
    cargo::run(&mut cargo::command(&["build", "--workspace", "--all-features", "--example", "soak"]))?;
    let program = Metadata::read()?.target_folder().join("debug/examples/soak");
    if Command::new(program).args(arguments).status()?.success() { Ok(()) } else { Err("the soak run failed".into()) }
}
