//! Starts the SSH servers that a case names.

use std::fs::File;
use std::time::{Duration, UNIX_EPOCH};

use haulyard_test_servers::USER;
use haulyard_test_servers::ssh::{Agent, KeyPair, RealSftp, SftpKind};

use super::case::Case;
use super::origin::{LETTERS, MODIFIED};
use super::stage::Stage;

const FILES: [(&str, &str); 3] = [("letters", LETTERS), ("pub/a.csv", "one\n"), ("pub/deep/b c.csv", "two\n")];

/// `None` if a server cannot be had.
pub(super) fn start(stage: &mut Stage, case: &Case) -> Option<()> {
    for name in ["SSHD", "MOD_SFTP", "OLD_SSHD", "TWO_STEP_SSHD"].into_iter().filter(|name| case.uses(name)) {
        let openssh = RealSftp::builder(SftpKind::OpenSsh);
        let builder = match name {
            "MOD_SFTP" => RealSftp::builder(SftpKind::Proftpd),
            "OLD_SSHD" => openssh.config("Ciphers aes128-cbc"),
            "TWO_STEP_SSHD" => openssh.key_then_password(),
            _ => openssh,
        };
        let server = builder.start()?;
        for (path, text) in FILES {
            server.write(path, text);
            File::open(server.root().join(path))
                .unwrap()
                .set_modified(UNIX_EPOCH + Duration::from_secs(MODIFIED))
                .unwrap();
        }
        stage.set_url(name, format!("sftp://{USER}@{}", server.address()));
        set_keys(stage, case, &server)?;
        stage.others.push(Box::new(server));
    }
    Some(())
}

/// A case has one SSH server, and these variables are about it.
fn set_keys(stage: &mut Stage, case: &Case, server: &RealSftp) -> Option<()> {
    stage.set("SSH_ROOT", server.root().display());
    stage.set("HOSTS", server.known_hosts().display());
    stage.set("PIN", server.host_keys()[0].fingerprint().trim_start_matches("SHA256:"));
    stage.set("ID", server.user_key().path().display());
    if case.uses("LOCKED_ID") {
        let path = server.user_key().path().with_file_name("locked");
        let key = KeyPair::generate(path, &["-t", "ed25519", "-a", "2", "-N", "sesame"])?;
        server.authorize(&key);
        stage.set("LOCKED_ID", key.path().display());
    }
    if case.uses("AGENT") {
        let agent = Agent::start(&[server.user_key()])?;
        stage.set("AGENT", agent.socket().display());
        stage.others.push(Box::new(agent));
    }
    Some(())
}
