//! ssh_config, and the files in the home folder.

use std::fs;

use haulyard_core::{Client, ErrorKind};
use haulyard_net::Proxy;
use haulyard_sftp::{Decision, HostKeys, SshOptions};
use haulyard_test_servers::ssh::Agent;
use haulyard_test_servers::{ClosedPort, USER, child};

use crate::stage::{assert_fails, body, openssh, trusting};

#[tokio::test]
async fn alias_gets_its_host_port_user_and_key() {
    let Some(server) = openssh() else { return };
    server.write("file", "content");
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("config");
    let text = format!(
        "Host jump\n ProxyJump gate\nHost renamed\n HostKeyAlias other\n\
         Host *\n HostName 127.0.0.1\n Port {}\n User {USER}\n IdentityFile missing\n IdentityFile {}\n",
        server.port(),
        server.user_key().path().display()
    );
    fs::write(&path, text).unwrap();
    let client = trusting(&server).option(SshOptions::new().config_file(&path)).build().unwrap();
    let get = |authority: &str| body(client.get(format!("sftp://{authority}/~/file")));

    assert_eq!(get("drop").await.unwrap(), "content");
    assert_fails(get("bob@drop").await, ErrorKind::LoginDenied, &["as bob"]);
    let closed = ClosedPort::new();
    assert_fails(get(&format!("drop:{}", closed.port())).await, ErrorKind::Connect, &[]);
    assert_fails(get("renamed").await, ErrorKind::Certificate, &["key of other,"]);
    assert_fails(get("jump").await, ErrorKind::Unsupported, &["line 2: ProxyJump applies to jump"]);
}

#[test]
fn home_folder_and_agent_are_used_only_on_request() {
    child::split(
        |child| {
            let server = openssh()?;
            let agent = Agent::start(&[server.user_key()])?;
            let home = tempfile::tempdir().unwrap();
            let variables = [("HOME", home.path().into()), ("SSH_AUTH_SOCK", agent.socket()), ("USER", USER.into())];
            child.run(variables, &[&server.url("/"), server.user_key().path().to_str().unwrap()]);
            Some(())
        },
        |arguments| {
            let [url, key] = arguments else { panic!("two arguments") };
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
            let log_in = |ssh: SshOptions, trust: HostKeys| {
                let client = Client::builder().option(Proxy::none()).option(ssh).option(trust).build().unwrap();
                runtime.block_on(client.stat(*url))
            };
            let folder = std::env::home_dir().unwrap().join(".ssh");
            let agent = SshOptions::new().agent(true);
            assert_fails(log_in(agent.clone(), HostKeys::new()), ErrorKind::Certificate, &[".ssh/known_hosts"]);
            log_in(agent, HostKeys::new().on_unknown(|_| async { Decision::Remember })).unwrap();

            fs::copy(key, folder.join("id_ed25519")).unwrap();
            fs::write(folder.join("config"), "ProxyJump gate\n").unwrap();
            assert_fails(log_in(SshOptions::new(), HostKeys::new()), ErrorKind::LoginDenied, &["no key or password"]);
            log_in(SshOptions::new().default_keys(true), HostKeys::new()).unwrap();
            assert_fails(log_in(SshOptions::new().config(true), HostKeys::new()), ErrorKind::Unsupported, &[]);
        },
    );
}
