//! `cargo xtask package`: installs `haul` and builds an application as users would, outside the checkout.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use haulyard_test_servers::{FtpServer, isolate};

use crate::Result;
use crate::cargo::{self, Metadata};

const APPLICATION: &str = r#"
fn main() -> haulyard::Result<()> {
    let pattern = std::env::args().last().expect("a pattern");
    haulyard::blocking::Client::new()?.wildcard(pattern).save_to(".")?;
    Ok(())
}
"#;

pub(crate) fn run() -> Result {
    let metadata = Metadata::read()?;
    let outside = tempfile::tempdir()?;
    // A target folder that outlived the run could pass off an earlier commit's build as this one's.
    let user = |name| User { home: outside.path().join(name), target: outside.path().join("target") };
    from_git(&user("git"))?;
    from_packages(&user("packages"), &metadata)?;
    println!("haul and an application work, both from git and from the packages.");
    Ok(())
}

/// This takes what is committed, not the working tree.
fn from_git(user: &User) -> Result {
    let url = format!("file://{}", cargo::workspace().display());
    fs::create_dir_all(&user.home)?;
    user.install(&["--git", &url, "--locked", "haulyard-cli"])?;
    user.install_application(&format!("git = {url:?}"))?;
    user.try_both()
}

/// The unpacked packages stand in for the registry, so they have nothing else of the checkout.
fn from_packages(user: &User, metadata: &Metadata) -> Result {
    cargo::run(&mut cargo::command(&["package", "--workspace", "--no-verify"]))?;
    fs::create_dir_all(user.home.join(".cargo"))?;
    let mut patches = "[patch.crates-io]\n".to_owned();
    for (name, version) in metadata.publishable_versions() {
        let package = metadata.target_folder().join(format!("package/{name}-{version}.crate"));
        succeed(Command::new("tar").arg("xzf").arg(package).current_dir(&user.home))?;
        let folder = user.home.join(format!("{name}-{version}"));
        match name {
            "haulyard-cli" => fs::rename(folder, user.home.join("cli"))?,
            _ => patches += &format!("{name} = {{ path = {folder:?} }}\n"),
        }
    }
    fs::write(user.home.join(".cargo/config.toml"), patches)?;
    user.install(&["--path", "cli"])?;
    user.install_application(&format!("version = {:?}", env!("CARGO_PKG_VERSION")))?;
    user.try_both()
}

/// Someone with an empty folder.
struct User {
    home: PathBuf,
    target: PathBuf,
}

impl User {
    fn install_application(&self, source: &str) -> Result {
        let dependency = format!("haulyard = {{ {source}, features = [\"blocking\"] }}");
        let manifest = format!("[package]\nname = \"app\"\nedition = \"2024\"\n\n[dependencies]\n{dependency}\n");
        fs::create_dir_all(self.home.join("app/src"))?;
        fs::write(self.home.join("app/Cargo.toml"), manifest)?;
        fs::write(self.home.join("app/src/main.rs"), APPLICATION)?;
        self.install(&["--path", "app"])
    }

    fn install(&self, source: &[&str]) -> Result {
        let mut install = cargo::command(&["install", "--quiet", "--debug", "--root", "."]);
        install.env("CARGO_TARGET_DIR", &self.target).env("CARGO_PROFILE_DEV_DEBUG", "false");
        cargo::run(install.current_dir(&self.home).args(source))
    }

    fn try_both(&self) -> Result {
        download(&self.home.join("bin/haul"))?;
        download(&self.home.join("bin/app"))
    }
}

fn download(program: &Path) -> Result {
    let server = FtpServer::builder().file("tides.txt", "06:42").file("chart.png", "not wanted").start();
    let inbox = tempfile::tempdir()?;
    succeed(isolate(&mut Command::new(program)).args(["--wildcard", &server.url("/*.txt")]).current_dir(&inbox))?;
    if fs::read(inbox.path().join("tides.txt"))? != b"06:42" || fs::read_dir(&inbox)?.count() != 1 {
        return Err(format!("{} saved the wrong files", program.display()).into());
    }
    Ok(())
}

fn succeed(command: &mut Command) -> Result {
    if command.status()?.success() { Ok(()) } else { Err(format!("{:?} failed", command.get_program()).into()) }
}
