//! SSH keys for tests, made by `ssh-keygen`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::OPENSSH;
use crate::real::packages::{Bundle, run};

static PUTTY: Bundle = Bundle::new("putty", &["putty-tools"]);

/// Returns a command for one of OpenSSH's programs, such as `sftp` or `ssh-keygen`, or skips the test.
///
/// Its environment is bare, so it finds no agent. Give `ssh` and `sftp` the option `-F none` as well.
pub fn program(name: &str) -> Option<Command> {
    Some(OPENSSH.require()?.command(&format!("usr/bin/{name}")))
}

/// A private key's file, with the public key beside it.
#[derive(Clone, Debug)]
pub struct KeyPair {
    path: PathBuf,
}

impl KeyPair {
    /// Makes a key at `path`, or skips the test. `arguments` go to `ssh-keygen`, as in
    /// `["-t", "ecdsa", "-m", "PEM", "-N", "passphrase"]`.
    pub fn generate(path: impl Into<PathBuf>, arguments: &[&str]) -> Option<Self> {
        let path = path.into();
        let mut command = program("ssh-keygen")?;
        command.args(["-q", "-N", "", "-C", "", "-f"]).arg(&path).args(arguments);
        run(&mut command).expect("make a key");
        Some(Self { path })
    }

    /// The private key's file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The public key's file.
    pub fn public_path(&self) -> PathBuf {
        self.beside(".pub")
    }

    /// The public key's type and its Base64, as known_hosts has them.
    pub fn public_key(&self) -> String {
        fs::read_to_string(self.public_path()).expect("read a public key").trim().to_owned()
    }

    /// The fingerprint as `ssh-keygen` prints it: `SHA256:` and Base64.
    pub fn fingerprint(&self) -> String {
        let line = run(keygen().arg("-lf").arg(self.public_path())).expect("get a fingerprint");
        line.split(' ').nth(1).expect("a fingerprint").to_owned()
    }

    /// Signs `key` with this one, and returns the certificate's file. `arguments` go to `ssh-keygen`, as in
    /// `["-h", "-n", "127.0.0.1"]`.
    pub fn certify(&self, key: &Self, arguments: &[&str]) -> PathBuf {
        let mut command = keygen();
        command.args(["-q", "-I", "test", "-s"]).arg(&self.path).args(arguments).arg(key.public_path());
        run(&mut command).expect("sign a key");
        key.beside("-cert.pub")
    }

    /// Writes this key, which has no passphrase, in version 2 or 3 of PuTTY's format, or skips the test. An empty
    /// `passphrase` leaves it unencrypted.
    pub fn to_putty(&self, version: u8, passphrase: &str) -> Option<PathBuf> {
        let name = format!("-{version}-{}", passphrase.len());
        let output = self.beside(&format!("{name}.ppk"));
        let passphrase_file = self.beside(&format!("{name}.txt"));
        fs::write(&passphrase_file, format!("{passphrase}\n")).expect("write a passphrase");
        let mut command = PUTTY.require()?.command("usr/bin/puttygen");
        // It keeps a file of random bytes in the home folder.
        command.env("HOME", self.path.parent().expect("a key's folder"));
        command.arg(&self.path).args(["-O", "private", "-P", "--new-passphrase"]).arg(passphrase_file);
        command.arg("--ppk-param").arg(format!("version={version},passes=1")).arg("-o").arg(&output);
        run(&mut command).expect("convert a key");
        Some(output)
    }

    /// The public key in the form that ProFTPD reads.
    pub(super) fn rfc4716(&self) -> String {
        let line = self.public_key();
        let base64 = line.split(' ').nth(1).expect("a public key");
        let lines: Vec<_> = base64.as_bytes().chunks(64).map(String::from_utf8_lossy).collect();
        format!("---- BEGIN SSH2 PUBLIC KEY ----\n{}\n---- END SSH2 PUBLIC KEY ----\n", lines.join("\n"))
    }

    fn beside(&self, ending: &str) -> PathBuf {
        let mut path = self.path.clone().into_os_string();
        path.push(ending);
        path.into()
    }
}

fn keygen() -> Command {
    program("ssh-keygen").expect("it made this key")
}
