//! Verifying servers, presenting certificates, and resuming sessions.

use std::net::Ipv4Addr;
use std::sync::Arc;

use haulyard_core::{ErrorKind, Phase};
use haulyard_net::connect::{Stream, tls_error};
use haulyard_net::{Cause, Routing, Tls, TlsVersion, Trust};
use haulyard_test_servers::{self as servers, Certs, Listen, Log, TcpServer, TlsOptions};
use tokio::io::AsyncReadExt;

use crate::probe::{Probe, client, echo, expect, ping, secure_echo, trusting, url};

async fn probe(tls: Tls, server: &TcpServer) -> Probe {
    Probe::new(client().option(tls), &url("https", server)).await
}

#[tokio::test]
async fn handshake_sends_the_urls_name_and_reports_what_it_settled() {
    let identity = Certs::new().server_for(&["a.localhost"]);
    let config = identity.config_with(TlsOptions { alpn: &["h2"], ..TlsOptions::default() });
    let server = TcpServer::start_on(Listen::ipv4().tls(config), |stream| {
        let name = stream.tls().unwrap().server_name.unwrap();
        stream.send(name + "\n")
    });
    let routing = Routing::new().connect_to(None, None, Some("127.0.0.1"), Some(server.port()));
    let probe =
        Probe::new(client().option(trusting(identity.authority())).option(routing), "https://a.localhost./").await;
    let alpn: [&[u8]; 2] = [b"h2", b"http/1.1"];
    let mut stream = probe.net.connect_tls(&probe.route(), &alpn, &probe.request, &probe.cx).await.unwrap();

    expect(&mut stream, "a.localhost\n").await;
    assert_eq!((stream.alpn(), stream.tls_version()), (Some(alpn[0]), Some(TlsVersion::V1_3)));
    assert_eq!(stream.peer_certificate(), Some(identity.cert_der()));
    assert!(stream.is_verified());
    assert!(probe.response.stats().time(Phase::Secured).is_some());
    assert!(probe.trace().contains("ALPN h2, certificate verified"), "{}", probe.trace());
}

#[tokio::test]
async fn address_is_checked_against_the_certificate() {
    let certs = Certs::new();
    for listen in [Listen::ipv4, Listen::ipv6] {
        let [good, bad] = [certs.server(), certs.wrong_name()].map(|identity| echo(listen().tls(identity.config())));
        let probe = async |server: &TcpServer| {
            Probe::new(client().option(trusting(&certs)), &format!("https://{}/", server.address())).await
        };
        probe(&good).await.ping().await;
        probe(&bad).await.fails(ErrorKind::Certificate, "another name").await;
    }
}

#[tokio::test]
async fn bad_certificates_are_refused_unless_insecure() {
    let certs = Certs::new();
    for (identity, reason) in [
        (certs.expired(), "has expired"),
        (certs.wrong_name(), "is for another name: wrong.test"),
        (certs.untrusted(), "not from a trusted authority"),
    ] {
        let server = secure_echo(&identity);
        assert!(!probe(trusting(&certs), &server).await.fails(ErrorKind::Certificate, reason).await.is_retryable());
        assert!(!probe(Tls::new().insecure(true), &server).await.ping().await.is_verified());
    }
    let error = probe(Tls::new(), &secure_echo(&certs.server())).await.fails(ErrorKind::Certificate, "trusted").await;
    assert_eq!(error.detail::<Cause>().copied(), Some(Cause::Untrusted));
}

#[tokio::test]
async fn hsts_host_is_verified_even_when_insecure() {
    use haulyard_core::hsts::{HstsEntry, HstsStore};
    struct KnowsAll;
    impl HstsStore for KnowsAll {
        fn get(&self, host: &str) -> Option<HstsEntry> {
            HstsEntry::new(host, false, None).ok()
        }
        fn put(&self, _: HstsEntry) {}
        fn remove(&self, _: &str) {}
    }
    let certs = Certs::new();
    let builder = || client().hsts(KnowsAll).option(trusting(&certs).insecure(true));
    let (good, bad) = (secure_echo(&certs.server()), secure_echo(&certs.expired()));
    assert!(Probe::new(builder(), &url("https", &good)).await.ping().await.is_verified());
    Probe::new(builder(), &url("https", &bad)).await.fails(ErrorKind::Certificate, "HSTS forbids").await;
}

#[tokio::test]
async fn self_signed_authority_may_serve_only_if_it_is_itself_trusted_and_valid() {
    let serve = |name: &str, last_year| {
        let mut params = rcgen::CertificateParams::new([name.to_owned()]).unwrap();
        params.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
        params.not_after = rcgen::date_time_ymd(last_year, 1, 1);
        let key = rcgen::KeyPair::generate().unwrap();
        let certificate = params.self_signed(&key).unwrap();
        let config =
            rustls::ServerConfig::builder_with_provider(Arc::new(rustls::crypto::aws_lc_rs::default_provider()))
                .with_safe_default_protocol_versions()
                .unwrap()
                .with_no_client_auth()
                .with_single_cert(vec![certificate.der().clone()], key.serialize_der().try_into().unwrap());
        (Tls::new().ca_pem(certificate.pem()), echo(Listen::ipv4().tls(Arc::new(config.unwrap()))))
    };
    let (good, expired, misnamed) = (serve("localhost", 4000), serve("localhost", 2001), serve("wrong.test", 4000));
    assert!(probe(good.0, &good.1).await.ping().await.is_verified());
    probe(expired.0.clone(), &good.1).await.fails(ErrorKind::Certificate, "not from a trusted").await;
    probe(expired.0, &expired.1).await.fails(ErrorKind::Certificate, "has expired").await;
    probe(misnamed.0, &misnamed.1).await.fails(ErrorKind::Certificate, "another name").await;
}

#[tokio::test]
async fn ca_file_is_read_when_first_needed_and_once() {
    let (certs, folder) = (Certs::new(), tempfile::tempdir().unwrap());
    let (plain, secure, path) = (echo(Listen::ipv4()), secure_echo(&certs.server()), folder.path().join("ca.pem"));
    let tls = Tls::new().add_ca_pem(Certs::new().ca_pem()).add_ca_file(&path);
    Probe::new(client().option(tls.clone()), &url("http", &plain)).await.ping().await;

    let probe = probe(tls, &secure).await;
    probe.fails(ErrorKind::TrustRoots, "cannot read").await;
    std::fs::write(&path, "<html>Not found</html>").unwrap();
    probe.fails(ErrorKind::TrustRoots, "ca.pem holds no PEM certificate").await;
    std::fs::write(&path, format!("\u{feff}Our CA\n{}", certs.ca_pem()).replace('\n', "\r\n")).unwrap();
    probe.ping().await;
    std::fs::remove_file(&path).unwrap();
    assert!(probe.ping().await.is_resumed());
}

#[tokio::test]
async fn unusable_settings_fail_before_connecting() {
    let certs = Certs::new();
    let (server, ann, bob) = (secure_echo(&certs.server()), certs.client("ann"), certs.client("bob"));
    let with_cert = || trusting(&certs).client_certificate_file(ann.cert_path());
    let not_x509 = "-----BEGIN CERTIFICATE-----\nAQID\n-----END CERTIFICATE-----";
    for (tls, kind, text) in [
        (Tls::new().trust(Trust::OnlyAdded), ErrorKind::TrustRoots, "no certificate authority"),
        (Tls::new().add_ca_pem(not_x509), ErrorKind::TrustRoots, "X.509"),
        (Tls::new().min_version(TlsVersion::V1_3).max_version(TlsVersion::V1_2), ErrorKind::InvalidInput, "minimum"),
        (with_cert(), ErrorKind::ClientCertificate, "holds no PEM private key"),
        (with_cert().client_key_pem(bob.key_pem()), ErrorKind::ClientCertificate, "does not belong"),
        (with_cert().client_key_pem(&ann.key_pem()[..90]), ErrorKind::ClientCertificate, "cut short"),
        (Tls::new().client_key_pem(ann.key_pem()), ErrorKind::ClientCertificate, "needs a client certificate"),
    ] {
        assert!(format!("{tls:?}").len() < 600 && !format!("{tls:?}").contains("BEGIN"));
        probe(tls, &server).await.fails(kind, text).await;
    }
    assert_eq!(server.connections(), 0);
}

#[tokio::test]
async fn client_certificate_comes_from_one_pem_or_two() {
    let certs = Certs::new();
    let (ann, seen) = (certs.client("ann"), Log::new());
    let config = certs.server().config_with(TlsOptions { require_client_certificate: true, ..TlsOptions::default() });
    let log = seen.clone();
    let server = TcpServer::start_on(Listen::ipv4().tls(config), move |stream| {
        log.push(stream.tls().unwrap().client_certificate.unwrap());
        stream.send("hello")
    });
    for tls in [
        trusting(&certs).client_certificate_file(ann.combined_path()),
        trusting(&certs).client_certificate_file(ann.cert_path()).client_key_file(ann.key_path()),
        trusting(&certs).client_certificate_pem([ann.key_pem(), ann.cert_pem()].concat()),
    ] {
        expect(&mut probe(tls, &server).await.connect().await.unwrap(), "hello").await;
    }
    assert_eq!(seen.items(), [ann.cert_der(); 3]);

    let mut stream = probe(trusting(&certs), &server).await.connect().await.unwrap();
    let error = tls_error(&stream.read_u8().await.unwrap_err()).unwrap();
    assert!(error.kind() == ErrorKind::ClientCertificate && error.to_string().contains("wants a client certificate"));
    assert_eq!(error.detail::<Cause>().copied(), Some(Cause::ClientCertificateNeeded));
}

#[tokio::test]
async fn versions_are_bounded() {
    let certs = Certs::new();
    let options = TlsOptions { version: Some(servers::TlsVersion::Tls12), ..TlsOptions::default() };
    let (both, old) = (secure_echo(&certs.server()), echo(Listen::ipv4().tls(certs.server().config_with(options))));
    let capped = probe(trusting(&certs).max_version(TlsVersion::V1_2), &both).await.ping().await;
    assert_eq!(capped.tls_version(), Some(TlsVersion::V1_2));
    probe(trusting(&certs).min_version(TlsVersion::V1_3), &old).await.fails(ErrorKind::Tls, "TLS versions").await;
}

#[tokio::test]
async fn server_without_tls_is_named_as_such() {
    let plain = TcpServer::start(|stream| stream.send("HTTP/1.1 400 Bad Request\r\n\r\n"));
    probe(Tls::new(), &plain).await.fails(ErrorKind::Tls, "is not TLS").await;
    probe(Tls::new(), &TcpServer::start(|_| Ok(()))).await.fails(ErrorKind::Tls, "closed the connection").await;
}

#[tokio::test]
async fn session_is_resumed_by_its_own_streams_alone() {
    let certs = Certs::new();
    let server = secure_echo(&certs.server());
    for version in [TlsVersion::V1_2, TlsVersion::V1_3] {
        let probe = Probe::new(client().option(trusting(&certs).max_version(version)), &url("ftp", &server)).await;
        for _ in 0..2 {
            let session = probe.net.tls_session(&probe.route()).await.unwrap();
            assert!(!session.can_resume());
            let secure = async || session.secure(probe.connect().await.unwrap(), &probe.cx).await.unwrap();
            for number in 0..12 {
                let mut stream = secure().await;
                ping(&mut stream).await;
                assert_eq!((stream.is_resumed(), session.can_resume()), (number > 0, true));
            }
            // Streams that are never read bring no new tickets.
            for _ in 0..8 {
                secure().await;
            }
            assert_eq!(session.can_resume(), version == TlsVersion::V1_2);
        }
    }
}

#[tokio::test]
async fn accepted_socket_is_secured_as_the_client() {
    let certs = Certs::new();
    let listener = tokio::net::TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
    let mut socket = std::net::TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    let mut server = rustls::ServerConnection::new(certs.server().config()).unwrap();
    let server = std::thread::spawn(move || {
        std::io::Write::write_all(&mut rustls::Stream::new(&mut server, &mut socket), b"data").unwrap();
    });
    let probe = Probe::new(client().option(trusting(&certs)), "ftp://localhost/").await;
    let session = probe.net.tls_session(&probe.route()).await.unwrap();
    let accepted = Stream::from_tcp(listener.accept().await.unwrap().0).unwrap();
    expect(&mut session.secure(accepted, &probe.cx).await.unwrap(), "data").await;
    server.join().unwrap();
}
