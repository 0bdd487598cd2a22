//! Finds the cargo subcommands that the checks use.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::Result;
use crate::cargo;

/// Returns that version of a tool from the path, or else builds it in the target folder.
pub(crate) fn find(name: &str, version: &str, target: &Path) -> Result<PathBuf> {
    let root = target.join("tools");
    let built = root.join("bin").join(name);
    for tool in [Path::new(name), &built] {
        let answer = Command::new(tool).arg("--version").output();
        if answer.is_ok_and(|output| output.stdout.trim_ascii().ends_with(version.as_bytes())) {
            return Ok(tool.to_owned());
        }
    }
    // Unoptimised, it builds in a fraction of the time, which it does not lose again on so few crates.
    let mut install = cargo::command(&["install", "--quiet", "--locked", "--debug", name]);
    install.args(["--version", version, "--root"]).arg(&root);
    // A tool's own manifest may optimise its dependencies even in a debug build.
    install.args(["--config", r#"profile.dev.package."*".opt-level=0"#]);
    cargo::run(install.env("CARGO_PROFILE_DEV_DEBUG", "false"))?;
    Ok(built)
}
