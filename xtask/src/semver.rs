//! `cargo xtask semver`: compares each released crate's API with that of each release.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::cargo::{self, Metadata};
use crate::{Result, tool};

/// The commits that docs/compatibility.md names as releases.
const RELEASES: [&str; 1] = ["f408f93"];

pub(crate) fn run() -> Result {
    let target = Metadata::read()?.target_folder();
    let tool = tool::find("cargo-semver-checks", "0.51.0", &target)?;
    let current = document(cargo::workspace(), &target.join("semver"), "current")?;
    let mut breaks = Vec::new();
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
            let output = check.args(["--color", "never"]).stderr(Stdio::inherit()).output()?;
            let findings = String::from_utf8_lossy(&output.stdout);
            print!("{findings}");
            if !output.status.success() && !are_harmless(&findings) {
                breaks.push(format!("{} breaks programs written against {release}", name.display()));
            }
        }
    }
    if breaks.is_empty() { Ok(()) } else { Err(breaks.join("; ").into()) }
}

/// Whether the tool found only methods that gained their first type parameter.
///
/// The tool reports any new number of type parameters, since a call may spell them out. A call to a method that had
/// none cannot have done so, and the frozen program shows that the new one is inferred.
fn are_harmless(findings: &str) -> bool {
    let lists = findings.split("Failed in:\n").skip(1);
    let places: Vec<&str> = lists.flat_map(|list| list.lines().take_while(|line| !line.is_empty())).collect();
    !places.is_empty() && places.iter().all(|place| place.contains(" takes 1 generic types instead of 0, "))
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
    // The releases share the builds of their dependencies, but cargo would take one's own crates for another's.
    let mut clean = cargo::command(&["clean", "--quiet", "--locked", "--workspace"]);
    cargo::run(clean.current_dir(workspace).env("CARGO_TARGET_DIR", target))?;
    let described = target.join("api").join(label);
    let _ = fs::remove_dir_all(&described);
    let _ = fs::remove_dir_all(target.join("doc"));
    let mut doc =
        cargo::command(&["doc", "--quiet", "--locked", "--workspace", "--lib", "--all-features", "--no-deps"]);
    for unpublished in ["haulyard-tests", "haulyard-test-inputs", "haulyard-test-servers", "xtask"] {
        doc.args(["--exclude", unpublished]);
    }
    // JSON is an unstable output of rustdoc. The tool itself turns it on in this way.
    doc.current_dir(workspace).env("CARGO_TARGET_DIR", target).env("RUSTC_BOOTSTRAP", "1");
    let flags = "-Z unstable-options --output-format json --document-private-items --document-hidden-items";
    cargo::run(doc.env("RUSTDOCFLAGS", format!("{flags} --cap-lints allow")))?;
    fs::create_dir_all(target.join("api"))?;
    fs::rename(target.join("doc"), &described)?;
    Ok(described)
}

#[cfg(test)]
mod tests {
    use super::are_harmless;

    const FIRST: &str =
        "--- failure ---\n\nFailed in:\n  Entry::builder takes 1 generic types instead of 0, in a.rs:1\n";

    #[test]
    fn only_a_first_type_parameter_is_let_through() {
        assert!(are_harmless(FIRST));
        assert!(!are_harmless(&FIRST.replace("1 generic types instead of 0", "2 generic types instead of 1")));
        assert!(!are_harmless(&format!("{FIRST}  Client::close, previously in file b.rs:2\n")));
        assert!(!are_harmless(&format!("{FIRST}\n--- failure ---\n\nFailed in:\n  struct Client, in b.rs:2\n")));
    }

    #[test]
    fn a_failure_without_findings_is_not_let_through() {
        assert!(!are_harmless(""));
    }
}
