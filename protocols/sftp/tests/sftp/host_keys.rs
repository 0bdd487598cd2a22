//! Which servers are trusted.

use std::fs;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use futures_util::future::try_join_all;
use haulyard_core::auth::{Credentials, Need};
use haulyard_core::{Entry, ErrorKind, Result};
use haulyard_net::Routing;
use haulyard_sftp::{Decision, HostKey, HostKeys};
use haulyard_test_servers::ssh::{KeyPair, RealSftp, SftpKind, program};
use haulyard_test_servers::{PASSWORD, USER};
use tempfile::TempDir;

use crate::fake::Fake;
use crate::stage::{Questions, assert_fails, builder, openssh};

/// A server that is reached under the name `files.test`, and a known_hosts file for it.
struct Scene {
    server: RealSftp,
    folder: TempDir,
}

impl Scene {
    fn new(server: RealSftp) -> Self {
        Self { server, folder: TempDir::new().unwrap() }
    }

    fn file(&self) -> PathBuf {
        self.folder.path().join("known_hosts")
    }

    async fn connect(&self, port: u16, trust: HostKeys) -> Result<Entry> {
        let routing = Routing::new().connect_to(None, None, Some("127.0.0.1"), Some(self.server.port()));
        builder(trust).option(routing).build()?.stat(format!("sftp://{USER}:{PASSWORD}@FILES.test:{port}/~")).await
    }

    /// `KEY` stands for the server's first key, and `OTHER` for another of the same type.
    async fn with_lines(&self, port: u16, lines: &str) -> Result<Entry> {
        let lines = lines.replace("OTHER", &self.server.user_key().public_key());
        fs::write(self.file(), lines.replace("KEY", &self.server.host_keys()[0].public_key())).unwrap();
        self.connect(port, HostKeys::known_hosts(self.file())).await
    }

    fn remembering(&self) -> HostKeys {
        HostKeys::known_hosts(self.file()).on_unknown(|_| async { Decision::Remember })
    }

    fn keygen(&self, arguments: &[&str]) -> bool {
        program("ssh-keygen").unwrap().args(arguments).arg("-f").arg(self.file()).output().unwrap().status.success()
    }
}

#[tokio::test]
async fn known_hosts_has_names_ports_patterns_and_stale_lines() {
    let Some(scene) = openssh().map(Scene::new) else { return };
    for (port, lines) in [
        (22, "a,files.test,b KEY a comment"),
        (22, "\u{feff}*.test,!other.test\tKEY\r\n"),
        (22, "files.test OTHER\nfiles.test damaged\n@later * OTHER\nfiles.test KEY"),
        (2222, "[files.test]:2222 KEY\nfiles.test OTHER"),
        (2222, "files.test KEY"),
        (22, "@revoked other.test KEY\n@revoked * OTHER\nfiles.test KEY"),
    ] {
        scene.with_lines(port, lines).await.unwrap_or_else(|error| panic!("{lines}: {error}"));
    }

    scene.with_lines(2222, "[files.test]:2222 KEY\n").await.unwrap();
    assert!(scene.keygen(&["-H"]) && fs::read_to_string(scene.file()).unwrap().starts_with("|1|"));
    scene.connect(2222, HostKeys::known_hosts(scene.file())).await.unwrap();
    scene.connect(22, HostKeys::known_hosts(scene.file())).await.unwrap_err();
}

#[tokio::test]
async fn unknown_changed_and_revoked_keys_are_refused_with_their_fingerprint() {
    let Some(scene) = openssh().map(Scene::new) else { return };
    let fingerprint = scene.server.host_keys()[0].fingerprint();
    for (port, lines, words) in [
        (22, "", "is not in"),
        (22, "# files.test KEY", "is not in"),
        (22, "*.test,!files.test KEY", "is not in"),
        (22, "[files.test]:2222 KEY", "is not in"),
        (22, "@cert-authority * KEY", "is not in"),
        (2222, "files.test OTHER", "is not in"),
        (22, "\nfiles.test OTHER", "has changed from the one in"),
        (2222, "files.test KEY\n[files.test]:2222 OTHER", "known_hosts, line 2"),
        (22, "files.test KEY\n@revoked * KEY", "is revoked in"),
        (2222, "[files.test]:2222 KEY\n@revoked files.test KEY", "is revoked in"),
    ] {
        let error = assert_fails(scene.with_lines(port, lines).await, ErrorKind::Certificate, &[&fingerprint, words]);
        assert!(!error.is_retryable());
        assert_eq!(error.detail().map(HostKey::fingerprint), (words == "is not in").then_some(&*fingerprint));
        if words != "is not in" {
            let before = fs::read(scene.file()).unwrap();
            assert_fails(scene.connect(port, scene.remembering()).await, ErrorKind::Certificate, &[words]);
            assert_eq!(fs::read(scene.file()).unwrap(), before);
        }
    }
    let unreadable = HostKeys::known_hosts(scene.folder.path());
    assert_fails(scene.connect(22, unreadable).await, ErrorKind::TrustRoots, &["cannot read"]);
}

#[tokio::test]
async fn no_credential_is_sent_or_asked_for_before_the_check() {
    let server = Fake::plain().await;
    let questions = Questions::default();
    let provider = questions.provider(|_| Some(Credentials::new(USER, PASSWORD)));
    let client = builder(HostKeys::empty()).auth_provider(provider).build().unwrap();
    for login in ["//ann:secret@", "//ann@"] {
        assert_fails(client.stat(server.url("/").replace("//", login)).await, ErrorKind::Certificate, &[]);
    }
    assert_eq!((server.state().secrets.len(), questions.count(Need::Password)), (0, 0));
}

#[tokio::test]
async fn known_or_pinned_key_is_found_among_the_servers_several() {
    for kind in SftpKind::ALL {
        let Some(server) = RealSftp::builder(kind).host_key_types(&["rsa", "ecdsa", "ed25519"]).start() else {
            continue;
        };
        let scene = Scene::new(server);
        for key in scene.server.host_keys() {
            scene.with_lines(22, &format!("files.test {}", key.public_key())).await.unwrap();
            scene.connect(22, HostKeys::pinned([key.fingerprint()]).unwrap()).await.unwrap();
        }
        let wrong = HostKeys::pinned([scene.server.user_key().fingerprint()]).unwrap();
        let shown = scene.server.host_keys()[2].fingerprint();
        assert_fails(scene.connect(22, wrong).await, ErrorKind::Certificate, &[&shown, "pinned"]);
    }
    assert_fails(HostKeys::pinned(["de:ad:be:ef"]), ErrorKind::InvalidInput, &["ssh-keygen -l"]);
}

#[tokio::test]
async fn key_of_a_new_type_is_unknown_and_not_changed() {
    let Some(server) = RealSftp::builder(SftpKind::OpenSsh).host_key_types(&["ecdsa"]).start() else { return };
    let scene = Scene::new(server);
    let error = assert_fails(
        scene.with_lines(22, "files.test OTHER").await,
        ErrorKind::Certificate,
        &["other types", "ssh-ed25519"],
    );
    assert_eq!(error.detail::<HostKey>().unwrap().known_types(), ["ssh-ed25519"]);
    scene.connect(22, scene.remembering()).await.unwrap();
}

#[tokio::test]
async fn host_certificate_must_fit_in_every_way() {
    let folder = TempDir::new().unwrap();
    fs::set_permissions(folder.path(), std::os::unix::fs::PermissionsExt::from_mode(0o755)).unwrap();
    let Some(authority) = KeyPair::generate(folder.path().join("ca"), &["-t", "ed25519"]) else { return };
    let certificate = folder.path().join("certificate");
    let setting = format!("HostCertificate {}", certificate.display());
    let Some(scene) = RealSftp::builder(SftpKind::OpenSsh).config(&setting).start().map(Scene::new) else { return };
    // sshd reads its keys anew for each connection.
    let issue = |arguments: &[&str]| fs::copy(authority.certify(&scene.server.host_keys()[0], arguments), &certificate);
    let trust = format!("@cert-authority *.test {}\n", authority.public_key());

    for (arguments, words) in [
        (&["-h", "-n", "other.test"][..], "is for another host"),
        (&["-h", "-n", "files.test", "-V", "20200101:20200102"], "has expired"),
    ] {
        issue(arguments).unwrap();
        assert_fails(scene.with_lines(22, &trust).await, ErrorKind::Certificate, &[words]);
        scene.with_lines(22, &format!("{trust}files.test KEY")).await.unwrap();
    }
    issue(&["-h", "-n", "a,files.test"]).unwrap();
    scene.with_lines(22, &trust).await.unwrap();
    scene.with_lines(2222, &trust).await.unwrap();
    for (lines, words) in [
        ("@cert-authority *.test OTHER".to_owned(), "unknown authority"),
        (format!("{trust}@revoked * {}", authority.public_key()), "authority that is revoked"),
        (format!("{trust}@revoked * KEY"), "is revoked"),
    ] {
        assert_fails(scene.with_lines(22, &lines).await, ErrorKind::Certificate, &[words]);
    }
}

#[tokio::test]
async fn callback_is_asked_once_and_decides() {
    let Some(server) = openssh() else { return };
    for decision in [Decision::Accept, Decision::Reject, Decision::Remember] {
        let seen = Arc::new(Mutex::new(Vec::new()));
        let log = seen.clone();
        let trust = HostKeys::empty().on_unknown(move |key| {
            log.lock().unwrap().push((key.port(), key.key_type().to_owned(), key.fingerprint().to_owned()));
            async move { decision }
        });
        let client = builder(trust).build().unwrap();
        let outcome = try_join_all((0..5).map(|_| client.stat(server.login_url("/")))).await;
        let expected = match decision {
            Decision::Accept => None,
            Decision::Reject => Some(ErrorKind::Certificate),
            _ => Some(ErrorKind::Storage),
        };
        assert_eq!(outcome.err().map(|error| error.kind()), expected);
        assert_eq!(*seen.lock().unwrap(), [(server.port(), "ssh-ed25519".into(), server.host_keys()[0].fingerprint())]);
    }
    builder(HostKeys::insecure()).build().unwrap().stat(server.login_url("/")).await.unwrap();
}

#[tokio::test]
async fn remembering_only_adds_a_line_that_openssh_reads() {
    let Some(scene) = openssh().map(Scene::new) else { return };
    let other = scene.server.user_key().public_key();
    let hashed = format!("|1|AAAAAAAAAAAAAAAAAAAAAAAAAAA=|AAAAAAAAAAAAAAAAAAAAAAAAAAA= {other}\n");
    for before in [&b""[..], b"# caf\xe9, no line end", format!("a {other}\r\nb {other}").as_bytes(), hashed.as_bytes()]
    {
        fs::write(scene.file(), before).unwrap();
        try_join_all((0..2).map(|_| scene.connect(2222, scene.remembering()))).await.unwrap();
        let after = fs::read(scene.file()).unwrap();
        let added = str::from_utf8(after.strip_prefix(before).unwrap()).unwrap().trim();
        assert_eq!((added.lines().count(), added.starts_with("|1|")), (1, before == hashed.as_bytes()), "{added}");
        assert!(scene.keygen(&["-F", "[files.test]:2222"]));
        scene.connect(2222, HostKeys::known_hosts(scene.file())).await.unwrap();
    }

    let utf16: Vec<u8> = "\u{feff}# mine\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    fs::write(scene.file(), &utf16).unwrap();
    assert_fails(scene.connect(22, scene.remembering()).await, ErrorKind::Storage, &["UTF-8"]);
    assert_eq!(fs::read(scene.file()).unwrap(), utf16);
}
