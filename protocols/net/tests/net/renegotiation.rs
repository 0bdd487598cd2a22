//! Servers that start a second handshake, or change keys, on an open connection.

use std::time::Duration;

use haulyard_core::ErrorKind;
use haulyard_net::TlsVersion;
use haulyard_net::connect::{Peer, Stream, tls_error};
use haulyard_test_servers::{Apache, FtpKind, PASSWORD, RealFtp, USER, test_bytes};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::openssl::{EC, LOCALHOST, OpenSsl};
use crate::probe::{Probe, client, trusting};

#[tokio::test]
async fn apache_that_wants_a_certificate_for_one_path_fails_at_once() {
    let location = "<Location /private>\nSSLVerifyClient require\n</Location>";
    let Some(apache) = Apache::builder().config(location).start() else { return };
    let tls = trusting(apache.certs()).max_version(TlsVersion::V1_2);
    let mut stream = Probe::new(client().option(tls), &apache.tls_url("/")).await.connect().await.unwrap();
    send(&mut stream, "GET /private HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n").await;
    assert_renegotiation_is_refused(stream).await;
}

#[tokio::test]
async fn proftpd_that_renews_keys_during_a_download_fails_at_once() {
    let builder = RealFtp::builder(FtpKind::Proftpd).implicit_tls().without_session_reuse();
    let Some(server) = builder.config("TLSRenegotiate data 64").start() else { return };
    server.write("file", test_bytes(1, 2 << 20));
    let tls = trusting(server.certs()).max_version(TlsVersion::V1_2);
    let probe = Probe::new(client().option(tls), &format!("ftp://localhost:{}/", server.port())).await;
    let session = probe.net.tls_session(&probe.route()).await.unwrap();
    let mut control = session.secure(probe.connect().await.unwrap(), &probe.cx).await.unwrap();
    let mut reply = read_line(&mut control).await;
    for command in [&format!("USER {USER}"), &format!("PASS {PASSWORD}"), "PBSZ 0", "PROT P", "TYPE I", "EPSV"] {
        send(&mut control, command).await;
        reply = read_line(&mut control).await;
    }
    let peer = Peer::Host("localhost", reply.split('|').nth(3).unwrap().parse().unwrap());
    let data = probe.net.connect_second(&probe.route(), peer, &probe.request, &probe.cx).await.unwrap();
    send(&mut control, "RETR file").await;
    assert_renegotiation_is_refused(session.secure(data, &probe.cx).await.unwrap()).await;
}

async fn assert_renegotiation_is_refused(mut stream: Stream) {
    let mut received = Vec::new();
    let outcome = tokio::time::timeout(Duration::from_secs(30), stream.read_to_end(&mut received)).await;
    let Err(cause) = outcome.expect("it hangs") else { panic!("it sent {:.999}", String::from_utf8_lossy(&received)) };
    let error = tls_error(&cause).unwrap();
    assert!(error.to_string().contains("renegotiation"), "{error}");
    assert_eq!((error.kind(), error.is_retryable()), (ErrorKind::Tls, false));
    assert!(!stream.is_idle());
}

async fn send(stream: &mut Stream, line: &str) {
    stream.write_all(format!("{line}\r\n").as_bytes()).await.unwrap();
    stream.flush().await.unwrap();
}

async fn read_line(stream: &mut Stream) -> String {
    let mut line = String::new();
    while !line.ends_with('\n') {
        line.push(stream.read_u8().await.unwrap().into());
    }
    line
}

#[tokio::test]
async fn new_keys_under_tls_1_3_are_taken_both_ways() {
    let Some(openssl) = OpenSsl::new() else { return };
    openssl.issue("leaf", &format!("{EC} {LOCALHOST}"));
    let mut server = openssl.serve_by_hand("leaf", "-msg");
    let mut stream = server.probe(openssl.trusting("ca.pem")).await.connect().await.unwrap();
    for round in ["first", "second", "third"] {
        send(&mut stream, round).await;
        server.wait_for(round);
        // `K` changes the server's keys, and asks for a change of ours.
        server.type_line("K");
        server.wait_for("KeyUpdate");
        server.type_line(round);
        assert_eq!(read_line(&mut stream).await.trim(), round);
    }
}
