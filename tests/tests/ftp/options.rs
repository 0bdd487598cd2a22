//! The options that stand in for curl's.

use haulyard::ErrorKind;
use haulyard::ftp::{Active, Command, CwdMethod, FtpOptions, FtpStep, Security};
use haulyard_test_servers::{Certs, FtpKind, RealFtp};

use crate::setup::{TEXT, assert_text, builder, client, failure, fetch, names, said, serving, trusting, with};

#[test]
fn cwd_method_decides_how_a_folder_is_reached() {
    for (method, expected) in [
        (CwdMethod::Multi, "PWD, CWD x, CWD y, EPSV, TYPE I, SIZE f, RETR f"),
        (CwdMethod::Single, "PWD, CWD x/y, EPSV, TYPE I, SIZE f, RETR f"),
        (CwdMethod::None, "EPSV, TYPE I, SIZE x/y/f, RETR x/y/f"),
    ] {
        let server = serving().file("x/y/f", TEXT).start();
        let client = with(FtpOptions::new().cwd_method(method));
        assert_text(client.get(server.url("/x/y/f")));
        assert_eq!(said(&server), expected);
        assert!(fetch(client.get(server.url("/x/none/f"))).is_err());
        assert_eq!(server.arguments("CWD").contains(&"none".to_owned()), method == CwdMethod::Multi);
    }
}

#[test]
#[cfg(unix)]
fn each_cwd_method_works_on_each_server() {
    crate::real_features::on_each(|server, client| {
        for (method, folder) in [(CwdMethod::Multi, "m"), (CwdMethod::Single, "s"), (CwdMethod::None, "n")] {
            let options = FtpOptions::new().cwd_method(method);
            let url = |rest: &str| server.login_url(&format!("/{folder}/deep/{rest}"));
            client.put(url("f")).option(options.clone().create_dirs(true)).body(TEXT).send().unwrap();
            assert_text(client.get(url("f")).option(options.clone()));
            assert_eq!(names(client.get(url("")).option(options.clone())), ["f"]);
            assert!(fetch(client.get(url("")).option(options.clone())).unwrap().ends_with(b" f\n"));
            let missing = client.get(url("none/")).option(options).list();
            assert_eq!(missing.unwrap_err().kind(), ErrorKind::NotFound, "{method:?}");
        }
    });
}

#[test]
fn pret_announces_each_transfer_before_its_port_is_asked_for() {
    let (server, client) =
        (serving().answer("PRET", "200 Ready").start(), with(FtpOptions::new().pret(true).utf8(false)));
    assert_text(client.get(server.url("/a")));
    client.put(server.url("/b")).body(TEXT).send().unwrap();
    fetch(client.get(server.url("/"))).unwrap();
    let expected =
        "PRET RETR a, EPSV, TYPE I, SIZE a, RETR a, PRET STOR b, EPSV, STOR b, PRET LIST, EPSV, TYPE A, LIST";
    assert_eq!(said(&server), expected);

    let lacking = serving().start();
    let error = failure(fetch(client.get(lacking.url("/a"))), ErrorKind::Command, "PRET");
    assert_eq!(FtpStep::of(&error), Some(FtpStep::Pret));

    let Some(real) = RealFtp::start(FtpKind::PureFtpd) else { return };
    real.write("a", TEXT);
    assert_eq!(client.wildcard(real.login_url("/*")).save_to(tempfile::tempdir().unwrap()).unwrap().bytes(), 10);
}

#[test]
fn tls_can_cover_the_control_connection_alone() {
    let certs = Certs::new();
    let client = builder().option(trusting(&certs)).option(Security::ControlOnly).build().unwrap();
    for builder in [serving().explicit_tls(certs.server().config()), serving().implicit_tls(certs.server().config())] {
        let server = builder.start();
        assert_text(client.get(server.login_url("/a")));
        assert_eq!(server.arguments("PROT"), ["C"]);
        assert!(server.commands().iter().all(|command| command.is_protected() || command.verb() == "AUTH"));
    }
    let plain = serving().start();
    failure(fetch(client.get(plain.login_url("/a"))), ErrorKind::TlsRequired, "502");
    assert!(plain.arguments("PASS").is_empty());
}

#[test]
fn alternative_to_user_follows_a_refused_login() {
    for refused in ["USER", "PASS"] {
        let server = serving().answer(refused, "530 No").on("SITE", |session, _| {
            session.log_in();
            session.reply("230 Known by certificate")
        });
        let (server, client) = (server.start(), with(FtpOptions::new().alternative_to_user("SITE AUTH")));
        assert_text(client.get(server.login_url("/a")));
        assert_eq!(server.arguments("SITE"), ["AUTH"]);
        // The connection is not for a request that could not have logged in.
        assert!(fetch(client.get(server.login_url("/a")).option(FtpOptions::new())).is_err());
    }
}

#[test]
fn eprt_can_be_left_out() {
    let server = serving().start();
    assert_text(with(FtpOptions::new().active(Active::new()).eprt(false)).get(server.url("/a")));
    assert_eq!((server.arguments("EPRT").len(), server.arguments("PORT").len()), (0, 1));
}

#[test]
fn crlf_converts_an_upload_in_binary_mode() {
    let (server, client) = (serving().start(), with(FtpOptions::new().crlf(true)));
    client.put(server.url("/t")).body("a\nb\r\nc").send().unwrap();
    assert_eq!((server.read("t"), server.arguments("TYPE")), (b"a\r\nb\r\nc".into(), vec!["I".into()]));
    failure(client.put(server.url("/t")).body("a\n").resume_from(1).send(), ErrorKind::Range, "line ends");
}

#[test]
fn size_can_be_ignored() {
    let server = serving().answer("SIZE", "213 99").on("RETR", |session, _| {
        session.reply("150 Here it comes (99 bytes)")?;
        session.open_data()?.send(TEXT)?;
        session.reply("226 Done")
    });
    let server = server.start();
    let response = with(FtpOptions::new().ignore_size(true)).get(server.url("/a")).send().unwrap();
    assert_eq!(response.content_length(), None);
    assert_eq!((response.bytes().unwrap(), server.arguments("SIZE").len()), (TEXT.into(), 0));
    failure(fetch(client().get(server.url("/a"))), ErrorKind::Incomplete, "10 of 99");
}

#[test]
fn raw_command_can_hold_any_bytes_but_a_line_end() {
    let server = serving().answer("DELE", "250 Done").start();
    let send = |name: &[u8]| {
        with(FtpOptions::new().command(Command::at_start("DELE").argument(name))).head(server.url("/")).send()
    };
    send(b"caf\xe9").unwrap();
    assert_eq!(server.commands().last().unwrap().raw(), b"DELE caf\xe9\r\n");
    failure(send(b"a\r\nDELE b"), ErrorKind::InvalidInput, "CR, LF or NUL");
}
