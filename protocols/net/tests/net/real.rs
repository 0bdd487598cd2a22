//! Against nginx and Squid.

use haulyard_core::ErrorKind;
use haulyard_core::auth::Credentials;
use haulyard_net::TlsVersion;
use haulyard_test_servers::{Certs, Nginx, Squid, test_bytes};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::probe::{Probe, client, trusting, via};

async fn fetch(probe: &Probe) -> Vec<u8> {
    let mut stream = probe.connect().await.unwrap();
    stream.write_all(b"GET /file HTTP/1.0\r\n\r\n").await.unwrap();
    stream.flush().await.unwrap();
    let mut answer = Vec::new();
    stream.read_to_end(&mut answer).await.unwrap();
    answer
}

#[tokio::test]
async fn nginx_takes_a_client_certificate_under_either_version() {
    let Some(nginx) = Nginx::builder().require_client_certificate().start() else { return };
    let (body, ann, url) = (test_bytes(1, 2 << 20), nginx.certs().client("ann"), nginx.tls_url("/"));
    nginx.write("file", &body);
    for version in [TlsVersion::V1_2, TlsVersion::V1_3] {
        let tls = trusting(nginx.certs()).max_version(version);
        assert!(fetch(&Probe::new(client().option(tls.clone()), &url).await).await.starts_with(b"HTTP/1.1 400"));
        let probe = Probe::new(client().option(tls.client_certificate_file(ann.combined_path())), &url).await;
        assert!(fetch(&probe).await.ends_with(&body));
        assert!(probe.connect().await.unwrap().is_resumed());
    }
}

#[tokio::test]
async fn nginx_with_a_bad_certificate_is_refused() {
    let certs = Certs::new();
    for (identity, text) in [(certs.expired(), "expired"), (certs.wrong_name(), "name"), (certs.untrusted(), "trusted")]
    {
        let Some(nginx) = Nginx::builder().ipv6().identity(identity).start() else { return };
        Probe::new(client().option(trusting(&certs)), &nginx.tls_url("/"))
            .await
            .fails(ErrorKind::Certificate, text)
            .await;
    }
}

#[tokio::test]
async fn squid_tunnels_after_basic_or_digest() {
    let Some(nginx) = Nginx::start() else { return };
    nginx.write("file", "hello");
    for (squid, scheme) in [(Squid::builder().basic(), "Basic"), (Squid::builder().basic().digest(), "Digest")] {
        let Some(squid) = squid.start() else { return };
        let builder = |password| {
            via(&squid.url()).option(trusting(nginx.certs())).proxy_auth(Credentials::new(Squid::USER, password))
        };
        let probe = Probe::new(builder(Squid::PASSWORD), &nginx.tls_url("/")).await;
        for _ in 0..3 {
            assert!(fetch(&probe).await.ends_with(b"hello"));
        }
        let trace = probe.trace();
        assert_eq!((trace.matches("HTTP/1.1 407").count(), trace.matches(&format!("{scheme} ***")).count()), (1, 3));

        let probe = Probe::new(builder("wrong"), &nginx.tls_url("/")).await;
        assert_eq!(probe.fails(ErrorKind::Proxy, "refused a tunnel").await.code(), Some(407));
    }
}
