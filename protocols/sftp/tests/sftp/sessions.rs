//! Sharing, reusing and routing sessions, and the round trips that they take.

use std::time::Duration;

use futures_util::future::{join_all, try_join_all};
use haulyard_core::auth::{Credentials, Need};
use haulyard_core::{Body, ErrorKind};
use haulyard_net::{Pooling, Proxy, Routing};
use haulyard_sftp::{Command, HostKeys, SftpOptions};
use haulyard_test_servers::{HttpProxy, PASSWORD, Relay, SocksProxy, USER, test_bytes};
use tokio::io::AsyncWriteExt;

use crate::fake::{Fake, Op};
use crate::stage::{Questions, assert_fails, body, client, openssh, trusting};

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn concurrent_calls_share_one_connection_and_one_question() {
    let server = Fake::plain().await;
    server.write("/file", "content");
    for max_transfers in [1, 3, 1000] {
        server.state().connections = 0;
        let questions = Questions::default();
        let provider = questions.provider(|_| Some(Credentials::new(USER, PASSWORD)));
        let client = server.trusting().auth_provider(provider).max_transfers(max_transfers).build().unwrap();
        let url = server.url("/file").replace("//", "//ann@");
        let bodies = try_join_all((0..64).map(|_| tokio::spawn(body(client.get(&url))))).await.unwrap();
        assert!(bodies.into_iter().all(|body| body.unwrap() == "content"));
        assert_eq!((server.state().connections, questions.count(Need::Password)), (1, 1));
    }
}

#[tokio::test]
async fn concurrent_calls_share_one_refusal() {
    let server = Fake::plain().await;
    let client = server.trusting().auth(Credentials::new(USER, "wrong")).build().unwrap();
    for outcome in join_all((0..20).map(|_| client.stat(server.url("/")))).await {
        assert_fails(outcome, ErrorKind::LoginDenied, &["the password was refused"]);
    }
    assert_eq!(server.state().secrets, ["wrong"]);
}

#[tokio::test]
async fn session_serves_only_its_own_identity_and_trust() {
    let server = Fake::plain().await;
    server.write("/file", "content");
    let client = server.client();
    let get = || client.get(server.url("/file"));
    body(get()).await.unwrap();
    assert_fails(body(get().auth(Credentials::new(USER, "wrong"))).await, ErrorKind::LoginDenied, &[]);
    assert_fails(body(get().option(HostKeys::empty())).await, ErrorKind::Certificate, &[]);
    body(get().auth(Credentials::new("bob", PASSWORD))).await.unwrap();
    body(get()).await.unwrap();
    assert_eq!(server.state().connections, 4);
}

#[tokio::test]
async fn idle_session_is_kept_only_as_long_as_pooling_allows() {
    let server = Fake::plain().await;
    for (pooling, connections) in [
        (Pooling::new(), 1),
        (Pooling::new().idle_timeout(Duration::from_nanos(1)), 2),
        (Pooling::new().max_idle_per_host(0), 2),
    ] {
        server.state().connections = 0;
        let client = server.builder().option(pooling).build().unwrap();
        for _ in 0..2 {
            client.create_dir(server.url("/in")).await.unwrap();
        }
        assert_eq!(server.state().connections, connections, "{pooling:?}");
    }
}

#[tokio::test]
async fn small_files_take_two_round_trips_however_many_they_are() {
    let server = Fake::plain().await;
    let client = server.client();
    client.create_dir(server.url("/in")).await.unwrap();
    let url = |number| server.url(&format!("/in/{number}"));
    let count = |op| server.ops().into_iter().filter(|seen| *seen == op).count();

    server.state().flights.clear();
    try_join_all((0..20).map(|number| client.put(url(number)).body("content").send())).await.unwrap();
    assert_eq!(server.flights(), [vec![Op::Open; 20], [Op::Write, Op::Close].repeat(20)]);

    server.state().flights.clear();
    try_join_all((0..20).map(|number| body(client.get(url(number))))).await.unwrap();
    assert_eq!(server.flights()[..2], [[Op::Stat, Op::Open].repeat(20), vec![Op::Read; 40]]);
    client.close().await.unwrap();
    assert_eq!((count(Op::Read), count(Op::Close)), (40, 20));
}

#[tokio::test]
async fn reads_grow_to_what_openssh_allows() {
    let Some(server) = openssh() else { return };
    server.write("file", test_bytes(1, 600_000));
    let mut response = client(&server).get(server.url("/file")).send().await.unwrap();
    assert_eq!(response.chunk().await.unwrap().unwrap().len(), 261_120);
}

#[tokio::test]
async fn unread_download_does_not_hold_up_others() {
    let Some(server) = openssh() else { return };
    let client = client(&server);
    let bytes = test_bytes(2, 3_000_000);
    server.write("file", &bytes);
    let source = client.get(server.url("/file")).send().await.unwrap();
    let copy = client.put(server.url("/copy")).body(Body::chunks(source, None)).send().await.unwrap();
    assert_eq!(copy.stats().connections(), 0);
    assert!(server.read("copy") == bytes);
}

#[tokio::test]
async fn connection_that_closed_while_idle_is_replaced_at_once() {
    let Some(server) = openssh() else { return };
    let relay = Relay::start(server.address());
    let client = client(&server);
    let url = format!("sftp://{}/~/log", relay.address());
    client.put(&url).body("1").send().await.unwrap();
    let append = SftpOptions::new().append(true);
    for options in [append.clone(), append.command(Command::at_start("mkdir once"))] {
        relay.restart(None);
        client.put(&url).body(Body::reader(&b"2"[..], None)).option(options).send().await.unwrap();
        assert_eq!(relay.connections(), 1);
    }
    assert_eq!(server.read("log"), b"122");
}

#[tokio::test]
async fn upload_that_is_cut_short_is_never_closed_as_whole() {
    let server = Fake::plain().await;
    let client = server.builder().stall_timeout(Duration::from_secs(600)).build().unwrap();
    let (mut writer, reader) = tokio::io::duplex(100);
    writer.write_all(b"part").await.unwrap();
    let ending_early = async {
        while server.read("/file").is_none_or(|file| file.is_empty()) {
            tokio::task::yield_now().await;
        }
        drop(writer);
    };
    let put = client.put(server.url("/file")).body(Body::reader(reader, Some(10))).send();
    let (outcome, ()) = tokio::join!(put, ending_early);
    assert_fails(outcome, ErrorKind::Read, &[]);
    client.stat(server.url("/file")).await.unwrap();
    assert_eq!(server.ops(), [Op::Open, Op::Write, Op::Stat]);
    assert_eq!(server.state().connections, 2);
}

#[tokio::test]
async fn dropped_download_closes_its_file_and_keeps_the_session() {
    let server = Fake::plain().await;
    let client = server.client();
    server.write("/file", test_bytes(3, 2_000_000));
    drop(client.get(server.url("/file")).send().await.unwrap());
    client.stat(server.url("/file")).await.unwrap();
    let state = server.state();
    assert_eq!((state.connections, state.disk.open_files(1)), (1, 0));
}

#[tokio::test]
async fn proxies_and_address_overrides_hold() {
    let Some(server) = openssh() else { return };
    server.write("file", "content");
    let socks = SocksProxy::start();
    let http = HttpProxy::with_login("gate", "keeper");
    for proxy in [socks.url(), http.url().replace("//", "//gate:keeper@")] {
        let client = trusting(&server).option(Proxy::new(&proxy).unwrap()).build().unwrap();
        let response = client.get(server.login_url("/file")).send().await.unwrap();
        assert_ne!(response.stats().peer_address(), Some(server.address()));
        assert_eq!(response.bytes().await.unwrap(), "content");
    }

    // The key is looked up under the URL's name, wherever that leads.
    let routing = Routing::new().connect_to(None, None, Some("127.0.0.1"), Some(server.port()));
    let get = client(&server).get("sftp://files.test/~/file").option(routing);
    assert_fails(body(get).await, ErrorKind::Certificate, &["of files.test,"]);
}
