//! `cargo xtask semver`: compares each released crate's API with that of each release.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::cargo::{self, Metadata};
use crate::{Result, tool};

/// The commits that docs/compatibility.md names as releases.
const RELEASES: [&str; 1] = ["f408f93"];

pub(crate) fn run() -> Result {
    let target = Metadata::read()?.target_folder();
    let tool = tool::find("cargo-semver-checks", "0.51.0", &target)?;
    let current = document(cargo::workspace(), &target.join("semver"), "current")?;
    for release in RELEASES {
        let source = export(release, &target)?;
        let released = document(&source, &target.join("semver"), release)?;
        for file in fs::read_dir(&released)? {
            let name = file?.file_name();
            eprintln!("Comparing {} with {release}", name.display());
            let mut check = Command::new(&tool);
            // As a minor release, since the version number is not what is being checked.
            check.args(["semver-checks", "--release-type", "minor"]);
            check.arg("--baseline-rustdoc").arg(released.join(&name)).arg("--current-rustdoc").arg(current.join(&name));
            if !check.status()?.success() {
                return Err(format!("{} breaks programs written against {release}", name.display()).into());
            }
        }
    }
    Ok(())
}

/// Writes a commit's files into the target folder.
fn export(commit: &str, target: &Path) -> Result<PathBuf> {
    let folder = target.join("releases").join(commit);
    let archive = folder.with_extension("tar");
    fs::create_dir_all(&folder)?;
    let mut git = Command::new("git");
    git.current_dir(cargo::workspace()).args(["archive", commit, "--output"]).arg(&archive);
    if !git.status()?.success() {
        return Err(format!("this clone lacks the release {commit}; run `git fetch --unshallow`").into());
    }
    if !Command::new("tar").arg("-xf").arg(&archive).current_dir(&folder).status()?.success() {
        return Err(format!("cannot unpack {}", archive.display()).into());
    }
    Ok(folder)
}

/// Describes each published library of a workspace in JSON, and returns the folder of those files.
///
/// Left to itself the tool would build each crate's dependencies apart, twice, which takes many times as long.
fn document(workspace: &Path, target: &Path, label: &str) -> Result<PathBuf> {
    let target = target.join(label);
    let _ = fs::remove_dir_all(target.join("doc"));
    let mut doc =
        cargo::command(&["doc", "--quiet", "--locked", "--workspace", "--lib", "--all-features", "--no-deps"]);
    for unpublished in ["haulyard-tests", "haulyard-test-inputs", "haulyard-test-servers", "xtask"] {
        doc.args(["--exclude", unpublished]);
    }
    // JSON is an unstable output of rustdoc. The tool itself turns it on in this way.
    doc.current_dir(workspace).env("CARGO_TARGET_DIR", &target).env("RUSTC_BOOTSTRAP", "1");
    let flags = "-Z unstable-options --output-format json --document-private-items --document-hidden-items";
    cargo::run(doc.env("RUSTDOCFLAGS", format!("{flags} --cap-lints allow")))?;
    Ok(target.join("doc"))
}
