//! Each version of HTTP, with and without TLS, against nginx.

use std::collections::BTreeSet;

use futures_util::future::join_all;
use haulyard::auth::Credentials;
use haulyard::http::{HttpOptions, HttpVersion};
use haulyard::{Body, ByteRange, ErrorKind, TimeCondition, Version};
use haulyard_test_servers::{Apache, Nginx, PASSWORD, USER, test_bytes};

use crate::{async_builder, builder, client, fails, speaking, status, stream, text, trusting};

/// Each way to reach a path, with the version that must answer.
fn ways(nginx: &Nginx, path: &str) -> [(String, HttpOptions, Version); 5] {
    [
        (nginx.url(path), HttpOptions::new(), Version::HTTP_11),
        (nginx.tls_http1_url(path), HttpOptions::new(), Version::HTTP_11),
        (nginx.tls_url(path), speaking(HttpVersion::Http11), Version::HTTP_11),
        (nginx.tls_url(path), HttpOptions::new(), Version::HTTP_2),
        (nginx.h2c_url(path), speaking(HttpVersion::Http2PriorKnowledge), Version::HTTP_2),
    ]
}

fn connections(nginx: &Nginx, requests: usize) -> usize {
    nginx.wait_for_requests(requests).iter().map(|entry| entry.client_port).collect::<BTreeSet<_>>().len()
}

#[test]
fn files_of_every_size_go_up_and_come_down_on_one_connection() {
    let Some(nginx) = Nginx::start() else { return };
    let (client, folder) = (builder().option(trusting(nginx.certs())).build().unwrap(), tempfile::tempdir().unwrap());
    let (source, copy) = (folder.path().join("source"), folder.path().join("copy"));
    for size in [0, 1, 70_000, 5_000_000] {
        let bytes = test_bytes(size as u64, size);
        std::fs::write(&source, &bytes).unwrap();
        for (url, options, version) in ways(&nginx, "/file") {
            for body in [bytes.clone().into(), Body::file(&source).unwrap(), stream(bytes.clone())] {
                nginx.write("file", "old");
                assert_eq!(status(client.put(&url).option(options.clone()).body(body)), 204, "{url}");
                assert!(nginx.read("file") == bytes, "{url}");
            }
            let mut response = client.get(&url).option(options).send().unwrap();
            assert_eq!((response.version(), response.content_length()), (Some(version), Some(size as u64)));
            response.save_to(&copy).unwrap();
            assert!(std::fs::read(&copy).unwrap() == bytes, "{url}");
        }
    }
    assert_eq!(connections(&nginx, 80), 5);
}

#[test]
fn ranges_resuming_times_and_tags_work() {
    let Some(nginx) = Nginx::start() else { return };
    nginx.write("a", "0123456789");
    for (url, options, _) in ways(&nginx, "/a") {
        let client = builder().option(trusting(nginx.certs())).option(options).build().unwrap();
        let get = || client.get(&url);
        let parts = [get().range(2..5), get().range(ByteRange::Last(2)), get().resume_from(7), get().resume_from(10)];
        assert_eq!(parts.map(text), ["234", "89", "789", ""]);
        fails(get().resume_from(11), ErrorKind::Range, "has 10 bytes");
        assert_eq!(status(get().range(10..)), 416);

        let head = client.head(&url).send().unwrap();
        assert_eq!(head.content_length(), Some(10));
        assert_eq!(status(get().condition(TimeCondition::ModifiedSince(head.modified().unwrap()))), 304);
        assert_eq!(status(get().header("If-None-Match", &head.headers()["etag"])), 304);
        assert_eq!(status(get().header("If-Match", "\"other\"")), 412);
    }
}

#[test]
fn resuming_works_on_apache_too() {
    let Some(apache) = Apache::builder().start() else { return };
    apache.write("a", "0123456789");
    let resume = |offset| client().get(apache.url("/a")).resume_from(offset);
    assert_eq!([7, 10].map(resume).map(text), ["789", ""]);
    fails(resume(11), ErrorKind::Range, "cannot resume at 11");
}

#[test]
fn gzip_is_decoded() {
    let Some(nginx) = Nginx::builder().gzip().start() else { return };
    let words: String = (0..200_000).map(|number| format!("{number} ")).collect();
    nginx.write("a.txt", &words);
    for (url, options, _) in ways(&nginx, "/a.txt") {
        let client = builder().option(trusting(nginx.certs())).option(options.decompress(true)).build().unwrap();
        let response = client.get(&url).send().unwrap();
        assert_eq!(response.headers()["content-encoding"], "gzip");
        assert!(response.text().unwrap() == words);
        assert_eq!(text(client.get(&url).range(2..5)), "1 2");
    }
}

#[test]
fn refused_and_challenged_uploads_get_their_answers() {
    let Some(nginx) = Nginx::builder().config("location /small/ { client_max_body_size 1k; }").start() else { return };
    let bytes = test_bytes(1, 2_000_000);
    for (url, options, version) in ways(&nginx, "") {
        let client = || builder().option(trusting(nginx.certs())).auth(Credentials::new(USER, PASSWORD));
        let put = |path, options| client().option(options).build().unwrap().put(format!("{url}{path}"));
        // Over HTTP/2 nginx never says `100 Continue`, so there a stream cannot wait out the challenge.
        let patient = options.clone().continue_timeout(std::time::Duration::from_secs(3600));
        let waiting = if version == Version::HTTP_2 { bytes.clone().into() } else { stream(bytes.clone()) };
        assert_eq!(status(put("/small/a", options.clone().expect_continue(false)).body(bytes.clone())), 413);
        for (options, body) in [(options.expect_continue(false), bytes.clone().into()), (patient, waiting)] {
            nginx.write("private/a", "old");
            assert_eq!(status(put("/private/a", options).body(body)), 204, "{url}");
            assert!(nginx.read("private/a") == bytes);
        }
    }
}

#[test]
fn client_certificate_is_presented() {
    let Some(nginx) = Nginx::builder().require_client_certificate().start() else { return };
    nginx.write("a", "in");
    let (client, identity) = (client(), nginx.certs().client("ann"));
    let with_certificate = trusting(nginx.certs()).client_certificate_file(identity.combined_path());
    for url in [nginx.tls_url("/a"), nginx.tls_http1_url("/a")] {
        assert_eq!(text(client.get(&url).option(with_certificate.clone())), "in");
        assert_eq!(status(client.get(&url).option(trusting(nginx.certs()))), 400);
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn requests_that_start_together_share_one_connection() {
    let Some(nginx) = Nginx::start() else { return };
    (0..100).for_each(|number| nginx.write(number.to_string(), test_bytes(number, 20_000)));
    let client = async_builder().option(trusting(nginx.certs())).build().unwrap();
    let fetch = |number: u64| {
        let request = client.get(nginx.tls_url(&format!("/{number}")));
        tokio::spawn(async move { request.send().await.unwrap().bytes().await.unwrap() == test_bytes(number, 20_000) })
    };
    assert!(join_all((0..100).map(fetch)).await.into_iter().all(Result::unwrap));
    assert_eq!(connections(&nginx, 100), 1);
}

#[test]
fn threads_of_a_blocking_client_share_one_connection() {
    let Some(nginx) = Nginx::start() else { return };
    nginx.write("a", "in");
    let (client, url) = (builder().option(trusting(nginx.certs())).build().unwrap(), nginx.tls_url("/a"));
    std::thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| (0..20).for_each(|_| assert_eq!(text(client.get(&url)), "in")));
        }
    });
    assert_eq!(connections(&nginx, 160), 1);
}

#[tokio::test]
async fn unread_responses_beyond_the_servers_cap_hold_nobody_up() {
    let Some(nginx) = Nginx::builder().config("http2_max_concurrent_streams 2;").start() else { return };
    nginx.write("large", vec![7; 6 << 20]);
    let client = async_builder().option(speaking(HttpVersion::Http2PriorKnowledge)).build().unwrap();
    let mut responses = Vec::new();
    for _ in 0..5 {
        responses.push(client.get(nginx.h2c_url("/large")).send().await.unwrap());
    }
    for response in responses.into_iter().rev() {
        assert_eq!(response.bytes().await.unwrap().len(), 6 << 20);
    }
    assert_eq!(connections(&nginx, 5), 3);
}

#[tokio::test]
async fn burst_survives_a_server_that_takes_few_streams_or_few_requests() {
    for config in ["keepalive_requests 7;", "http2_max_concurrent_streams 3;"] {
        let config = format!("{config} location = /count {{ return 200 in; }}");
        let Some(nginx) = Nginx::builder().config(&config).start() else { return };
        for (url, options, _) in ways(&nginx, "/count") {
            let client = async_builder().option(trusting(nginx.certs())).option(options).build().unwrap();
            let post = async |_| client.post(&url).body("data").send().await?.text().await;
            for outcome in join_all((0..60).map(post)).await {
                assert_eq!(outcome.unwrap(), "in", "{config}");
            }
        }
        assert_eq!(nginx.wait_for_requests(300).len(), 300);
    }
}
