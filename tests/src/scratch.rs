//! Builds and runs a package outside the workspace, as a user of Haulyard would.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

/// A package in `target/scratch`, with the workspace's `Cargo.lock`.
///
/// It builds in the workspace's target folder, so most dependencies are there already, and a second
/// run compiles nothing. Tests that use the same name take turns.
///
/// ```no_run
/// let app = haulyard_tests::Scratch::new("hello", r#"haulyard = { path = "{workspace}/plugins/haulyard" }"#);
/// app.write("src/main.rs", r#"fn main() { println!("{:?}", haulyard::registry::protocols()) }"#);
/// assert!(app.run(&[]).contains("https"));
/// ```
#[derive(Debug)]
pub struct Scratch {
    folder: PathBuf,
    _lock: File,
}

impl Scratch {
    /// Writes the manifest. `dependencies` follows its `[dependencies]` line, and may add other tables.
    pub fn new(name: &str, dependencies: &str) -> Self {
        let folder = target_folder().join("scratch").join(name);
        fs::create_dir_all(&folder).expect("create the package's folder");
        let lock = File::create(folder.join("lock")).expect("create a lock file");
        lock.lock().expect("wait for the package");
        let scratch = Self { folder, _lock: lock };
        // The profile is the workspace's, or nothing that it has built would fit.
        let manifest = format!("{}\n[workspace]\n\n[profile.dev]\ndebug = false\n", manifest(name, dependencies));
        scratch.write("Cargo.toml", &manifest);
        fs::copy(workspace().join("Cargo.lock"), scratch.folder.join("Cargo.lock")).expect("copy Cargo.lock");
        scratch
    }

    /// Adds a library in the subfolder `name`, on which the package can depend with `{ path = "name" }`.
    pub fn library(&self, name: &str, dependencies: &str, source: &str) {
        self.write(&format!("{name}/Cargo.toml"), &manifest(name, dependencies));
        self.write(&format!("{name}/src/lib.rs"), source);
    }

    /// Writes a file of the package, unless it already holds `text`.
    pub fn write(&self, path: &str, text: &str) {
        let path = self.folder.join(path);
        if fs::read_to_string(&path).ok().as_deref() != Some(text) {
            fs::create_dir_all(path.parent().expect("a folder")).expect("create a folder");
            fs::write(path, text).expect("write a file");
        }
    }

    /// Runs `cargo run` with these arguments, and returns what the program printed. Panics on failure.
    #[track_caller]
    pub fn run(&self, arguments: &[&str]) -> String {
        let mut cargo = Command::new(env!("CARGO"));
        // Cargo set these for the test. A build script that watches one would run again.
        let is_about_this_test = |name: &str| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_");
        for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_str().is_some_and(is_about_this_test)) {
            cargo.env_remove(name);
        }
        cargo.current_dir(&self.folder).env("CARGO_TARGET_DIR", target_folder());
        let output = cargo.args(["run", "--quiet", "--offline"]).args(arguments).output().expect("run cargo");
        assert!(
            output.status.success(),
            "cargo run {arguments:?} failed:\n{}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8(output.stdout).expect("the output is UTF-8")
    }
}

/// In `dependencies`, `{workspace}` stands for the workspace's folder.
fn manifest(name: &str, dependencies: &str) -> String {
    let dependencies = dependencies.replace("{workspace}", &workspace().display().to_string().replace('\\', "/"));
    format!("[package]\nname = \"{name}\"\nedition = \"2024\"\n\n[dependencies]\n{dependencies}\n")
}

fn workspace() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("the workspace's folder")
}

/// A test runs from `target/debug/deps`.
fn target_folder() -> PathBuf {
    let test = std::env::current_exe().expect("the test's own path");
    test.ancestors().nth(3).expect("the target folder").to_owned()
}
