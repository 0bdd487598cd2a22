//! `cargo xtask ci`: everything that a change must pass, with the quickest checks first.

use std::fs;
use std::process::Command;

use crate::cargo::{self, Metadata};
use crate::{Result, semver, test, tool};

const LICENCES: [&str; 2] = ["LICENSE-APACHE", "LICENSE-MIT"];

pub(crate) fn run() -> Result {
    let metadata = Metadata::read()?;
    check_licences(&metadata)?;
    check_dependencies(&metadata)?;
    cargo::run(&mut cargo::command(&["fmt", "--all", "--check"]))?;
    // Warnings are denied by argument, not by RUSTFLAGS, so that all steps share their dependencies' builds.
    clippy(&["--workspace", "--all-targets", "--all-features"])?;
    cargo::run(&mut cargo::command(&["check", "--locked", "--workspace"]))?;
    let mut doc = cargo::command(&["doc", "--locked", "--workspace", "--all-features", "--no-deps"]);
    cargo::run(doc.env("RUSTDOCFLAGS", "-D warnings"))?;
    cargo::run(&mut cargo::command(&["package", "--quiet", "--workspace", "--no-verify", "--allow-dirty"]))?;
    check_each_feature(&metadata)?;
    check_outside_package("bench", "", &metadata)?;
    check_outside_package("fuzz", "--cfg fuzzing", &metadata)?;
    semver::run()?;
    test::run(&["--locked"])
}

/// A package holds only what lies in its own folder, so each needs a link to both licences.
fn check_licences(metadata: &Metadata) -> Result {
    for name in LICENCES {
        let text = fs::read(cargo::workspace().join(name)).map_err(|error| format!("{name}: {error}"))?;
        for path in metadata.publishable_folders().map(|folder| folder.join(name)) {
            if !fs::read(&path).is_ok_and(|found| found == text) {
                return Err(format!("{} must be a symlink to the workspace's {name}", path.display()).into());
            }
        }
    }
    Ok(())
}

/// Applies deny.toml: the licences that dependencies may have, banned crates, and where crates may come from.
fn check_dependencies(metadata: &Metadata) -> Result {
    let mut deny = Command::new(tool::find("cargo-deny", "0.19.0", &metadata.target_folder())?);
    deny.current_dir(cargo::workspace()).args(["--locked", "check", "licenses", "bans", "sources"]);
    if deny.status()?.success() { Ok(()) } else { Err("a dependency breaks a rule in deny.toml".into()) }
}

fn check_each_feature(metadata: &Metadata) -> Result {
    let bare = ["--package", "haulyard", "--no-default-features"];
    clippy(&bare)?;
    for feature in metadata.features("haulyard")? {
        clippy(&[&bare[..], &["--features", feature]].concat())?;
    }
    Ok(())
}

/// The benchmark and the fuzz targets are not run here, but must not rot.
fn check_outside_package(folder: &str, flags: &str, metadata: &Metadata) -> Result {
    let manifest = format!("{folder}/Cargo.toml");
    cargo::run(&mut cargo::command(&["fmt", "--all", "--check", "--manifest-path", &manifest]))?;
    let mut lint = clippy_command(&["--manifest-path", &manifest, "--workspace", "--all-targets"]);
    cargo::run(lint.env("RUSTFLAGS", flags).env("CARGO_TARGET_DIR", metadata.target_folder()))
}

fn clippy(selection: &[&str]) -> Result {
    cargo::run(&mut clippy_command(selection))
}

fn clippy_command(selection: &[&str]) -> Command {
    cargo::command(&[&["clippy", "--locked"], selection, &["--", "-D", "warnings"]].concat())
}
