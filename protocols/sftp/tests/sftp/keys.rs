//! Logins with key files, keys in memory, and the agent.

use std::fs;
use std::path::Path;

use futures_util::future::try_join_all;
use haulyard_core::auth::{Credentials, Need};
use haulyard_core::{Entry, ErrorKind, Result};
use haulyard_sftp::SshOptions;
use haulyard_test_servers::USER;
use haulyard_test_servers::ssh::{Agent, KeyPair, RealSftp, SftpKind};
use tempfile::TempDir;

use crate::stage::{Questions, assert_fails, openssh, servers, trusting};

const PASSPHRASE: &str = "open sesame";

async fn log_in(server: &RealSftp, options: SshOptions, passphrase: Option<&str>) -> Result<Entry> {
    let mut builder = trusting(server).option(options);
    if let Some(passphrase) = passphrase {
        builder = builder.auth(Credentials::from_passphrase(passphrase));
    }
    builder.build()?.stat(server.user_url("/")).await
}

fn with_key(path: impl AsRef<Path>) -> SshOptions {
    SshOptions::new().key_file(path.as_ref())
}

fn generate(folder: &TempDir, name: &str, arguments: &[&str]) -> KeyPair {
    KeyPair::generate(folder.path().join(name), &[&["-a", "2"], arguments].concat()).unwrap()
}

#[tokio::test]
async fn every_type_of_key_logs_in() {
    for server in servers() {
        let folder = TempDir::new().unwrap();
        for (key_type, bits) in [("ed25519", "256"), ("ecdsa", "256"), ("ecdsa", "521"), ("rsa", "2048")] {
            let key = generate(&folder, &format!("{key_type}{bits}"), &["-t", key_type, "-b", bits]);
            let refused = log_in(&server, with_key(key.path()), None).await;
            assert_fails(refused, ErrorKind::LoginDenied, &[&format!("{bits} was refused")]);
            server.authorize(&key);
            log_in(&server, with_key(key.path()), None).await.unwrap();
        }
    }
}

#[tokio::test]
async fn openssh_and_pem_files_open_with_and_without_a_passphrase() {
    let Some(server) = openssh() else { return };
    let folder = TempDir::new().unwrap();
    let formats =
        [("RFC4716", "ecdsa", "256"), ("PEM", "ecdsa", "256"), ("PEM", "rsa", "2048"), ("PKCS8", "ecdsa", "256")];
    for (format, key_type, bits) in formats {
        for passphrase in ["", PASSPHRASE] {
            let name = format!("{format}-{key_type}-{passphrase}");
            let key = generate(&folder, &name, &["-t", key_type, "-b", bits, "-m", format, "-N", passphrase]);
            server.authorize(&key);
            fs::remove_file(key.public_path()).unwrap();
            log_in(&server, with_key(key.path()), Some(PASSPHRASE)).await.unwrap();
            if !passphrase.is_empty() {
                let wrong = log_in(&server, with_key(key.path()), Some("wrong")).await;
                assert_fails(wrong, ErrorKind::ClientCertificate, &[&name, "passphrase is wrong"]);
                let none = log_in(&server, with_key(key.path()), None).await;
                assert_fails(none, ErrorKind::ClientCertificate, &["no passphrase was given"]);
            }
        }
    }
}

#[tokio::test]
async fn putty_files_open_with_and_without_a_passphrase() {
    let Some(server) = openssh() else { return };
    for (version, passphrase) in [(2, ""), (2, PASSPHRASE), (3, ""), (3, PASSPHRASE)] {
        let Some(path) = server.user_key().to_putty(version, passphrase) else { return };
        fs::write(&path, fs::read_to_string(&path).unwrap().replace('\n', "\r\n")).unwrap();
        log_in(&server, with_key(&path), Some(PASSPHRASE)).await.unwrap();
        assert_eq!(log_in(&server, with_key(&path), Some("wrong")).await.is_ok(), passphrase.is_empty());
    }
}

#[tokio::test]
async fn key_in_memory_may_have_passed_through_an_editor() {
    let Some(server) = openssh() else { return };
    let text = fs::read_to_string(server.user_key().path()).unwrap();
    let utf16 = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let indented = format!("\n  {}", text.replace('\n', " \r\n  "));
    for key in [text.trim_end().into(), format!("\u{feff}{text}").into_bytes(), indented.into_bytes(), utf16] {
        let client = trusting(&server).auth(Credentials::from_private_key(key).with_user(USER)).build().unwrap();
        client.stat(server.url("/")).await.unwrap();
    }
}

#[tokio::test]
async fn file_that_is_no_private_key_is_named_with_the_reason() {
    let Some(server) = openssh() else { return };
    let folder = TempDir::new().unwrap();
    let key = fs::read_to_string(server.user_key().path()).unwrap();
    let des = "-----BEGIN RSA PRIVATE KEY-----\nProc-Type: 4,ENCRYPTED\nDEK-Info: DES-EDE3-CBC,00\n\nAAAA\n";
    for (contents, words) in [
        (None, "no such file"),
        (Some(server.user_key().public_key()), "it is a public key"),
        (Some("hello".to_owned()), "PuTTY's format"),
        (Some(key[..150].to_owned()), "damaged"),
        (Some(des.to_owned()), "ssh-keygen -p"),
        (Some("x".repeat(2 << 20)), "more than"),
    ] {
        let path = folder.path().join("the-key");
        contents.iter().for_each(|contents| fs::write(&path, contents).unwrap());
        assert_fails(log_in(&server, with_key(&path), None).await, ErrorKind::ClientCertificate, &["the-key", words]);
    }
}

#[tokio::test]
async fn passphrase_is_asked_once_for_all_servers_and_only_for_a_key_that_they_take() {
    // ProFTPD says of any key that it would take it.
    let servers: Vec<_> = [openssh(), openssh()].into_iter().flatten().collect();
    let Some(first) = servers.first() else { return };
    let folder = TempDir::new().unwrap();
    let unwanted = generate(&folder, "unwanted", &["-t", "ed25519", "-N", "another one"]);
    let wanted = generate(&folder, "wanted", &["-t", "ed25519", "-N", PASSPHRASE]);
    servers.iter().for_each(|server| server.authorize(&wanted));

    let questions = Questions::default();
    let provider = questions.provider(|_| Some(Credentials::from_passphrase(PASSPHRASE)));
    let builder = trusting(first).option(with_key(unwanted.path()).key_file(wanted.path())).auth_provider(provider);
    let client = builder.build().unwrap();
    let calls = servers.iter().cycle().take(10).map(|server| {
        client.head(server.user_url("/")).option(haulyard_sftp::HostKeys::known_hosts(server.known_hosts())).send()
    });
    try_join_all(calls).await.unwrap();
    assert_eq!(questions.count(Need::Passphrase), 1);
}

#[tokio::test]
async fn provider_may_give_a_key() {
    let Some(server) = openssh() else { return };
    let key = fs::read(server.user_key().path()).unwrap();
    let questions = Questions::default();
    let provider = questions.provider(move |_| Some(Credentials::from_private_key(key.clone())));
    let client = trusting(&server).auth_provider(provider).build().unwrap();
    client.stat(server.user_url("/")).await.unwrap();
    assert_eq!(client.head(server.user_url("/")).send().await.unwrap().stats().connections(), 0);
    assert_eq!((questions.count(Need::PrivateKey), questions.count(Need::Password)), (1, 0));
}

#[tokio::test]
async fn agent_signs_with_the_key_that_the_server_takes() {
    for server in servers() {
        let folder = TempDir::new().unwrap();
        let other = generate(&folder, "other", &["-t", "ed25519"]);
        let rsa = generate(&folder, "rsa", &["-t", "rsa", "-b", "2048"]);
        let Some(agent) = Agent::start(&[&other, &rsa]) else { return };
        let options = SshOptions::new().agent_socket(agent.socket());
        assert_fails(log_in(&server, options.clone(), None).await, ErrorKind::LoginDenied, &[&rsa.fingerprint()]);
        server.authorize(&rsa);
        log_in(&server, options.clone(), None).await.unwrap();

        log_in(&server, options.clone().public_key_file(rsa.public_path()), None).await.unwrap();
        log_in(&server, options.public_key_file(other.public_path()), None).await.unwrap_err();
        let missing = SshOptions::new().agent_socket(folder.path().join("none"));
        assert_fails(log_in(&server, missing, None).await, ErrorKind::Auth, &["SSH agent"]);
    }
}

#[tokio::test]
async fn empty_password_is_not_tried_before_the_agent() {
    let Some(server) = RealSftp::builder(SftpKind::OpenSsh).config("MaxAuthTries 1").start() else { return };
    let Some(agent) = Agent::start(&[server.user_key()]) else { return };
    let builder = trusting(&server).option(SshOptions::new().agent_socket(agent.socket()));
    builder.auth(Credentials::new(USER, "")).build().unwrap().stat(server.url("/")).await.unwrap();
}

#[tokio::test]
async fn certificate_beside_the_key_is_used() {
    let folder = TempDir::new().unwrap();
    let Some(authority) = KeyPair::generate(folder.path().join("ca"), &["-t", "ed25519"]) else { return };
    // The server runs as another user.
    fs::set_permissions(folder.path(), std::os::unix::fs::PermissionsExt::from_mode(0o755)).unwrap();
    let trust = format!("TrustedUserCAKeys {}", authority.public_path().display());
    let Some(server) = RealSftp::builder(SftpKind::OpenSsh).config(&trust).start() else { return };
    let key = generate(&folder, "key", &["-t", "ed25519", "-N", PASSPHRASE]);
    let certificate = authority.certify(&key, &["-n", USER]);
    log_in(&server, with_key(key.path()), Some(PASSPHRASE)).await.unwrap();

    let elsewhere = folder.path().join("elsewhere");
    fs::rename(certificate, &elsewhere).unwrap();
    assert_fails(log_in(&server, with_key(key.path()), Some(PASSPHRASE)).await, ErrorKind::LoginDenied, &[]);
    log_in(&server, with_key(key.path()).public_key_file(&elsewhere), Some(PASSPHRASE)).await.unwrap();
    let mismatch = log_in(&server, with_key(authority.path()).public_key_file(&elsewhere), None).await;
    assert_fails(mismatch, ErrorKind::ClientCertificate, &["belongs to another"]);
}
