//! vsftpd, ProFTPD and Pure-FTPd.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::process::{Command, Stdio};

use haulyard_test_servers::{FtpKind, PassivePorts, RealFtp, Relay, TlsVersion, test_bytes};

use crate::{Curl, file_of, text};

macro_rules! for_each_kind {
    ($($test:ident),*) => {$(
        mod $test {
            #[test]
            fn vsftpd() {
                super::$test(super::FtpKind::Vsftpd);
            }

            #[test]
            fn proftpd() {
                super::$test(super::FtpKind::Proftpd);
            }

            #[test]
            fn pure_ftpd() {
                super::$test(super::FtpKind::PureFtpd);
            }
        }
    )*};
}

for_each_kind!(
    user_reads_and_writes,
    anonymous_only_reads,
    both_logins_work_together,
    tls_is_required_in_the_chosen_version,
    cap_refuses_one_client_too_many,
    relay_fronts_protected_data_connections,
    drop_ends_open_sessions
);

fn user_reads_and_writes(kind: FtpKind) {
    for builder in [RealFtp::builder(kind), RealFtp::builder(kind).ipv6()] {
        let (Some(curl), Some(server)) = (Curl::new(), builder.start()) else { return };
        round_trip(&curl, &server);
        round_trip(&curl.with(&["-P", "-"]), &server);
        assert!(curl.text(&[&server.login_url("/old/")]).contains("a.bin"));
        assert_eq!(curl.exit_code(&[&server.url("/")]), 67);
    }
}

fn anonymous_only_reads(kind: FtpKind) {
    let (Some(curl), Some(server)) = (Curl::new(), RealFtp::builder(kind).anonymous_only().start()) else {
        return;
    };
    server.write("pub/a.txt", "hi");
    assert_eq!(curl.text(&[&server.url("/pub/a.txt")]), "hi");
    assert_eq!(curl.exit_code(&["-T", text(&file_of(b"x")), &server.url("/b")]), 25);
    assert_ne!(curl.exit_code(&["-T", text(&file_of(b"x")), &server.login_url("/b")]), 0);
}

fn both_logins_work_together(kind: FtpKind) {
    let (Some(curl), Some(server)) = (Curl::new(), RealFtp::builder(kind).anonymous().start()) else {
        return;
    };
    curl.bytes(&["-T", text(&file_of(b"hi")), &server.login_url("/a")]);
    assert_eq!(curl.text(&[&server.url("/a")]), "hi");
    assert_eq!(curl.exit_code(&["-u", "ann:wrong", &server.url("/a")]), 67);
}

fn tls_is_required_in_the_chosen_version(kind: FtpKind) {
    let mut builders = vec![RealFtp::builder(kind).explicit_tls()];
    builders.extend(kind.has_implicit_tls().then(|| RealFtp::builder(kind).implicit_tls()));
    for builder in builders {
        let others = [(TlsVersion::Tls12, &["--tlsv1.3"][..]), (TlsVersion::Tls13, &["--tls-max", "1.2"])];
        for (version, other) in others {
            let (Some(plain), Some(server)) = (Curl::new(), builder.clone().tls_version(version).start()) else {
                return;
            };
            let (curl, url) = (plain.trusting(server.certs()).with(&["--ssl-reqd"]), server.login_url("/"));
            round_trip(&curl, &server);
            assert_ne!(curl.with(other).exit_code(&[&url]), 0);
            assert_ne!(plain.exit_code(&[&url]), 0);
            assert_eq!(curl.exit_code(&["--no-sessionid", &url]) != 0, kind.can_require_session_reuse());
        }
        let (Some(curl), Some(server)) = (Curl::new(), builder.without_session_reuse().start()) else {
            return;
        };
        round_trip(&curl.trusting(server.certs()).with(&["--ssl-reqd", "--no-sessionid"]), &server);
    }
}

fn cap_refuses_one_client_too_many(kind: FtpKind) {
    let (Some(curl), Some(server)) = (Curl::new(), RealFtp::builder(kind).max_connections(1).start()) else {
        return;
    };
    let _first = log_in(server.address());
    let output = curl.command(&["-v", &server.login_url("/")]).output().unwrap();
    let refusal = if kind == FtpKind::Proftpd { "< 530 " } else { "< 421 " };
    assert!(String::from_utf8_lossy(&output.stderr).contains(refusal), "{output:?}");
}

fn relay_fronts_protected_data_connections(kind: FtpKind) {
    let ports = PassivePorts::reserve(16);
    let builder = RealFtp::builder(kind).explicit_tls().passive_ports(&ports);
    let (Some(curl), Some(server)) = (Curl::new(), builder.start()) else { return };
    let relay = Relay::builder(server.address()).passive_ports(ports).start();
    let (bytes, url) = (test_bytes(1, 20_000), format!("ftp://ann:secret@{}/a", relay.address()));
    let curl = curl.trusting(server.certs()).with(&["--ssl-reqd", &url]);
    curl.bytes(&["-T", text(&file_of(&bytes))]);
    assert_eq!(curl.bytes(&["--disable-epsv"]), bytes);
    assert_eq!(relay.connections(), 4);
}

/// Runs itself in a second process, which starts the server and waits to be killed.
#[test]
fn killing_the_test_ends_its_server_and_sessions() {
    let Some(server) = RealFtp::start(FtpKind::Vsftpd) else { return };
    if std::env::var_os("WAIT_TO_BE_KILLED").is_some() {
        eprintln!("{}", server.address());
        return drop(std::io::stdin().read(&mut [0]));
    }
    let mut test = Command::new(std::env::current_exe().unwrap())
        .args(["--exact", "--nocapture", std::thread::current().name().unwrap()])
        .env("WAIT_TO_BE_KILLED", "1")
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let address = BufReader::new(test.stderr.as_mut().unwrap()).lines().next().unwrap().unwrap();
    let session = log_in(address.parse().unwrap());
    test.kill().unwrap();
    test.wait().unwrap();
    assert_ends(session);
}

fn drop_ends_open_sessions(kind: FtpKind) {
    let Some(server) = RealFtp::start(kind) else { return };
    let (session, root) = (log_in(server.address()), server.root().to_owned());
    drop(server);
    assert_ends(session);
    assert!(!root.exists());
}

#[track_caller]
fn round_trip(curl: &Curl, server: &RealFtp) {
    let bytes = test_bytes(1, 20_000);
    server.write("old/a.bin", "to be replaced");
    for path in ["/old/a.bin", "/new/a.bin"] {
        curl.bytes(&["--ftp-create-dirs", "-T", text(&file_of(&bytes)), &server.login_url(path)]);
        assert!(server.read(path) == bytes && curl.bytes(&[&server.login_url(path)]) == bytes);
    }
}

fn log_in(address: SocketAddr) -> BufReader<TcpStream> {
    let stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
    let mut session = BufReader::new(stream);
    for (command, code) in [("", "220 "), ("USER ann\r\n", "331 "), ("PASS secret\r\n", "230 ")] {
        session.get_mut().write_all(command.as_bytes()).unwrap();
        assert!((&mut session).lines().any(|line| line.unwrap().starts_with(code)));
    }
    session
}

#[track_caller]
fn assert_ends(mut session: BufReader<TcpStream>) {
    let outcome = session.read_to_end(&mut Vec::new()).map_err(|error| error.kind());
    assert!(matches!(outcome, Ok(_) | Err(std::io::ErrorKind::ConnectionReset)), "{outcome:?}");
}
