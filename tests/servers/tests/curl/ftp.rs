//! The embedded FTP server.

use std::time::{Duration, SystemTime};

use haulyard_test_servers::{Certs, FtpServer, Listen, TlsOptions, TlsVersion, test_bytes};

use crate::{Curl, file_of, text};

#[test]
fn files_move_both_ways_in_every_mode() {
    let Some(curl) = Curl::new() else { return };
    let bytes = test_bytes(1, 200_000);
    let file = file_of(&bytes);
    let active = ["-P", "-"];
    let modes = [&[][..], &["--disable-epsv"], &active, &["-P", "-", "--disable-eprt"]];
    let ipv4 = modes.map(|mode| (Listen::ipv4(), mode));
    for (listen, mode) in ipv4.into_iter().chain([(Listen::ipv6(), &[][..]), (Listen::ipv6(), &active)]) {
        let server = FtpServer::builder().listen(listen).start();
        let curl = curl.with(mode).with(&[&server.login_url("/new/a.bin")]);
        curl.bytes(&["--ftp-create-dirs", "-T", text(&file)]);
        curl.bytes(&["--append", "-T", text(&file)]);
        assert_eq!(server.read("new/a.bin"), bytes.repeat(2));
        assert_eq!(curl.bytes(&["-r", "200005-"]), bytes[5..]);
    }
}

#[test]
fn tls_works_with_session_reuse_required() {
    let Some(curl) = Curl::new() else { return };
    let certs = Certs::new();
    let curl = curl.trusting(&certs).with(&["--ssl-reqd"]);
    let bytes = test_bytes(2, 100_000);
    for version in [TlsVersion::Tls12, TlsVersion::Tls13] {
        let config = certs.server().config_with(TlsOptions { version: Some(version), ..Default::default() });
        let builder = || FtpServer::builder().file("a", &bytes).require_tls().require_session_reuse();
        for builder in [builder().explicit_tls(config.clone()), builder().implicit_tls(config)] {
            let server = builder.start();
            assert_eq!(curl.bytes(&[&server.url("/a")]), bytes);
            assert_ne!(curl.exit_code(&["--no-sessionid", &server.url("/a")]), 0);
        }
    }
}

#[test]
fn listings_describe_the_folder() {
    let Some(curl) = Curl::new() else { return };
    let server = FtpServer::builder().home("/home").file("home/a b.txt", "12345").start();
    let file = std::fs::File::options().write(true).open(server.root().join("home/a b.txt")).unwrap();
    file.set_modified(SystemTime::UNIX_EPOCH + Duration::from_secs(1_000_000_000)).unwrap();
    let curl = curl.with(&[&server.url("/")]);
    assert!(curl.text(&[]).trim_end().ends_with(" 5 Sep  9  2001 a b.txt"));
    assert!(curl.text(&["-X", "MLSD"]).starts_with("type=file;size=5;modify=20010909014640;"));
    assert_eq!(curl.text(&["-l"]).trim_end(), "a b.txt");
    assert_eq!(curl.text(&["-l", "-Q", "DELE a b.txt"]), "");
}

#[test]
fn hooks_replace_answers_and_commands_are_recorded() {
    let Some(curl) = Curl::new() else { return };
    let server = FtpServer::builder()
        .no_anonymous()
        .without("EPSV")
        .answer("SIZE", "213 3")
        .on("RETR", |session, command| session.send_data(command.argument_bytes()))
        .start();
    assert_eq!(curl.text(&[&server.login_url("/abc")]), "abc");
    let sent = ["USER ann", "PASS secret", "PWD", "EPSV", "PASV", "TYPE I", "SIZE abc", "RETR abc"];
    assert_eq!(server.lines(0)[..8], sent);
    assert_eq!(curl.exit_code(&[&server.url("/abc")]), 67);
}
