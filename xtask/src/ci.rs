//! `cargo xtask ci`: everything that a change must pass, with the quickest checks first.

use std::fs;

use crate::cargo::{self, Metadata};
use crate::{Result, test};

const LICENCES: [&str; 2] = ["LICENSE-APACHE", "LICENSE-MIT"];

pub(crate) fn run() -> Result {
    let metadata = Metadata::read()?;
    check_licences(&metadata)?;
    cargo::run(&mut cargo::command(&["fmt", "--all", "--check"]))?;
    // Warnings are denied by argument, not by RUSTFLAGS, so that all steps share their dependencies' builds.
    clippy(&["--workspace", "--all-targets", "--all-features"])?;
    cargo::run(&mut cargo::command(&["check", "--locked", "--workspace"]))?;
    let mut doc = cargo::command(&["doc", "--locked", "--workspace", "--all-features", "--no-deps"]);
    cargo::run(doc.env("RUSTDOCFLAGS", "-D warnings"))?;
    check_each_feature(&metadata)?;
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

fn check_each_feature(metadata: &Metadata) -> Result {
    let bare = ["--package", "haulyard", "--no-default-features"];
    clippy(&bare)?;
    for feature in metadata.features("haulyard")? {
        clippy(&[&bare[..], &["--features", feature]].concat())?;
    }
    Ok(())
}

fn clippy(selection: &[&str]) -> Result {
    cargo::run(cargo::command(&["clippy", "--locked"]).args(selection).args(["--", "-D", "warnings"]))
}
