//! The `openssl` command: it makes files as people have them, and serves TLS that rustls cannot.

use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use haulyard_core::Result;
use haulyard_net::Tls;
use haulyard_net::connect::Stream;
use haulyard_test_servers::skip;
use tempfile::TempDir;
use tokio::io::AsyncWriteExt;

use crate::probe::{Probe, client, expect};

/// The arguments for a new P-256 key.
pub(crate) const EC: &str = "-newkey ec -pkeyopt ec_paramgen_curve:P-256";
pub(crate) const LOCALHOST: &str = "-addext subjectAltName=DNS:localhost";

/// A folder to run `openssl` in. It starts with an authority, in `ca.pem` and `ca.key`.
pub(crate) struct OpenSsl(TempDir);

impl OpenSsl {
    /// Skips the test unless OpenSSL 3 or later is installed.
    pub(crate) fn new() -> Option<Self> {
        let version = Command::new("openssl").arg("version").output().map(|output| output.stdout).unwrap_or_default();
        if !version.starts_with(b"OpenSSL ") || version.starts_with(b"OpenSSL 1") {
            return skip("OpenSSL 3 is not installed");
        }
        let openssl = Self(tempfile::tempdir().unwrap());
        openssl.write("empty.cnf", "");
        openssl.self_sign("ca", &format!("{EC} -subj /CN=CA -addext basicConstraints=critical,CA:TRUE"));
        Some(openssl)
    }

    /// Makes `NAME.pem` and `NAME.key`, with only the extensions in `arguments`.
    pub(crate) fn self_sign(&self, name: &str, arguments: &str) {
        self.run(&format!("req -config empty.cnf -x509 -nodes -out {name}.pem -keyout {name}.key {arguments}"));
    }

    /// The same, signed by the authority.
    pub(crate) fn issue(&self, name: &str, arguments: &str) {
        self.self_sign(name, &format!("-CA ca.pem -CAkey ca.key -subj /CN={name} {arguments}"));
    }

    pub(crate) fn run(&self, arguments: &str) -> Vec<u8> {
        let output = self.command(arguments).output().unwrap();
        assert!(output.status.success(), "openssl {arguments}: {}", String::from_utf8_lossy(&output.stderr));
        output.stdout
    }

    /// Serves with `NAME.pem` and `NAME.key`, and sends each line back reversed.
    pub(crate) fn serve(&self, name: &str, arguments: &str) -> Server {
        self.serve_by_hand(name, &format!("-rev {arguments}"))
    }

    /// Serves what the test [types](Server::type_line).
    pub(crate) fn serve_by_hand(&self, name: &str, arguments: &str) -> Server {
        let mut command =
            self.command(&format!("s_server -accept 127.0.0.1:0 -cert {name}.pem -key {name}.key {arguments}"));
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let (sender, output) = mpsc::channel();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        std::thread::spawn(move || lines.map_while(Result::ok).try_for_each(|line| sender.send(line)));
        let mut server = Server { child, output, port: 0 };
        server.port = server.wait_for("ACCEPT").trim().rsplit(':').next().unwrap().parse().unwrap();
        server
    }

    pub(crate) fn trusting(&self, file: &str) -> Tls {
        Tls::new().ca_file(self.path(file))
    }

    pub(crate) fn path(&self, file: &str) -> PathBuf {
        self.0.path().join(file)
    }

    pub(crate) fn write(&self, file: &str, bytes: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(file).parent().unwrap()).unwrap();
        std::fs::write(self.path(file), bytes).unwrap();
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new("openssl");
        command.current_dir(self.0.path()).args(arguments.split_whitespace());
        command
    }
}

/// A running `openssl s_server`. It serves one connection at a time.
pub(crate) struct Server {
    child: Child,
    output: mpsc::Receiver<String>,
    pub(crate) port: u16,
}

impl Server {
    pub(crate) async fn probe(&self, tls: Tls) -> Probe {
        Probe::new(client().option(tls), &format!("https://localhost:{}/", self.port)).await
    }

    /// Connects, and checks that a line comes back.
    pub(crate) async fn ping(&self, tls: Tls) -> Result<Stream> {
        let mut stream = self.probe(tls).await.connect().await?;
        stream.write_all(b"ping\n").await.unwrap();
        stream.flush().await.unwrap();
        expect(&mut stream, "gnip\n").await;
        Ok(stream)
    }

    /// Types a line to send, or one of `s_server`'s one-letter commands.
    pub(crate) fn type_line(&mut self, line: &str) {
        self.child.stdin.as_mut().unwrap().write_all(format!("{line}\n").as_bytes()).unwrap();
    }

    /// Returns the next line of its output that has `text`.
    pub(crate) fn wait_for(&mut self, text: &str) -> String {
        let mut lines = std::iter::from_fn(|| self.output.recv_timeout(Duration::from_secs(60)).ok());
        lines.find(|line| line.contains(text)).unwrap_or_else(|| panic!("s_server did not print {text}"))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
