//! Who may use a logged-in connection, and when.

use std::io;

use haulyard::ErrorKind;
use haulyard::auth::Credentials;
use haulyard::ftp::{FtpOptions, Security};
use haulyard::net::{Tls, TlsVersion};
use haulyard_test_servers::{Certs, test_bytes};

use crate::setup::{TEXT, assert_text, client, failure, fetch, secure, serving, trusting};

#[test]
fn connection_is_reused_only_for_the_same_user_password_and_account() {
    let server = serving().login("bob", "secret");
    let server = server.on("RETR", |session, _| session.send_data(format!("{:<10}", session.number()))).start();
    let (client, ann) = (client(), Credentials::new("ann", "secret"));
    let get = || client.get(server.url("/a"));
    let anonymous = get().send().unwrap().text().unwrap();
    for _ in 0..2 {
        let requests = [
            get().auth(ann.clone()),
            get().auth(Credentials::new("bob", "secret")),
            get().auth(ann.clone()).option(FtpOptions::new().account("sales")),
        ];
        assert_eq!(requests.map(|request| fetch(request).unwrap()[0]), *b"123");
    }
    failure(fetch(get().auth(Credentials::new("ann", "typo"))), ErrorKind::LoginDenied, "530");
    assert_eq!(get().send().unwrap().text().unwrap(), anonymous);
}

#[test]
fn connection_is_reused_only_under_the_same_tls_settings() {
    let certs = Certs::new();
    let (server, client) = (serving().explicit_tls(certs.server().config()).start(), client());
    let get = |tls: Tls| client.get(server.url("/a")).option(Security::Required).option(tls);
    let identity = certs.client("ann");
    for _ in 0..2 {
        assert_text(client.get(server.url("/a")).option(trusting(&certs)));
        assert_text(get(trusting(&certs)));
        assert_text(get(Tls::new().insecure(true)));
        assert_text(get(trusting(&certs).max_version(TlsVersion::V1_2)));
        assert_text(get(trusting(&certs).client_certificate_file(identity.combined_path())));
        assert_eq!(server.connections(), 5);
    }
    failure(fetch(get(Tls::new())), ErrorKind::Certificate, "trusted");
}

#[test]
fn options_of_a_request_do_not_undo_the_tls_that_its_client_requires() {
    let (server, certs) = (serving().start(), Certs::new());
    let request = secure(&certs).get(server.login_url("/a")).option(FtpOptions::new().create_dirs(true));
    failure(fetch(request), ErrorKind::TlsRequired, "502");
    assert!(server.arguments("PASS").is_empty());
}

#[test]
fn connection_that_went_without_tls_is_not_reused_where_tls_is_required() {
    let (server, client) = (serving().start(), client());
    assert_text(client.get(server.url("/a")).option(Security::IfOffered));
    failure(fetch(client.get(server.url("/a")).option(Security::Required)), ErrorKind::TlsRequired, "502");
    let implicit = fetch(client.get(format!("ftps://{}/a", server.address())));
    failure(implicit, ErrorKind::Tls, "AUTH TLS");
    assert_eq!(server.arguments("RETR").len(), 1);
}

#[test]
fn connection_that_the_server_has_given_up_is_replaced_in_silence() {
    for last_words in ["", "421 Idle too long\r\n"] {
        let server = serving().on("*", move |session, command| {
            if session.number() == 0 && command.argument() == "b" {
                session.control().send(last_words)?;
                return Err(io::ErrorKind::ConnectionAborted.into());
            }
            session.run_default(command)
        });
        let (server, client) = (server.start(), client());
        assert_text(client.get(server.url("/a")));
        client.put(server.url("/b")).body(TEXT).send().unwrap();
        assert_eq!((&server.read("b")[..], server.connections()), (TEXT, 2));
    }
}

#[test]
fn connection_with_a_reply_too_many_is_not_reused() {
    let server = serving().on("RETR", |session, _| {
        session.reply("150 Here it comes")?;
        session.open_data()?.send(TEXT)?;
        session.reply("226 Done\r\n226 Really")
    });
    let (server, client) = (server.start(), client());
    (0..2).for_each(|_| assert_text(client.get(server.url("/a"))));
    assert_eq!(server.connections(), 2);
}

#[test]
fn download_that_is_dropped_closes_its_connection() {
    let (server, client) = (serving().file("big", test_bytes(1, 8 << 20)).start(), client());
    client.get(server.url("/big")).send().unwrap().chunk().unwrap();
    server.wait_for_closed(1);
    assert_text(client.get(server.url("/a")));
}

#[test]
fn quit_is_sent_only_when_the_client_closes() {
    let (server, client) = (serving().start(), client());
    client.put(server.url("/b")).body(TEXT).send().unwrap();
    assert!(server.arguments("QUIT").is_empty());
    client.close().unwrap();
    server.wait_for_commands("QUIT", 1);
}
