//! Client certificates and keys in each form that OpenSSL writes.

use haulyard_core::ErrorKind;
use haulyard_net::Cause;

use crate::openssl::{EC, LOCALHOST, OpenSsl, Server};

const PASSPHRASE: &str = "sésame";
const EXPORT: &str = "pkcs12 -export -in ann.pem -inkey ann.key -certfile ca.pem";

/// A server that takes only certificates from the authority, such as `ann.pem`.
fn start() -> Option<(OpenSsl, Server)> {
    let openssl = OpenSsl::new()?;
    openssl.issue("server", &format!("{EC} {LOCALHOST}"));
    openssl.issue("ann", &format!("{EC} -addext extendedKeyUsage=clientAuth"));
    let server = openssl.serve("server", "-Verify 1 -verify_return_error -CAfile ca.pem");
    Some((openssl, server))
}

#[tokio::test]
async fn plain_key_and_certificate_may_be_der() {
    let Some((openssl, server)) = start() else { return };
    openssl.run("x509 -in ann.pem -outform DER -out ann.der");
    openssl.run("x509 -in ca.pem -outform DER -out ca.der");
    let tls = openssl.trusting("ca.der").client_certificate_file(openssl.path("ann.der"));
    server.probe(tls.clone()).await.fails(ErrorKind::ClientCertificate, "give the file that has the key").await;
    for command in ["ec -outform DER", "pkcs8 -topk8 -nocrypt -outform DER", "ec"] {
        openssl.run(&format!("{command} -in ann.key -out key"));
        server.ping(tls.clone().client_key_file(openssl.path("key"))).await.expect(command);
    }
}

#[tokio::test]
async fn encrypted_key_opens_with_its_passphrase_alone() {
    let Some((openssl, server)) = start() else { return };
    for (command, is_legacy) in [
        ("pkey -in ann.key -aes256", false),
        ("pkcs8 -topk8 -in ann.key -v2 aes128 -v2prf hmacWithSHA1 -outform DER", false),
        ("pkcs8 -topk8 -in ann.key -v2 aes192 -v2prf hmacWithSHA512", false),
        ("pkey -in ann.key -des3", true),
        ("pkcs8 -topk8 -in ann.key -v1 PBE-SHA1-3DES", true),
        ("ec -in ann.key -aes256", true),
        ("ec -in ann.key -des3", true),
        (EXPORT, false),
        (&format!("{EXPORT} -macalg sha512 -certpbe NONE"), false),
        (&format!("{EXPORT} -nomac -certpbe aes-128-cbc"), false),
        (&format!("{EXPORT} -macalg sha1 -nomaciter -keypbe NONE"), false),
        (&format!("{EXPORT} -macalg sha1 -keypbe PBE-SHA1-3DES -certpbe PBE-SHA1-3DES"), true),
    ] {
        openssl.run(&format!("{command} -out locked -passout pass:{PASSPHRASE}"));
        let tls = openssl.trusting("ca.pem");
        let tls = if command.starts_with("pkcs12") {
            tls.client_certificate_file(openssl.path("locked"))
        } else {
            tls.client_certificate_file(openssl.path("ann.pem")).client_key_file(openssl.path("locked"))
        };
        let right = tls.clone().passphrase(PASSPHRASE);
        assert!(!format!("{right:?}").contains(PASSPHRASE));
        if is_legacy && cfg!(not(feature = "legacy-keys")) {
            server.probe(right).await.fails(ErrorKind::ClientCertificate, "legacy-keys").await;
            continue;
        }
        server.ping(right).await.expect(command);
        for (tls, text) in [(tls.clone(), "no passphrase was given"), (tls.passphrase("x"), "passphrase is wrong")] {
            let error = server.probe(tls).await.fails(ErrorKind::ClientCertificate, text).await;
            assert_eq!(error.detail::<Cause>().copied(), Some(Cause::Passphrase));
        }
    }
}

#[tokio::test]
async fn archive_works_from_memory_and_no_damage_to_it_panics() {
    let Some((openssl, server)) = start() else { return };
    let archive = openssl.run(&format!("{EXPORT} -passout pass: -iter 1"));
    server.ping(openssl.trusting("ca.pem").client_certificate_pem(archive)).await.unwrap();

    // Without a MAC, the damage reaches every parser.
    let archive = openssl.run(&format!("{EXPORT} -passout pass: -iter 1 -nomac -certpbe NONE"));
    let mut random = fastrand::Rng::with_seed(9);
    for _ in 0..300 {
        let mut damaged = archive.clone();
        damaged[random.usize(..archive.len())] = random.u8(..);
        let probe = server.probe(openssl.trusting("ca.pem").client_certificate_pem(damaged)).await;
        if let Err(error) = probe.net.tls_session(&probe.route()).await {
            assert_eq!(error.kind(), ErrorKind::ClientCertificate, "{error}");
        }
    }
}

#[tokio::test]
async fn encryption_that_is_not_supported_is_named_with_the_way_round() {
    let Some((openssl, server)) = start() else { return };
    openssl.run("pkcs8 -topk8 -in ann.key -scrypt -passout pass:x -out locked");
    let tls = openssl.trusting("ca.pem").client_certificate_file(openssl.path("ann.pem")).passphrase("x");
    let probe = server.probe(tls.client_key_file(openssl.path("locked"))).await;
    probe.fails(ErrorKind::ClientCertificate, "scrypt, which is not supported; encrypt it again").await;
}
