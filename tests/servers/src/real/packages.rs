//! Downloads Debian packages and unpacks them into a folder. Nothing is installed, and root is not needed.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Mutex, OnceLock};

use super::conda;
use super::site::Site;
use crate::skip;

/// The environment variable that names the folder of unpacked servers, by default `target/servers`.
pub const SERVERS_VARIABLE: &str = "HAULYARD_SERVERS";

pub(super) static VSFTPD: Bundle = Bundle::new("vsftpd", &["vsftpd", "libnss-wrapper", "libpam-pwdfile"]);
pub(super) static PROFTPD: Bundle = Bundle::new("proftpd", &["proftpd-core", "proftpd-mod-crypto"]);
pub(super) static PURE_FTPD: Bundle = Bundle::new("pure-ftpd", &["pure-ftpd", "libnss-wrapper"]);
pub(super) static NGINX: Bundle = Bundle::new("nginx", &["nginx"]);
pub(super) static NGINX_DAV: Bundle = Bundle::new("nginx-dav", &["libnginx-mod-http-dav-ext"]);
pub(super) static APACHE: Bundle = Bundle::new("apache", &["apache2-bin", "libapache2-mod-auth-gssapi"]);
pub(super) static KERBEROS: Bundle =
    Bundle::new("kerberos", &["krb5-kdc", "krb5-admin-server", "krb5-user", "gss-ntlmssp"]);
pub(super) static SQUID: Bundle = Bundle::new("squid", &["squid", "squid-langpack"]);
pub(super) static LFTP: Bundle = Bundle::new("lftp", &["lftp"]);

/// Unpacks each server that is not there yet. Returns the name of every one, with its folder or why it failed.
///
/// Starting a server does this for its own packages, so tests need not call it.
pub fn fetch_servers() -> Vec<(&'static str, Result<PathBuf, String>)> {
    let bundles = [&VSFTPD, &PROFTPD, &PURE_FTPD, &NGINX, &NGINX_DAV, &APACHE, &KERBEROS, &SQUID, &super::ssh::OPENSSH];
    let from_debian = bundles.map(|bundle| (bundle.name, bundle.fetch().clone().map(|unpacked| unpacked.0)));
    let packages = [&conda::CURL, &conda::RCLONE, &conda::MINIO, &conda::CADDY];
    let from_conda = packages.map(|package| (package.program(), package.fetch().clone()));
    from_debian.into_iter().chain(from_conda).collect()
}

/// The packages that one server needs, apart from libraries.
#[derive(Debug)]
pub(super) struct Bundle {
    name: &'static str,
    packages: &'static [&'static str],
    outcome: OnceLock<Result<Unpacked, String>>,
}

impl Bundle {
    pub(super) const fn new(name: &'static str, packages: &'static [&'static str]) -> Self {
        Self { name, packages, outcome: OnceLock::new() }
    }

    /// Returns the unpacked files, or skips the test.
    pub(super) fn require(&self) -> Option<&Unpacked> {
        match self.fetch() {
            Ok(unpacked) => Some(unpacked),
            Err(reason) => skip(format!("{} is not available: {reason}", self.name)),
        }
    }

    fn fetch(&self) -> &Result<Unpacked, String> {
        self.outcome.get_or_init(|| self.unpack().map(Unpacked).map_err(|error| error.to_string()))
    }

    fn unpack(&self) -> io::Result<PathBuf> {
        let base = base_folder()?;
        let folder = base.join(self.name);
        let stamp = self.packages.join(" ");
        let is_ready = || fs::read_to_string(folder.join("packages")).is_ok_and(|found| found == stamp);
        if is_ready() {
            return Ok(folder);
        }
        let lock = fs::create_dir_all(&base).and_then(|()| File::create(base.join("lock")));
        let lock = lock.map_err(|error| io::Error::other(format!("cannot write to {}: {error}", base.display())))?;
        lock.lock()?;
        if !is_ready() {
            let apt = Apt::open(&base.join("apt"))?;
            let downloads = tempfile::tempdir_in(&base)?;
            let wanted = apt.with_missing_libraries(self.packages)?;
            run(apt.command().arg("download").args(wanted).current_dir(&downloads))?;
            let _ = fs::remove_dir_all(&folder);
            for package in fs::read_dir(&downloads)? {
                run(Command::new("dpkg").arg("-x").arg(package?.path()).arg(&folder))?;
            }
            fs::write(folder.join("packages"), &stamp)?;
        }
        Ok(folder)
    }
}

/// A folder laid out like `/`, with the files of one bundle.
#[derive(Clone, Debug)]
pub(super) struct Unpacked(PathBuf);

impl Unpacked {
    pub(super) fn path(&self, relative: &str) -> PathBuf {
        self.0.join(relative)
    }

    /// A command for one of its programs, with a bare environment in which the libraries are found.
    pub(super) fn command(&self, program: &str) -> Command {
        let mut command = Command::new(self.path(program));
        command.env_clear().env("PATH", "/usr/bin:/bin").env("TZ", "UTC");
        // The dot is the server's own folder, where `copy_into` puts libraries.
        let folders = self.library_folders().into_iter().chain([PathBuf::from(".")]);
        command.env("LD_LIBRARY_PATH", std::env::join_paths(folders).expect("no colon in paths"));
        command
    }

    /// Copies a program or plugin, and the unpacked libraries that it needs, into a server's folder.
    ///
    /// A server that has given up root may be unable to reach the originals, under root's home for instance.
    pub(super) fn copy_into(&self, site: &Site, file: &Path) -> PathBuf {
        let folders = std::env::join_paths(self.library_folders()).expect("no colon in paths");
        let needs = run(Command::new("ldd").env("LD_LIBRARY_PATH", folders).arg(file)).expect("list libraries");
        let libraries = needs.lines().filter_map(|line| line.split_once(" => ")?.1.rsplit_once(" ("));
        let libraries = libraries.map(|(path, _)| Path::new(path)).filter(|path| path.starts_with(&self.0));
        // Written by another process, since a program that this one had open for writing during a fork
        // elsewhere could not be run.
        run(Command::new("install").arg(file).args(libraries).arg(site.folder())).expect("copy a program");
        site.folder().join(file.file_name().expect("a file"))
    }

    /// Finds a file in whichever folder this architecture keeps its libraries.
    pub(super) fn library(&self, name: &str) -> PathBuf {
        let found = self.library_folders().into_iter().map(|folder| folder.join(name)).find(|path| path.exists());
        found.unwrap_or_else(|| panic!("{name} is missing from {}", self.0.display()))
    }

    fn library_folders(&self) -> Vec<PathBuf> {
        let entries = ["usr/lib", "lib"].into_iter().flat_map(|lib| fs::read_dir(self.path(lib))).flatten();
        let is_multiarch = |entry: &fs::DirEntry| entry.file_name().to_string_lossy().contains("-linux-");
        entries.flatten().filter(is_multiarch).map(|entry| entry.path()).collect()
    }
}

/// apt with the system's sources, but lists and caches of its own.
struct Apt {
    config: PathBuf,
}

impl Apt {
    fn open(folder: &Path) -> io::Result<Self> {
        static UPDATED: Mutex<bool> = Mutex::new(false);
        fs::create_dir_all(folder.join("lists/partial"))?;
        fs::create_dir_all(folder.join("cache/archives/partial"))?;
        let apt = Self { config: folder.join("apt.conf") };
        let folder = folder.display();
        // The hooks that are cleared would act on the system's own state.
        let config = format!(
            r#"#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
#clear Acquire::IndexTargets::deb::DEP-11;
Dir::State::Lists "{folder}/lists";
Dir::Cache "{folder}/cache";
Dir::Cache::pkgcache "pkgcache.bin";
Dir::Log "{folder}";
Debug::NoLocking "true";
Acquire::Languages "none";
Acquire::Retries "2";
Acquire::http::Timeout "30";
APT::Install-Recommends "false";
"#
        );
        fs::write(&apt.config, config)?;
        if !std::mem::replace(&mut *UPDATED.lock().expect("no panic under the lock"), true) {
            // One dead source fails the update, yet the others may well have what is needed.
            if let Err(error) = run(apt.command().arg("update")) {
                eprintln!("warning: {error}");
            }
        }
        Ok(apt)
    }

    /// Adds the libraries that an installation would bring in or upgrade.
    fn with_missing_libraries(&self, packages: &[&str]) -> io::Result<Vec<String>> {
        let plan = run(self.command().args(["install", "--simulate"]).args(packages))?;
        let added = plan.lines().filter_map(|line| line.strip_prefix("Inst ")?.split(' ').next());
        // The C library only works with its own loader, and no server here runs Perl.
        let is_library = |name: &&str| name.starts_with("lib") && !name.starts_with("libc6") && !name.contains("perl");
        let mut names: Vec<&str> = added.filter(is_library).chain(packages.iter().copied()).collect();
        names.sort_unstable();
        names.dedup();
        Ok(names.into_iter().map(str::to_owned).collect())
    }

    fn command(&self) -> Command {
        let mut command = Command::new("apt-get");
        command.env("LC_ALL", "C").arg("--quiet").arg("--config-file").arg(&self.config);
        command
    }
}

/// Runs a program to its end, and returns what it printed.
pub(super) fn run(command: &mut Command) -> io::Result<String> {
    let name = command.get_program().to_string_lossy().into_owned();
    let output = command.stdin(Stdio::null()).output();
    let output = output.map_err(|error| io::Error::other(format!("cannot run {name}: {error}")))?;
    if !output.status.success() {
        return Err(io::Error::other(format!("{name} failed: {}", String::from_utf8_lossy(&output.stderr).trim())));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

pub(super) fn base_folder() -> io::Result<PathBuf> {
    let workspace = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).expect("the workspace's root");
    // Tests run in their own crate's folder, so a relative path is taken from the workspace.
    let chosen = std::env::var_os(SERVERS_VARIABLE).filter(|value| !value.is_empty());
    std::path::absolute(workspace.join(chosen.unwrap_or_else(|| "target/servers".into())))
}
