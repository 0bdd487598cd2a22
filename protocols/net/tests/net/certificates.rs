//! Server certificates that OpenSSL accepts: each works, or is refused in plain words.

use std::net::Ipv4Addr;

use haulyard_core::ErrorKind;
use haulyard_net::{Routing, Tls, TlsVersion};

use crate::openssl::{EC, LOCALHOST, OpenSsl};
use crate::probe::{Probe, client};

const WEAK: &str = "-cipher DEFAULT@SECLEVEL=0";

#[tokio::test]
async fn servers_own_certificate_is_trusted_whoever_issued_it() {
    let Some(openssl) = OpenSsl::new() else { return };
    openssl.issue("other", &format!("{EC} {LOCALHOST}"));
    for extra in ["", "-addext basicConstraints=CA:TRUE", "-addext certificatePolicies=critical,1.2.3", "-sha1"] {
        openssl.issue("own", &format!("{EC} {LOCALHOST} {extra}"));
        let server = openssl.serve("own", WEAK);
        for version in [TlsVersion::V1_2, TlsVersion::V1_3] {
            let stream = server.ping(openssl.trusting("own.pem").max_version(version)).await;
            assert!(stream.expect(extra).is_verified());
        }
        assert_eq!(server.ping(openssl.trusting("other.pem")).await.unwrap_err().kind(), ErrorKind::Certificate);
    }
}

#[tokio::test]
async fn servers_own_certificate_is_trusted_only_for_the_names_and_uses_that_it_has() {
    let Some(openssl) = OpenSsl::new() else { return };
    for (arguments, refusal) in [
        ("-subj /CN=localhost", None),
        ("-subj /O=x/CN=LocalHost -addext basicConstraints=CA:TRUE", None),
        ("-subj /CN=elsewhere", Some("is for another name: elsewhere")),
        ("-subj /CN=localhost -addext subjectAltName=DNS:elsewhere", Some("is for another name: elsewhere")),
        ("-subj /CN=localhost -addext subjectAltName=IP:10.0.0.1", Some("is for another name: 10.0.0.1")),
        ("-subj /CN=localhost -addext extendedKeyUsage=clientAuth", Some("is not meant for a TLS server")),
    ] {
        openssl.self_sign("own", &format!("{EC} {arguments}"));
        let server = openssl.serve("own", "");
        match refusal {
            None => assert!(server.ping(openssl.trusting("own.pem")).await.expect(arguments).is_verified()),
            Some(text) => _ = server.probe(openssl.trusting("own.pem")).await.fails(ErrorKind::Certificate, text).await,
        }
    }
}

#[tokio::test]
async fn self_signed_certificate_that_shares_its_name_with_a_trusted_one_is_called_untrusted() {
    let Some(openssl) = OpenSsl::new() else { return };
    let rest = format!("-subj /CN=localhost {LOCALHOST}");
    openssl.self_sign("own", &format!("{EC} {rest}"));
    let server = openssl.serve("own", "");
    for key in [EC, "-newkey rsa:2048"] {
        openssl.self_sign("namesake", &format!("{key} {rest}"));
        let probe = server.probe(openssl.trusting("namesake.pem")).await;
        probe.fails(ErrorKind::Certificate, "is not from a trusted authority").await;
    }
}

#[tokio::test]
async fn what_cannot_be_accepted_is_named_in_plain_words() {
    let Some(openssl) = OpenSsl::new() else { return };
    for (arguments, text) in [
        (format!("-newkey rsa:1024 {LOCALHOST}"), "an RSA key of 1024 bits"),
        (format!("{EC} {LOCALHOST} -addext basicConstraints=CA:TRUE"), "is marked as a certificate authority"),
        (
            format!("{EC} {LOCALHOST} -addext certificatePolicies=critical,1.2.3"),
            "critical extension certificatePolicies",
        ),
        (format!("{EC} {LOCALHOST} -addext 1.2.3.4=critical,DER:0500"), "critical extension 1.2.3.4"),
        (format!("{EC} {LOCALHOST} -sha1"), "signed with SHA-1"),
        (format!("{EC} {LOCALHOST} -addext extendedKeyUsage=clientAuth"), "is not meant for a TLS server"),
        (format!("{EC} -addext basicConstraints=CA:FALSE"), "a common name does not count"),
    ] {
        openssl.issue("localhost", &arguments);
        let server = openssl.serve("localhost", WEAK);
        for version in [TlsVersion::V1_2, TlsVersion::V1_3] {
            let probe = server.probe(openssl.trusting("ca.pem").max_version(version)).await;
            probe.fails(ErrorKind::Certificate, text).await;
            assert!(!server.ping(Tls::new().insecure(true).max_version(version)).await.expect(text).is_verified());
        }
    }
}

#[tokio::test]
async fn weak_authority_is_named_as_the_cause() {
    let Some(openssl) = OpenSsl::new() else { return };
    openssl.self_sign("ca", "-newkey rsa:1024 -subj /CN=Old -addext basicConstraints=CA:TRUE");
    openssl.issue("leaf", &format!("{EC} {LOCALHOST}"));
    let server = openssl.serve("leaf", WEAK);
    let probe = server.probe(openssl.trusting("ca.pem")).await;
    probe.fails(ErrorKind::Certificate, "issuer, CN=Old, has an RSA key of 1024 bits").await;
}

#[tokio::test]
async fn server_with_only_cbc_ciphers_is_explained() {
    let Some(openssl) = OpenSsl::new() else { return };
    openssl.issue("leaf", &format!("{EC} {LOCALHOST}"));
    let server = openssl.serve("leaf", "-tls1_2 -cipher ECDHE-ECDSA-AES128-SHA256");
    server.probe(openssl.trusting("ca.pem")).await.fails(ErrorKind::Tls, "CBC").await;
}

#[tokio::test]
async fn every_kind_of_key_works_under_either_version() {
    let Some(openssl) = OpenSsl::new() else { return };
    let curves = ["P-256", "P-384", "P-521"].map(|curve| format!("ec -pkeyopt ec_paramgen_curve:{curve}"));
    for key in curves.iter().map(String::as_str).chain(["rsa:2048", "ed25519"]) {
        openssl.issue("leaf", &format!("-newkey {key} {LOCALHOST}"));
        let server = openssl.serve("leaf", "");
        for version in [TlsVersion::V1_2, TlsVersion::V1_3] {
            assert!(server.ping(openssl.trusting("ca.pem").max_version(version)).await.expect(key).is_verified());
        }
    }
}

#[tokio::test]
async fn trusted_certificate_block_counts_unless_it_rules_servers_out() {
    let Some(openssl) = OpenSsl::new() else { return };
    openssl.issue("leaf", &format!("{EC} {LOCALHOST}"));
    let server = openssl.serve("leaf", "");
    for (marks, is_trusted) in [
        ("", true),
        ("-addtrust serverAuth -setalias ours", true),
        ("-addtrust anyExtendedKeyUsage -addreject emailProtection", true),
        ("-addtrust emailProtection", false),
        ("-addreject serverAuth", false),
    ] {
        openssl.run(&format!("x509 -in ca.pem -trustout -out marked.pem {marks}"));
        assert_eq!(server.ping(openssl.trusting("marked.pem")).await.is_ok(), is_trusted, "{marks}");
    }
}

#[tokio::test]
async fn host_with_a_hyphen_at_the_edge_of_a_label_is_verified() {
    let Some(openssl) = OpenSsl::new() else { return };
    for (host, name, matches) in [
        ("blog-.example", "blog-.example", true),
        ("-blog.site.example", "*.site.example", true),
        ("blog-.example", "blog.example", false),
        ("blog-.example", "*.example", false),
        ("a.blog-.site.example", "*.site.example", false),
    ] {
        openssl.issue("leaf", &format!("{EC} -addext subjectAltName=DNS:{name},IP:0.0.0.0"));
        let server = openssl.serve("leaf", "");
        let routing = Routing::new().resolve(host, server.port, [Ipv4Addr::LOCALHOST.into()]);
        let builder = client().option(openssl.trusting("ca.pem")).option(routing);
        let probe = Probe::new(builder, &format!("https://{host}:{}/", server.port)).await;
        if matches {
            assert!(probe.connect().await.unwrap().is_verified());
        } else {
            probe.fails(ErrorKind::Certificate, &format!("of {host} is for another name")).await;
        }
    }
}
