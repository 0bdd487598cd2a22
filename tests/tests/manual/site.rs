//! The servers that stand for `example.com` and its subdomains.

use std::fs;
use std::path::Path;
use std::time::{Duration, SystemTime};

use haulyard_test_servers::ssh::{RealSftp, SftpKind};
use haulyard_test_servers::{Certs, FtpServer, HttpServer, Listen, Reply, Request};

pub(crate) struct Site {
    certs: Certs,
    http: HttpServer,
    pub(crate) https: HttpServer,
    pub(crate) ftp: FtpServer,
    ssh: Option<RealSftp>,
}

impl Site {
    pub(crate) fn start() -> Self {
        let certs = Certs::new();
        let tls = certs.server_for(&["example.com", "*.example.com"]).config();
        let http = HttpServer::start(answer);
        let https = HttpServer::start_on(Listen::ipv4().tls(tls.clone()), answer);
        let ftp = FtpServer::builder().explicit_tls(tls).file("pub/2026/tides.csv", "06:42").file("out/a.xml", "<a/>");
        let ftp = ftp.folder("in").folder("done").answer("SITE", "200 Done").start();
        // An example takes only files that have not changed for a while.
        let old_file = fs::File::options().write(true).open(ftp.root().join("out/a.xml")).unwrap();
        old_file.set_modified(SystemTime::now() - Duration::from_secs(3 * 86_400)).unwrap();
        Self { certs, http, https, ftp, ssh: None }
    }

    /// Also starts OpenSSH, or skips the test.
    pub(crate) fn start_with_ssh() -> Option<Self> {
        let ssh = RealSftp::start(SftpKind::OpenSsh)?;
        ssh.write("out/tides.csv", "06:42");
        ssh.create_folder("in");
        Some(Self { ssh: Some(ssh), ..Self::start() })
    }

    /// Gives an example the user's key and the host's, under the names that the examples use.
    pub(crate) fn write_ssh_files(&self, home: &Path) {
        let Some(ssh) = &self.ssh else { return };
        fs::create_dir(home.join(".ssh")).unwrap();
        for name in ["deploy_key", ".ssh/id_ed25519"] {
            fs::copy(ssh.user_key().path(), home.join(name)).unwrap();
        }
        for name in ["partners.known_hosts", ".ssh/known_hosts"] {
            fs::write(home.join(name), format!("* {}\n", ssh.host_keys()[0].public_key())).unwrap();
        }
    }

    /// What `program.rs` reads from its environment.
    pub(crate) fn variables(&self) -> [(&str, String); 5] {
        [
            ("CA_FILE", self.certs.ca_path().display().to_string()),
            ("HTTP_PORT", self.http.port().to_string()),
            ("HTTPS_PORT", self.https.port().to_string()),
            ("FTP_PORT", self.ftp.port().to_string()),
            ("SSH_PORT", self.ssh.as_ref().map_or(self.http.port(), RealSftp::port).to_string()),
        ]
    }
}

fn answer(request: &Request) -> Reply {
    if request.header("Accept") == Some("text/event-stream") {
        return events(request);
    }
    let reply = match request.path() {
        "/private/" if request.header("Authorization").is_none() => {
            Reply::new(401).header("WWW-Authenticate", "Basic realm=\"office\"")
        }
        "/private/" => Reply::ok(request.basic_login().unwrap_or_default()),
        "/missing" => Reply::new(404).body("no such page"),
        "/pub/2026/" => Reply::ok(r#"<title>Index of /pub/2026/</title><a href="tides.csv">tides.csv</a>"#)
            .header("Content-Type", "text/html"),
        "/tides.csv" => Reply::ok("06:42\n"),
        "/notes" | "/v1/notes" => Reply::new(201).body(r#"{"id": 7}"#),
        "/v1/reports" => reports(request),
        _ => Reply::ok("{}"),
    };
    reply.header("Strict-Transport-Security", "max-age=86400")
}

fn events(request: &Request) -> Reply {
    match request.header("Last-Event-ID") {
        None => Reply::ok("retry: 1\nid: 1\nevent: tide\ndata: high\n\n").header("Content-Type", "text/event-stream"),
        Some(_) => Reply::new(204),
    }
}

/// The API that `api_client.rs` calls.
fn reports(request: &Request) -> Reply {
    if request.header("Authorization") != Some("Bearer TOKEN") {
        return Reply::new(401);
    }
    match (request.method(), request.target()) {
        ("GET", "/v1/reports?limit=2") => {
            Reply::ok(r#"{"reports": [{"id": 1, "title": "Wind"}, {"id": 2, "title": "Rain"}], "next": "a b"}"#)
        }
        ("GET", "/v1/reports?limit=2&cursor=a+b") => Reply::ok(r#"{"reports": [{"id": 3, "title": "Fog"}]}"#),
        ("POST", _) if String::from_utf8_lossy(request.body()).contains(".csv\"") => {
            Reply::new(201).body(r#"{"id": 4, "title": "Tides"}"#)
        }
        _ => Reply::new(422).body("not a table"),
    }
}
