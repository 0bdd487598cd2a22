//! One client, used from a second tokio runtime while the first is idle and drives none of its sockets.

#![cfg(unix)]

use std::time::Duration;

use haulyard::net::{Proxy, Tls};
use haulyard::sftp::HostKeys;
use haulyard::{Client, ClientBuilder};
use haulyard_test_servers::ssh::{RealSftp, SftpKind};
use haulyard_test_servers::{FtpServer, Nginx};

#[test]
fn http_works_from_each_runtime() {
    let Some(nginx) = Nginx::start() else { return };
    nginx.write("a", "body");
    for url in [nginx.url("/a"), nginx.tls_url("/a")] {
        fetch_in_turns(Client::builder().option(Tls::new().ca_file(nginx.certs().ca_path())), &url);
    }
}

#[test]
fn ftp_works_from_each_runtime() {
    let server = FtpServer::builder().file("a", "body").start();
    fetch_in_turns(Client::builder(), &server.url("/a"));
    assert_eq!(server.connections(), 2);
}

#[test]
fn sftp_works_from_each_runtime() {
    let Some(server) = RealSftp::start(SftpKind::OpenSsh) else { return };
    server.write("a", "body");
    fetch_in_turns(Client::builder().option(HostKeys::known_hosts(server.known_hosts())), &server.login_url("/a"));
}

fn fetch_in_turns(client: ClientBuilder, url: &str) {
    let client = client.option(Proxy::none()).timeout(Duration::from_secs(20)).build().unwrap();
    let runtimes = [(); 2].map(|()| tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap());
    for runtime in runtimes.iter().cycle().take(4) {
        let text = runtime.block_on(async { client.get(url).send().await?.text().await });
        assert_eq!(text.unwrap(), "body");
    }
}
