//! `cargo xtask bench`: builds every client in release mode, then hands over to the runner in `bench/`.

use crate::Result;
use crate::cargo::{self, Metadata};

pub(crate) fn run(arguments: &[&str]) -> Result {
    // One target folder for both workspaces, so that what they have in common is built once.
    let target = Metadata::read()?.target_folder();
    // cargo reads its settings from where it runs, so outside the checkout it builds as it does for a user.
    let outside = tempfile::tempdir()?;
    let release = |verb, manifest, package| {
        let mut command = cargo::command(&[verb, "--release", "--locked", "--package", package, "--manifest-path"]);
        command.arg(cargo::workspace().join(manifest)).current_dir(&outside).env("CARGO_TARGET_DIR", &target);
        command
    };
    if !arguments.iter().any(|argument| ["--help", "-h"].contains(argument)) {
        // One at a time, or each client would get the features that the others ask of shared crates.
        cargo::run(&mut release("build", "Cargo.toml", "haulyard-cli"))?;
        cargo::run(&mut release("build", BENCH, "bench-ours"))?;
        cargo::run(&mut release("build", BENCH, "bench-peers"))?;
    }
    cargo::run(release("run", BENCH, "bench-runner").arg("--").args(arguments))
}

const BENCH: &str = "bench/Cargo.toml";
