//! The temporary folder of one real server: its configuration, its logs and the files that it serves.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::path::{Path, PathBuf};

use tempfile::TempDir;

/// [`PASSWORD`](crate::PASSWORD) as `crypt` hashes it. MD5 keeps logins cheap.
pub(super) const PASSWORD_HASH: &str = "$1$haulyard$lyHf39of02SyLWIzAB9WU.";

/// The id of `nobody` and `nogroup`, which servers switch to when root starts them.
const NOBODY: u32 = 65534;

#[derive(Debug)]
pub(super) struct Site {
    folder: TempDir,
    root: PathBuf,
    /// The user and group that the server serves as.
    owner: (u32, u32),
    is_root: bool,
}

impl Site {
    pub(super) fn new() -> Self {
        let folder = tempfile::Builder::new().prefix("haulyard-").tempdir().expect("create a server's folder");
        let creator = folder.path().metadata().expect("read the folder's owner");
        let is_root = creator.uid() == 0;
        let owner = if is_root { (NOBODY, NOBODY) } else { (creator.uid(), creator.gid()) };
        let site = Self { root: folder.path().join("root"), folder, owner, is_root };
        site.hand_over(site.folder(), 0o755);
        site.create_folder(Path::new(""));
        site
    }

    pub(super) fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.folder().join(name)
    }

    /// The folder that is served.
    pub(super) fn root(&self) -> &Path {
        &self.root
    }

    pub(super) fn owner(&self) -> (u32, u32) {
        self.owner
    }

    /// Whether the test runs as root.
    pub(super) fn is_root(&self) -> bool {
        self.is_root
    }

    /// Writes a file that the server can read, beside the served folder.
    pub(super) fn configure(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::write(&path, contents).expect("write a server's configuration");
        set_mode(&path, 0o644);
        path
    }

    /// Writes a served file that the server may replace, with any folders that it needs.
    pub(super) fn write(&self, path: &Path, bytes: &[u8]) {
        let path = path.strip_prefix("/").unwrap_or(path);
        self.create_folder(path.parent().unwrap_or(Path::new("")));
        fs::write(self.root.join(path), bytes).expect("write a served file");
        self.hand_over(&self.root.join(path), 0o644);
    }

    /// Creates a served folder that the server may write to.
    pub(super) fn create_folder(&self, path: &Path) {
        let path = self.root.join(path.strip_prefix("/").unwrap_or(path));
        let missing: Vec<&Path> = path.ancestors().take_while(|folder| !folder.exists()).collect();
        fs::create_dir_all(&path).expect("create a served folder");
        for folder in missing {
            self.hand_over(folder, 0o755);
        }
    }

    /// Gives a file to the user that the server serves as.
    pub(super) fn hand_over(&self, path: &Path, mode: u32) {
        chown(path, Some(self.owner.0), Some(self.owner.1)).expect("change a file's owner");
        set_mode(path, mode);
    }

    /// The end of each `.log` file, to explain a failure.
    pub(super) fn logs(&self) -> String {
        let paths = fs::read_dir(self.folder()).into_iter().flatten().flatten().map(|entry| entry.path());
        let tail = |path: PathBuf| {
            let bytes = fs::read(&path).unwrap_or_default();
            let end = &bytes[bytes.len().saturating_sub(4000)..];
            format!("--- {}\n{}", path.display(), String::from_utf8_lossy(end))
        };
        paths.filter(|path| path.extension().is_some_and(|extension| extension == "log")).map(tail).collect()
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.logs());
        }
    }
}

pub(super) fn set_mode(path: &Path, mode: u32) {
    fs::set_permissions(path, Permissions::from_mode(mode)).expect("set a file's permissions");
}
