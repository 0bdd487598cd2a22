//! Certificates and keys as people have them, made by `openssl`, and its server for TLS that rustls cannot serve.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, ChildStdout, Stdio};

use haulyard_test_servers::skip;

use super::case::Case;
use super::stage::Stage;
use crate::command;

/// Runs in `$PKI` before a case's own `prepare` lines, which may use its variables and its functions.
const PREPARATION: &str = "
EC='-newkey ec -pkeyopt ec_paramgen_curve:P-256'
LOCALHOST='-addext subjectAltName=DNS:localhost'
issue() { name=$1; shift; openssl req -config /dev/null -x509 -nodes -CA ca.pem -CAkey ca.key -subj /CN=$name \
    -out $name.pem -keyout $name.key \"$@\"; }
openssl req -config /dev/null -x509 -nodes $EC -subj /CN=CA -addext basicConstraints=critical,CA:TRUE \
    -out ca.pem -keyout ca.key
authority() { openssl ca -config ca.cnf -cert ca.pem -keyfile ca.key \"$@\"; }
printf '%s\\n' '[ca]' default_ca=a '[a]' database=index crlnumber=number default_md=sha256 > ca.cnf
: > index
echo 01 > number
issue localhost $EC $LOCALHOST
echo hello > a
";

/// `None` if OpenSSL 3 is not installed.
pub(super) fn start(stage: &mut Stage, case: &Case) -> Option<()> {
    if !case.uses("PKI") && !case.uses("S_SERVER") {
        return Some(());
    }
    let folder = tempfile::tempdir().unwrap();
    let version = command("openssl", folder.path()).arg("version").output().map(|it| it.stdout).unwrap_or_default();
    if !version.starts_with(b"OpenSSL ") || version.starts_with(b"OpenSSL 1") {
        return skip("OpenSSL 3 is not installed");
    }
    let script: Vec<_> = [PREPARATION].into_iter().chain(case.details("prepare")).collect();
    let prepared = command("sh", folder.path()).args(["-ec", &script.join("\n")]).output().unwrap();
    assert!(prepared.status.success(), "line {}: {}", case.line, String::from_utf8_lossy(&prepared.stderr));
    stage.set("PKI", folder.path().display());
    if case.uses("S_SERVER") {
        let mut server = Server::start(folder.path(), case.details("serve").next().unwrap_or_default());
        stage.set_url("S_SERVER", format!("https://localhost:{}", server.read_port()));
        stage.others.push(Box::new(server));
    }
    stage.others.push(Box::new(folder));
    Some(())
}

/// Serves the files of its folder, with `localhost.pem` and `localhost.key`.
struct Server {
    child: Child,
    /// It stays open, since the server goes on printing.
    output: BufReader<ChildStdout>,
}

impl Server {
    fn start(folder: &Path, arguments: &str) -> Self {
        let mut openssl = command("openssl", folder);
        openssl.args("s_server -accept 127.0.0.1:0 -WWW -cert localhost.pem -key localhost.key".split(' '));
        openssl.args(arguments.split_whitespace()).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut child = openssl.spawn().unwrap();
        Self { output: BufReader::new(child.stdout.take().unwrap()), child }
    }

    fn read_port(&mut self) -> String {
        let mut lines = (&mut self.output).lines().map(Result::unwrap);
        let line = lines.find(|line| line.starts_with("ACCEPT")).expect("s_server did not start");
        line.rsplit(':').next().unwrap().trim().to_owned()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
