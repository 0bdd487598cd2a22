//! One callback for the logins of several protocols.

use haulyard::Client;
use haulyard::auth::{self, Answer, Need};
use haulyard::sftp::HostKeys;
use haulyard_test_servers::ssh::{RealSftp, SftpKind};
use haulyard_test_servers::{FtpServer, HttpServer, Log};

use crate::setup::{ann, realms};

#[tokio::test]
async fn one_callback_serves_http_ftp_and_sftp_and_is_asked_once_for_each() {
    let Some(sftp) = RealSftp::start(SftpKind::OpenSsh) else { return };
    sftp.write("a", "in");
    let http = HttpServer::start(realms);
    let ftp = FtpServer::builder().no_anonymous().file("a", "in").start();

    let asked = Log::new();
    let log = asked.clone();
    let provider = auth::from_fn(["http", "ftp", "sftp"], move |ask| {
        let is_prompt = !ask.is_ahead() && ask.need() == Need::Password;
        if is_prompt {
            log.push(ask.url().scheme().to_owned());
        }
        async move { if is_prompt { ann("secret") } else { Ok(Answer::Pass) } }
    });
    let builder = Client::builder().auth_provider(provider).option(HostKeys::known_hosts(sftp.known_hosts()));
    let client = builder.build().unwrap();

    for _ in 0..2 {
        for url in [http.url("/secret/a"), ftp.url("/a"), sftp.url("/a")] {
            assert_eq!(client.get(url).send().await.unwrap().text().await.unwrap(), "in");
        }
        // The second round has to log in again.
        client.close().await.unwrap();
    }
    assert_eq!(asked.items(), ["http", "ftp", "sftp"]);
}
