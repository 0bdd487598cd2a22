//! `cargo xtask soak`: builds and runs `tests/examples/soak`.

use std::process::Command;

use crate::Result;
use crate::cargo::{self, Metadata};

pub(crate) fn run(arguments: &[&str]) -> Result {
    // Built as the tests are, which shares their dependencies and keeps the checks for overflow.
    cargo::run(&mut cargo::command(&["build", "--workspace", "--all-features", "--example", "soak"]))?;
    let program = Metadata::read()?.target_folder().join("debug/examples/soak");
    let mut soak = Command::new(program);
    // Otherwise glibc keeps the freed parts of S3 uploads, which shows as growth in steps of 5 MiB.
    soak.args(arguments).env("MALLOC_MMAP_THRESHOLD_", "1048576");
    if soak.status()?.success() { Ok(()) } else { Err("the soak run failed".into()) }
}
