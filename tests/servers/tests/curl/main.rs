//! Proves each test server against the installed curl.

mod ftp;
mod http;
#[cfg(unix)]
mod logins;
#[cfg(unix)]
mod nginx;
mod proxy;
#[cfg(unix)]
mod real_ftp;
mod relay;
mod tcp;
#[cfg(unix)]
mod web_folders;

use std::path::{Path, PathBuf};

/// The installed curl, with the options of one test.
#[derive(Clone, Default)]
struct Curl {
    options: Vec<String>,
    environment: Vec<(&'static str, PathBuf)>,
}

impl Curl {
    fn new() -> Option<Self> {
        haulyard_test_servers::curl().map(|_| Self::default())
    }

    fn with(&self, options: &[&str]) -> Self {
        let mut curl = self.clone();
        curl.options.extend(options.iter().map(|&option| option.to_owned()));
        curl
    }

    fn trusting(&self, certs: &haulyard_test_servers::Certs) -> Self {
        self.with(&["--cacert", text(certs.ca_path())])
    }

    #[track_caller]
    fn bytes(&self, arguments: &[&str]) -> Vec<u8> {
        let output = self.command(arguments).output().unwrap();
        assert!(output.status.success(), "{arguments:?}: {}", String::from_utf8_lossy(&output.stderr));
        output.stdout
    }

    #[track_caller]
    fn text(&self, arguments: &[&str]) -> String {
        String::from_utf8(self.bytes(arguments)).unwrap()
    }

    fn exit_code(&self, arguments: &[&str]) -> i32 {
        self.command(arguments).output().unwrap().status.code().unwrap()
    }

    fn command(&self, arguments: &[&str]) -> std::process::Command {
        let mut command = haulyard_test_servers::curl().unwrap();
        command.args(["-sSg", "--max-time", "100"]).args(&self.options).args(arguments);
        command.envs(self.environment.iter().cloned());
        command
    }
}

fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}

fn file_of(bytes: &[u8]) -> tempfile::TempPath {
    let path = tempfile::NamedTempFile::new().unwrap().into_temp_path();
    std::fs::write(&path, bytes).unwrap();
    path
}
