//! Servers that offer few or old algorithms.

use haulyard_core::ErrorKind;
use haulyard_sftp::SshOptions;
use haulyard_test_servers::ssh::{KeyPair, RealSftp, SftpKind};

use crate::stage::{assert_fails, body, client, trusting};

fn server_with(line: &str, key_type: &'static str) -> Option<RealSftp> {
    let server = RealSftp::builder(SftpKind::OpenSsh).host_key_types(&[key_type]).config(line).start()?;
    server.write("file", "content");
    Some(server)
}

#[tokio::test]
async fn nist_curves_and_2048_bit_groups_work_by_default() {
    for line in [
        "KexAlgorithms ecdh-sha2-nistp256\nCiphers aes256-gcm@openssh.com",
        "KexAlgorithms ecdh-sha2-nistp384\nCiphers chacha20-poly1305@openssh.com",
        "KexAlgorithms diffie-hellman-group14-sha256\nCiphers aes128-ctr\nMACs hmac-sha2-256",
        // Without a file of groups, sshd falls back on its built-in ones.
        "KexAlgorithms diffie-hellman-group-exchange-sha256\nModuliFile /dev/null",
    ] {
        let Some(server) = server_with(line, "ecdsa") else { return };
        assert_eq!(body(client(&server).get(server.url("/file"))).await.unwrap(), "content", "{line}");
    }
}

#[tokio::test]
async fn weak_algorithms_need_the_opt_in_and_the_error_lists_both_offers() {
    for (line, theirs, ours) in [
        ("KexAlgorithms diffie-hellman-group14-sha1", "diffie-hellman-group14-sha1", "curve25519-sha256"),
        ("HostKeyAlgorithms ssh-rsa", "ssh-rsa", "rsa-sha2-512"),
        ("Ciphers aes128-cbc", "aes128-cbc", "aes256-ctr"),
        ("Ciphers aes128-ctr\nMACs hmac-sha1", "hmac-sha1", "hmac-sha2-256"),
    ] {
        let Some(server) = server_with(line, if theirs == "ssh-rsa" { "rsa" } else { "ed25519" }) else { return };
        let get = || client(&server).get(server.url("/file"));
        let words = [&format!("the server offers {theirs}; we offer")[..], ours, "allow weak SSH algorithms"];
        assert_fails(body(get()).await, ErrorKind::Protocol, &words);
        assert_eq!(body(get().option(SshOptions::new().weak_algorithms(true))).await.unwrap(), "content");
    }
}

#[tokio::test]
async fn rsa_key_signs_with_sha2_where_the_server_has_it() {
    let Some(server) = server_with("PubkeyAcceptedAlgorithms rsa-sha2-512", "ed25519") else { return };
    let folder = tempfile::tempdir().unwrap();
    let key = KeyPair::generate(folder.path().join("key"), &["-t", "rsa", "-b", "2048"]).unwrap();
    server.authorize(&key);
    let options = SshOptions::new().key_file(key.path()).weak_algorithms(true);
    trusting(&server).option(options).build().unwrap().stat(server.user_url("/")).await.unwrap();
}
