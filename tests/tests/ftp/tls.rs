//! Explicit and implicit FTPS.

use haulyard::ErrorKind;
use haulyard::ftp::{Active, FtpOptions, Security};
use haulyard_test_servers::{Certs, FtpServer, Log, TlsOptions, TlsVersion, test_bytes};

use crate::setup::{TEXT, assert_text, builder, client, failure, fetch, names, secure, serving, trusting};

#[test]
fn every_data_connection_resumes_the_session_of_one_login() {
    let certs = Certs::new();
    for version in [TlsVersion::Tls12, TlsVersion::Tls13] {
        let config = certs.server().config_with(TlsOptions { version: Some(version), ..TlsOptions::default() });
        for builder in [serving().explicit_tls(config.clone()), serving().implicit_tls(config)] {
            let (server, client) = (builder.require_tls().require_session_reuse().start(), secure(&certs));
            for options in [FtpOptions::new(), FtpOptions::new().active(Active::new())] {
                (0..12).for_each(|_| {
                    drop(client.put(server.url("/a")).option(options.clone()).body(TEXT).send().unwrap())
                });
                (0..12).for_each(|_| assert_text(client.get(server.url("/a")).option(options.clone())));
                (0..12).for_each(|_| drop(fetch(client.get(server.url("/b")).option(options.clone())).unwrap_err()));
                assert_eq!(names(client.get(server.url("/")).option(options)), ["a"]);
            }
            assert_eq!(server.connections(), 1, "{version:?}");
        }
    }
}

#[test]
fn server_that_resumes_no_session_keeps_its_one_login() {
    let certs = Certs::new();
    let mut config = certs.server().config();
    std::sync::Arc::make_mut(&mut config).send_tls13_tickets = 0;
    let (server, client) = (serving().explicit_tls(config).start(), secure(&certs));
    (0..3).for_each(|_| assert_text(client.get(server.url("/a"))));
    assert_eq!(server.connections(), 1);
}

#[test]
fn upload_ends_in_close_notify_and_loses_nothing_to_an_unread_ticket() {
    let (certs, received, bytes) = (Certs::new(), Log::new(), test_bytes(1, 6 << 20));
    let log = received.clone();
    let server = serving().explicit_tls(certs.server().config()).on("STOR", move |session, _| {
        session.reply("150 Send it")?;
        // Without close_notify, reading fails.
        log.push(session.open_data()?.rest()?);
        session.reply("226 Stored")
    });
    let server = server.start();
    secure(&certs).put(server.url("/big")).body(bytes.clone()).send().unwrap();
    assert!(received.items() == [bytes]);
}

#[test]
fn data_without_close_notify_counts_only_if_it_has_its_size() {
    let certs = Certs::new();
    let server = serving().file("longer", [0; 11]).explicit_tls(certs.server().config()).on("RETR", |session, _| {
        session.reply("150 Here it comes")?;
        let mut data = session.open_data()?;
        data.send(TEXT)?;
        data.cut();
        session.reply("226 Done")
    });
    let (server, client) = (server.start(), secure(&certs));
    assert_text(client.get(server.url("/a")));
    failure(fetch(client.get(server.url("/longer"))), ErrorKind::Incomplete, "10 of 11");
    let error = client.wildcard(server.url("/l*")).save_to(tempfile::tempdir().unwrap()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Incomplete);
}

#[test]
fn server_whose_listings_lack_close_notify_is_asked_twice_only_once() {
    let certs = Certs::new();
    let server = serving().explicit_tls(certs.server().config()).on("MLSD", |session, _| {
        session.reply("150 Here it comes")?;
        let mut data = session.open_data()?;
        data.send("type=file; a\r\n")?;
        data.cut();
        session.reply("226 Done")
    });
    let (server, client) = (server.start(), secure(&certs));
    (0..3).for_each(|_| assert_eq!(names(client.get(server.url("/"))), ["a"]));
    assert_eq!(server.arguments("MLSD").len(), 4);
}

#[test]
fn server_may_wait_for_the_handshake_before_it_answers() {
    let certs = Certs::new();
    let server = serving().explicit_tls(certs.server().config()).on("RETR", |session, _| {
        let mut data = session.open_data()?;
        session.reply("150 Here it comes")?;
        data.send(TEXT)?;
        data.close();
        session.reply("226 Done")
    });
    let server = server.start();
    for path in ["/a", "/without-size"] {
        assert_text(secure(&certs).get(server.url(path)));
    }
}

#[test]
fn tickets_that_refusals_have_spent_are_made_up_for_by_a_new_login() {
    let certs = Certs::new();
    let server = serving().file("locked", "x").explicit_tls(certs.server().config()).require_session_reuse();
    let server = server.on("RETR", |session, command| match command.argument() {
        "locked" => session.reply("550 Permission denied"),
        _ => session.run_default(command),
    });
    let (server, client) = (server.start(), secure(&certs));
    for _ in 0..6 {
        failure(fetch(client.get(server.url("/locked"))), ErrorKind::AccessDenied, "550");
        assert_text(client.get(server.url("/a")));
    }
}

fn verbs_in_the_clear(server: &FtpServer) -> Vec<String> {
    let commands = server.commands().into_iter().filter(|command| !command.is_protected());
    commands.map(|command| command.verb().to_owned()).collect()
}

#[test]
fn required_tls_never_falls_back() {
    let certs = Certs::new();
    let offering = || serving().explicit_tls(certs.server().config());
    for (builder, kind) in [
        (serving(), ErrorKind::TlsRequired),
        (serving().answer("AUTH", "431 Not now"), ErrorKind::TlsRequired),
        (serving().answer("AUTH", "230 Just come in"), ErrorKind::TlsRequired),
        (serving().greeting(|session| session.reply("230 Just come in")), ErrorKind::TlsRequired),
        (serving().answer("AUTH", "234 Start\r\n230 Slipped in"), ErrorKind::Protocol),
        (offering().answer("PROT", "536 Only in the clear"), ErrorKind::TlsRequired),
    ] {
        let server = builder.start();
        failure(secure(&certs).put(server.login_url("/a")).body("private").send(), kind, "TLS");
        assert!(verbs_in_the_clear(&server).iter().all(|verb| verb == "AUTH"));
        assert_eq!(server.read("a"), TEXT);
    }
}

#[test]
fn data_in_the_clear_is_refused_once_protection_is_agreed() {
    let certs = Certs::new();
    let server = serving().explicit_tls(certs.server().config()).answer("PROT", "200 If you say so").start();
    failure(fetch(secure(&certs).get(server.url("/a"))), ErrorKind::Tls, "");
}

#[test]
fn tls_is_used_if_offered_and_a_bad_offer_is_not_ignored() {
    let certs = Certs::new();
    let client = builder().option(trusting(&certs)).option(Security::IfOffered);
    let client = client.build().unwrap();
    let (plain, offering) = (serving().start(), serving().explicit_tls(certs.server().config()).require_tls().start());
    assert_text(client.get(plain.login_url("/a")));
    assert_text(client.get(offering.login_url("/a")));
    let expired = serving().explicit_tls(certs.expired().config()).start();
    failure(fetch(client.get(expired.login_url("/a"))), ErrorKind::Certificate, "expired");
}

#[test]
fn bad_certificate_is_refused_before_the_login() {
    let certs = Certs::new();
    for (identity, text) in [(certs.expired(), "expired"), (certs.wrong_name(), "name"), (certs.untrusted(), "trusted")]
    {
        for builder in [serving().explicit_tls(identity.config()), serving().implicit_tls(identity.config())] {
            let server = builder.start();
            failure(fetch(secure(&certs).get(server.login_url("/a"))), ErrorKind::Certificate, text);
            assert!(server.arguments("USER").is_empty());
        }
    }
}

#[test]
fn bad_certificate_on_a_data_connection_is_refused_too() {
    let certs = Certs::new();
    let other = certs.untrusted().config();
    let server = serving().explicit_tls(certs.server().config()).answer("PROT", "200 Fine");
    let server = server.on("RETR", move |session, _| {
        session.reply("150 Here it comes")?;
        let mut data = session.open_data()?;
        let _ = data.start_tls(other.clone()).and_then(|()| data.send(TEXT));
        session.reply("226 Done")
    });
    let server = server.start();
    failure(fetch(secure(&certs).get(server.url("/a"))), ErrorKind::Certificate, "trusted");
}

#[test]
fn client_certificate_is_shown_on_both_connections() {
    let certs = Certs::new();
    let config = certs.server().config_with(TlsOptions { require_client_certificate: true, ..TlsOptions::default() });
    let (server, identity) = (serving().explicit_tls(config).start(), certs.client("ann"));
    let get = || secure(&certs).get(server.url("/a"));
    assert_text(get().option(trusting(&certs).client_certificate_file(identity.combined_path())));
    assert!(fetch(get()).is_err());
}

#[test]
fn server_that_wants_tls_says_so() {
    let server = serving().explicit_tls(Certs::new().server().config()).require_tls().start();
    failure(fetch(client().get(server.login_url("/a"))), ErrorKind::LoginDenied, "turn TLS on");
    assert!(server.arguments("PASS").is_empty());
}

/// A server that agrees to protect data, and ends each transfer without a handshake.
fn skipping_the_handshake(certs: &Certs) -> FtpServer {
    let builder = serving().file("empty", "").explicit_tls(certs.server().config()).answer("PROT", "200 Fine");
    let builder = ["RETR", "STOR", "MLSD"].iter().fold(builder, |builder, verb| {
        builder.on(verb, |session, _| {
            session.reply("150 Here it comes")?;
            session.open_data()?.close();
            session.reply("226 Done")
        })
    });
    builder.start()
}

#[test]
fn nothing_but_an_empty_transfer_may_go_without_a_handshake() {
    let certs = Certs::new();
    let (server, client) = (skipping_the_handshake(&certs), secure(&certs));
    assert_eq!(fetch(client.get(server.url("/empty"))).unwrap(), b"");
    assert_eq!(names(client.get(server.url("/"))), [""; 0]);
    client.put(server.url("/empty")).body("").send().unwrap();
    assert!(fetch(client.get(server.url("/a"))).is_err());
    assert!(client.put(server.url("/a")).body(TEXT).send().is_err());
}

#[test]
fn auth_ssl_is_tried_where_auth_tls_is_refused() {
    let certs = Certs::new();
    for agreement in ["234 Go on", "334 Go on"] {
        let config = certs.server().config();
        let server = serving().explicit_tls(config.clone()).require_tls().on("AUTH", move |session, command| {
            if command.argument() != "SSL" {
                return session.reply("504 Unknown mechanism");
            }
            session.reply(agreement)?;
            session.control().start_tls(config.clone())
        });
        let server = server.start();
        assert_text(secure(&certs).get(server.login_url("/a")));
        assert_eq!(verbs_in_the_clear(&server), ["AUTH", "AUTH"]);
    }
}
