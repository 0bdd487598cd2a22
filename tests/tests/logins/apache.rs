//! Basic, Digest and client certificates on Apache.

use std::time::Duration;

use futures_util::future::join_all;
use haulyard::auth::Credentials;
use haulyard::net::{Proxy, TlsVersion};
use haulyard::{Body, ErrorKind};
use haulyard_test_servers::{Apache, USER, test_bytes};

use crate::{ann, builder, provider, status, statuses, text, trusting};

#[test]
fn provider_is_asked_once_and_later_requests_take_one_round_trip() {
    for scheme in ["basic", "digest"] {
        let Some(apache) = Apache::start() else { return };
        let (provider, questions) = provider();
        let client = builder().auth_provider(provider).option(trusting(apache.certs())).build().unwrap();
        for name in ["a", "b c", "deeper/d"] {
            apache.write(format!("{scheme}/{name}"), name);
            assert_eq!(text(client.get(apache.tls_url(&format!("/{scheme}/{name}?q=\"1,2\"")))), name);
        }
        assert_eq!(statuses(&apache.wait_for_requests(4)), [200, 200, 200, 401]);
        assert_eq!(questions.items(), [format!("origin {scheme} {scheme}")]);
    }
}

#[tokio::test]
async fn hundred_transfers_at_once_ask_once_and_then_go_ahead() {
    for scheme in ["basic", "digest"] {
        let Some(apache) = Apache::start() else { return };
        let (provider, questions) = provider();
        let client = haulyard::Client::builder().option(Proxy::none()).auth_provider(provider).build().unwrap();
        (0..100).for_each(|number| apache.write(format!("{scheme}/{number}"), number.to_string()));
        for wave in ["cold", "warm"] {
            let fetch = async |number: u32| {
                let response = client.get(apache.url(&format!("/{scheme}/{number}?{wave}"))).send().await.unwrap();
                assert_eq!(response.text().await.unwrap(), number.to_string());
            };
            join_all((0..100).map(fetch)).await;
        }
        let log = apache.wait_for_requests(300);
        let warm: Vec<_> = log.into_iter().filter(|entry| entry.target.ends_with("warm")).collect();
        assert_eq!(statuses(&warm), [200; 100]);
        assert_eq!(questions.items().len(), 1);
    }
}

#[test]
fn each_realm_of_a_server_keeps_its_own_login() {
    let Some(apache) = Apache::start() else { return };
    let (provider, questions) = provider();
    let client = builder().auth_provider(provider).build().unwrap();
    for path in ["/digest/a", "/basic/a", "/digest/b", "/basic/b"] {
        apache.write(path, path);
        assert_eq!(text(client.get(apache.url(path))), path);
    }
    assert_eq!(statuses(&apache.wait_for_requests(6)), [200, 200, 200, 200, 401, 401]);
    assert_eq!(questions.items(), ["origin digest digest", "origin basic basic"]);
}

#[test]
fn wrong_password_is_tried_once_and_the_caller_gets_the_refusal() {
    let Some(apache) = Apache::start() else { return };
    let client = builder().auth(Credentials::new(USER, "wrong")).build().unwrap();
    for path in ["/basic/a", "/digest/a"] {
        let response = client.get(apache.url(path)).send().unwrap();
        assert_eq!(response.status(), 401);
        assert!(response.text().unwrap().contains("Unauthorized"));
    }
    assert_eq!(statuses(&apache.wait_for_requests(4)), [401; 4]);
}

#[test]
fn upload_arrives_whole_after_the_challenge() {
    let Some(apache) = Apache::start() else { return };
    let file = tempfile::NamedTempFile::new().unwrap();
    for path in ["/basic/up", "/digest/up"] {
        for size in [100, 300_000, 3_000_000] {
            let bytes = test_bytes(1, size);
            std::fs::write(&file, &bytes).unwrap();
            let client = builder().auth(ann()).build().unwrap();
            assert_eq!(status(client.put(apache.url(path)).body(Body::file(&file).unwrap())), 201);
            assert!(apache.read(path) == bytes, "{path} {size}");
        }
    }
}

#[test]
fn stream_goes_with_a_known_login_and_is_never_sent_in_part() {
    let Some(apache) = Apache::start() else { return };
    let client = builder().auth(ann()).build().unwrap();
    let put = || client.put(apache.url("/digest/up")).body(Body::reader(&b"whole"[..], Some(5)));
    let eager = haulyard::http::HttpOptions::new().expect_continue(false);
    assert_eq!(put().option(eager).send().unwrap_err().kind(), ErrorKind::Replay);
    assert!(!apache.root().join("digest/up").exists());
    assert_eq!(status(client.get(apache.url("/digest/up"))), 404);
    assert_eq!(status(put()), 201);
    assert_eq!(apache.read("digest/up"), b"whole");
}

#[test]
fn certificate_that_one_path_demands_by_renegotiation_fails_at_once() {
    let location = "<Location /private>\nSSLVerifyClient require\n</Location>";
    let Some(apache) = Apache::builder().config(location).start() else { return };
    let client = builder().option(trusting(apache.certs()).max_version(TlsVersion::V1_2)).build().unwrap();
    let error = client.get(apache.tls_url("/private")).timeout(Duration::from_secs(30)).send().unwrap_err();
    assert!(error.kind() == ErrorKind::Tls && error.to_string().contains("renegotiation"), "{error:?}");
}
