//! Pins, revocation lists, folders of authorities, and the choice of algorithms.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use haulyard_core::ErrorKind;
use haulyard_net::{Cause, OnCertificates, Tls, TlsVersion, Trust};
use haulyard_test_servers::{Certs, Listen, Log, TlsOptions};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};

use crate::openssl::{EC, LOCALHOST, OpenSsl, Server};
use crate::probe::{Probe, client, echo, ping, secure_echo, trusting, url};

const VERSIONS: [TlsVersion; 2] = [TlsVersion::V1_2, TlsVersion::V1_3];
const OTHER_PIN: &str = "sha256//47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU=";

fn start() -> Option<(OpenSsl, Server)> {
    let openssl = OpenSsl::new()?;
    openssl.issue("leaf", &format!("{EC} {LOCALHOST}"));
    let server = openssl.serve("leaf", "");
    Some((openssl, server))
}

#[tokio::test]
async fn pin_holds_with_or_without_verification_and_does_not_replace_it() {
    let Some((openssl, server)) = start() else { return };
    openssl.run("pkey -in leaf.key -pubout -out public.pem");
    openssl.run("pkey -in leaf.key -pubout -outform DER -out public.der");
    openssl.run("dgst -sha256 -binary -out hash public.der");
    let pin = format!("sha256//{}", String::from_utf8(openssl.run("base64 -in hash")).unwrap().trim());

    for base in [openssl.trusting("ca.pem"), Tls::new().insecure(true)] {
        server.ping(base.clone().pin_public_key(format!("{OTHER_PIN};{pin}"))).await.unwrap();
        for file in ["public.pem", "public.der", "leaf.pem"] {
            server.ping(base.clone().pin_public_key_file(openssl.path(file))).await.expect(file);
        }
        for (tls, kind, text) in [
            (base.clone().pin_public_key(OTHER_PIN), ErrorKind::Certificate, pin.as_str()),
            (base.clone().pin_public_key_file(openssl.path("ca.pem")), ErrorKind::Certificate, "not pinned"),
            (base.clone().pin_public_key(""), ErrorKind::InvalidInput, "write sha256//"),
            (base.clone().pin_public_key("sha256//AQID"), ErrorKind::InvalidInput, "write sha256//"),
            (base.clone().pin_public_key_file(openssl.path("leaf.key")), ErrorKind::InvalidInput, "no public key"),
        ] {
            assert_eq!(server.probe(tls).await.fails(kind, text).await.detail(), Some(&Cause::PinnedKey));
        }
    }
    server.probe(Tls::new().pin_public_key(pin)).await.fails(ErrorKind::Certificate, "trusted").await;
}

#[tokio::test]
async fn server_must_have_the_key_of_a_pinned_or_trusted_certificate() {
    let Some(openssl) = OpenSsl::new() else { return };
    // webpki can read only the first of these. The second is of version 1, and the third has a short key.
    for arguments in [&format!("{EC} {LOCALHOST}"), EC, "-newkey rsa:1024"] {
        openssl.self_sign("real", &format!("{arguments} -subj /CN=localhost"));
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let other_key = PrivateKeyDer::from_pem_file(openssl.path("ca.key")).unwrap();
        let chain = vec![CertificateDer::from_pem_file(openssl.path("real.pem")).unwrap()];
        let mismatched = CertifiedKey::new(chain, provider.key_provider.load_private_key(other_key).unwrap());
        let config = rustls::ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
        let config =
            config.unwrap().with_no_client_auth().with_cert_resolver(Arc::new(SingleCertAndKey::from(mismatched)));
        let server = echo(Listen::ipv4().tls(Arc::new(config)));

        let pinned = Tls::new().insecure(true).pin_public_key_file(openssl.path("real.pem"));
        for tls in [pinned, openssl.trusting("real.pem")] {
            for version in VERSIONS {
                let probe = Probe::new(client().option(tls.clone().max_version(version)), &url("https", &server)).await;
                probe.fails(ErrorKind::Certificate, "key").await;
            }
        }
    }
}

#[tokio::test]
async fn revocation_list_must_be_current_and_not_name_the_certificate() {
    let Some((openssl, server)) = start() else { return };
    openssl.write("ca.cnf", "[ca]\ndefault_ca=a\n[a]\ndatabase=index\ncrlnumber=number\ndefault_md=sha256\n");
    openssl.write("index", "");
    openssl.write("number", "01\n");
    openssl.self_sign("other", &format!("{EC} -subj /CN=Other"));
    let authority = |name: &str, arguments: &str| {
        openssl.run(&format!("ca -config ca.cnf -cert {name}.pem -keyfile {name}.key {arguments}"))
    };
    authority("ca", "-gencrl -crldays 9 -out empty.crl");
    openssl.run("crl -in empty.crl -outform DER -out empty.der");
    authority("ca", "-gencrl -crl_lastupdate 010101000000Z -crl_nextupdate 020101000000Z -out old.crl");
    authority("other", "-gencrl -crldays 9 -out other.crl");
    authority("ca", "-revoke leaf.pem");
    authority("ca", "-gencrl -crldays 9 -out revoked.crl");

    let with = |file| openssl.trusting("ca.pem").add_crl_file(openssl.path(file));
    server.ping(with("empty.crl")).await.unwrap();
    server.ping(with("empty.der").add_crl_file(openssl.path("other.crl"))).await.unwrap();
    for (tls, text) in [
        (with("revoked.crl"), "has been revoked"),
        (with("revoked.crl").add_ca_file(openssl.path("leaf.pem")), "has been revoked"),
        (with("old.crl"), "the revocation list has expired"),
        (with("other.crl"), "no revocation list was given"),
    ] {
        server.probe(tls).await.fails(ErrorKind::Certificate, text).await;
    }
    for (file, text) in [("missing", "cannot read"), ("ca.pem", "holds no revocation list")] {
        let error = server.probe(with(file)).await.fails(ErrorKind::TrustRoots, text).await;
        assert_eq!(error.detail::<Cause>().copied(), Some(Cause::RevocationList));
    }
}

#[tokio::test]
async fn folder_is_trusted_as_far_as_it_was_hashed() {
    let Some((openssl, server)) = start() else { return };
    let tls = Tls::new().trust(Trust::OnlyAdded).add_ca_dir(openssl.path("trusted"));
    server.probe(tls.clone()).await.fails(ErrorKind::TrustRoots, "cannot read the folder").await;
    openssl.write("trusted/README", "Our authorities");
    server.probe(tls.clone()).await.fails(ErrorKind::TrustRoots, "no certificate authority is trusted").await;

    openssl.write("trusted/other.pem", Certs::new().ca_pem());
    openssl.run("rehash trusted");
    openssl.run("x509 -in ca.pem -out trusted/ca.pem");
    server.probe(tls.clone()).await.fails(ErrorKind::Certificate, "not from a trusted").await;
    openssl.run("rehash trusted");
    server.ping(tls).await.unwrap();
    server.ping(Tls::new().add_ca_dir(openssl.path(""))).await.unwrap();
}

#[tokio::test]
async fn chosen_ciphers_and_curves_are_the_ones_used() {
    let Some((openssl, server)) = start() else { return };
    let tls13 = || openssl.trusting("ca.pem");
    let tls12 = || tls13().max_version(TlsVersion::V1_2);
    for (tls, text) in [
        (tls12().ciphers("AES128-SHA:ECDHE-ECDSA-CHACHA20-POLY1305"), "TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256"),
        (tls13().tls13_ciphers("TLS_AES_128_GCM_SHA256"), "TLS13_AES_128_GCM_SHA256"),
        (tls13().curves("X25519"), ", X25519, "),
        (tls13().curves("?brainpoolP256r1:P-521"), "secp521r1"),
        (tls12().curves("secp384r1:prime256v1"), "secp384r1"),
    ] {
        let probe = server.probe(tls).await;
        probe.connect().await.expect(text);
        assert!(probe.trace().contains(text), "{}", probe.trace());
    }
    for (tls, text) in [
        (tls13().ciphers("AES128-SHA"), "selects no supported TLS 1.2 cipher; choose from ECDHE-"),
        (tls13().tls13_ciphers("HIGH"), "selects no supported TLS 1.3 cipher"),
        (tls13().curves("X25519:X448"), "\"X448\" is not a supported curve"),
        (tls12().curves("X25519MLKEM768"), "do not work with the allowed TLS versions"),
    ] {
        assert_eq!(
            server.probe(tls).await.fails(ErrorKind::InvalidInput, text).await.detail::<Cause>().copied(),
            Some(Cause::Ciphers)
        );
    }
}

#[tokio::test]
async fn without_the_hybrid_x25519_comes_first_and_the_nist_curves_still_work() {
    let Some((openssl, _)) = start() else { return };
    for (groups, text) in [("P-384:X25519", ", X25519, "), ("P-384", "secp384r1"), ("P-256", "secp256r1")] {
        let server = openssl.serve("leaf", &format!("-groups {groups}"));
        let probe = server.probe(openssl.trusting("ca.pem")).await;
        probe.connect().await.expect(groups);
        assert!(probe.trace().contains(text), "{}", probe.trace());
    }
}

#[tokio::test]
async fn default_is_post_quantum_with_alpn_and_resumption_and_those_two_can_be_turned_off() {
    let certs = Certs::new();
    let config = certs.server().config_with(TlsOptions { alpn: &["h2"], ..TlsOptions::default() });
    let server = echo(Listen::ipv4().tls(config));
    for is_on in [true, false] {
        let tls = trusting(&certs).alpn(is_on).session_resumption(is_on);
        let probe = Probe::new(client().option(tls), &url("https", &server)).await;
        probe.ping().await;
        let stream = probe.net.connect_tls(&probe.route(), &[b"h2"], &probe.request, &probe.cx).await.unwrap();
        assert_eq!((stream.alpn().is_some(), stream.is_resumed()), (is_on, is_on));
        assert!(probe.trace().contains("X25519MLKEM768"), "{}", probe.trace());
    }
}

#[tokio::test]
async fn certificate_is_shown_as_openssl_shows_it() {
    let Some(openssl) = OpenSsl::new() else { return };
    openssl.issue("leaf", &format!("{EC} {LOCALHOST} -days 2 -utf8 -subj /C=SE/O=Räv/CN=leaf"));
    let server = openssl.serve("leaf", "-cert_chain ca.pem");
    let seen = Log::new();
    let log = seen.clone();
    let builder = client().option(OnCertificates::new(move |chain| _ = log.push(chain.to_vec())));
    let probe =
        Probe::new(builder.option(openssl.trusting("ca.pem")), &format!("https://localhost:{}/", server.port)).await;
    probe.connect().await.unwrap();

    let dates = String::from_utf8(openssl.run("x509 -in leaf.pem -noout -dates")).unwrap();
    let dates = dates.replace("notBefore=", "*  start date: ").replace("notAfter=", "*  expire date: ");
    let notes = format!("*  subject: C=SE, O=Räv, CN=leaf\n{dates}*  issuer: CN=CA\n");
    assert!(probe.trace().ends_with(&notes), "{}", probe.trace());

    let [leaf, issuer] = &seen.items()[0][..] else { panic!("{:?}", seen.items()) };
    assert_eq!(leaf.der(), openssl.run("x509 -in leaf.pem -outform DER"));
    assert_eq!((leaf.subject().unwrap().as_str(), leaf.issuer()), ("C=SE, O=Räv, CN=leaf", issuer.subject()));
    let (start, end) = (leaf.not_before().unwrap(), leaf.not_after().unwrap());
    assert!((start..end).contains(&SystemTime::now()) && end < start + Duration::from_secs(3 * 86_400));
}

#[tokio::test]
async fn certificate_callback_runs_once_for_a_session_and_its_panic_is_an_error() {
    let certs = Certs::new();
    let (server, calls) = (secure_echo(&certs.server()), Log::new());
    let log = calls.clone();
    let builder = || client().option(trusting(&certs));
    let counting = builder().option(OnCertificates::new(move |chain| _ = log.push(chain.len())));
    let probe = Probe::new(counting, &url("ftp", &server)).await;
    let session = probe.net.tls_session(&probe.route()).await.unwrap();
    for _ in 0..2 {
        ping(&mut session.secure(probe.connect().await.unwrap(), &probe.cx).await.unwrap()).await;
    }
    assert_eq!(calls.items(), [1]);

    let panicking = builder().option(OnCertificates::new(|_| panic!("on purpose")));
    Probe::new(panicking, &url("https", &server)).await.fails(ErrorKind::Aborted, "panicked").await;
}
