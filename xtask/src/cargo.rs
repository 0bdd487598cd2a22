//! Runs cargo on the workspace.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use serde_json::Value;

use crate::Result;

/// A cargo command in the workspace's root.
pub(crate) fn command(arguments: &[&str]) -> Command {
    let mut command = Command::new(std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    // `cargo run` describes xtask in these. A build script that watches one would run again and again.
    for (name, _) in std::env::vars_os() {
        if ["CARGO_PKG_", "CARGO_MANIFEST_"].iter().any(|prefix| name.to_string_lossy().starts_with(prefix)) {
            command.env_remove(name);
        }
    }
    command.current_dir(workspace()).args(arguments);
    command
}

/// Runs a command, saying what it is and how long it took.
pub(crate) fn run(command: &mut Command) -> Result {
    let arguments: Vec<_> = command.get_args().map(|argument| argument.to_string_lossy()).collect();
    let (line, start) = (format!("cargo {}", arguments.join(" ")), Instant::now());
    eprintln!("$ {line}");
    let status = command.status().map_err(|error| format!("cannot run `{line}`: {error}"))?;
    eprintln!("({} s)", start.elapsed().as_secs());
    if status.success() { Ok(()) } else { Err(format!("`{line}` failed").into()) }
}

pub(crate) fn workspace() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask lies in the workspace")
}

/// What `cargo metadata` says of the workspace's own packages.
pub(crate) struct Metadata(Value);

impl Metadata {
    pub(crate) fn read() -> Result<Self> {
        let output = command(&["metadata", "--no-deps", "--format-version=1"]).stderr(Stdio::inherit()).output()?;
        if !output.status.success() {
            return Err("`cargo metadata` failed".into());
        }
        Ok(Self(serde_json::from_slice(&output.stdout)?))
    }

    pub(crate) fn target_folder(&self) -> PathBuf {
        workspace().join(self.0["target_directory"].as_str().unwrap_or("target"))
    }

    pub(crate) fn features(&self, name: &str) -> Result<Vec<&str>> {
        let package = self.packages().find(|package| package["name"] == name);
        let features = package.and_then(|package| package["features"].as_object());
        Ok(features.ok_or(format!("there is no package {name}"))?.keys().map(String::as_str).collect())
    }

    pub(crate) fn publishable_folders(&self) -> impl Iterator<Item = &Path> {
        self.publishable().filter_map(|package| Path::new(package["manifest_path"].as_str()?).parent())
    }

    /// Each publishable package's name and version.
    pub(crate) fn publishable_versions(&self) -> impl Iterator<Item = (&str, &str)> {
        self.publishable().filter_map(|package| package["name"].as_str().zip(package["version"].as_str()))
    }

    fn publishable(&self) -> impl Iterator<Item = &Value> {
        self.packages().filter(|package| package["publish"].is_null())
    }

    fn packages(&self) -> impl Iterator<Item = &Value> {
        self.0["packages"].as_array().into_iter().flatten()
    }
}
