//! Which HTTP/1 connections go back to the pool, and what happens when one turns out closed.

use std::time::Duration;

use futures_util::future::join_all;
use haulyard::ErrorKind;
use haulyard::http::HttpVersion;
use haulyard::net::Pooling;
use haulyard_test_servers::{Certs, Gate, HttpServer, Listen, Reply};

use crate::{async_builder, builder, client, fails, speaking, status, stream, text, trusting};

#[test]
fn connection_is_used_again_only_after_a_clean_end() {
    let sized = |start: &str| format!("{start}\r\nContent-Length: 2\r\n\r\nok");
    for (reply, connections) in [
        (sized("HTTP/1.1 200 OK"), 1),
        (sized("HTTP/1.0 200 OK\r\nConnection: Keep-Alive"), 1),
        ("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\nA: b\r\n\r\n".into(), 1),
        (sized("HTTP/1.0 200 OK"), 2),
        (sized("HTTP/1.1 200 OK\r\nConnection: x, Close"), 2),
        (sized("HTTP/1.1 200 OK") + &sized("HTTP/1.1 500 Stale"), 2),
        ("HTTP/1.1 200 OK\r\nContent-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n".into(), 2),
    ] {
        let (server, client) = (HttpServer::replies([Reply::raw(&reply), Reply::raw(&reply)]), client());
        assert_eq!([(); 2].map(|()| text(client.get(server.url("/")))), ["ok"; 2]);
        assert_eq!(server.connections(), connections, "{reply:?}");
    }
}

#[test]
fn pooling_limits_the_idle_connections() {
    for (pooling, connections) in [
        (Pooling::new(), 1),
        (Pooling::new().max_idle_per_host(0), 3),
        (Pooling::new().max_idle(0), 3),
        (Pooling::new().idle_timeout(Duration::from_nanos(1)), 3),
    ] {
        let server = HttpServer::start(|_| Reply::ok("ok"));
        let client = builder().option(pooling).build().unwrap();
        assert_eq!([(); 3].map(|()| text(client.get(server.url("/")))), ["ok"; 3]);
        assert_eq!(server.connections(), connections, "{pooling:?}");
    }
}

#[test]
fn small_body_frees_its_connection_without_being_read() {
    let (server, client) = (HttpServer::start(|request| Reply::ok(request.path())), client());
    let responses = ["/a", "/b"].map(|path| client.get(server.url(path)).send().unwrap());
    assert_eq!(responses.map(|response| response.text().unwrap()), ["/a", "/b"]);
    assert_eq!(server.connections(), 1);
}

#[test]
fn dropping_a_body_that_is_under_way_closes_its_connection() {
    let half = Reply::raw("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhalf").stall();
    let (server, client) = (HttpServer::replies([half, Reply::ok("next")]), client());
    drop(client.get(server.url("/")).send().unwrap());
    server.wait_for_closed(1);
    assert_eq!(text(client.get(server.url("/"))), "next");
}

#[test]
fn closing_or_dropping_the_client_closes_its_idle_connections() {
    let (server, client) = (HttpServer::start(|_| Reply::ok("")), client());
    text(client.get(server.url("/")));
    client.close().unwrap();
    server.wait_for_closed(1);
    text(client.get(server.url("/")));
    drop(client);
    server.wait_for_closed(2);
}

#[test]
fn connection_that_closed_or_spoke_while_idle_is_passed_over_even_for_a_post() {
    for last_words in ["", "HTTP/1.1 408 Timeout\r\nContent-Length: 0\r\n\r\n"] {
        let is_idle = Gate::new();
        let gate = is_idle.clone();
        let first = Reply::ok("").close().then(move |stream| {
            gate.wait();
            stream.send(last_words)
        });
        let (server, client) = (HttpServer::replies([first, Reply::ok("second")]), client());
        text(client.get(server.url("/")));
        is_idle.open();
        server.wait_for_closed(1);
        assert_eq!(text(client.post(server.url("/")).body("data")), "second");
    }
}

#[test]
fn unanswered_request_on_a_used_connection_is_repeated_once_if_that_is_safe() {
    let run = |replies: Vec<Reply>| {
        let (server, client) = (HttpServer::replies([vec![Reply::ok("")], replies].concat()), client());
        text(client.get(server.url("/")));
        (server, client)
    };
    for ending in [Reply::hang_up(), Reply::raw("").reset()] {
        let (server, client) = run(vec![ending, Reply::ok("again")]);
        assert_eq!(text(client.put(server.url("/")).body("data")), "again");
        assert_eq!(server.requests()[2].body(), b"data");
    }
    // A request beyond the replies would fail the test.
    let (server, client) = run(vec![Reply::hang_up(), Reply::hang_up()]);
    fails(client.get(server.url("/")), ErrorKind::EmptyReply, "without answering");
    let (server, client) = run(vec![Reply::hang_up()]);
    fails(client.post(server.url("/")).body("data"), ErrorKind::EmptyReply, "without answering");
    let (server, client) = run(vec![Reply::raw("HTTP/1.1 2").close()]);
    fails(client.get(server.url("/")), ErrorKind::Receive, "middle");
    let (server, client) = run(vec![Reply::hang_up()]);
    let request = client.put(server.url("/")).body(stream("data"));
    fails(request.header("Content-Length", "4"), ErrorKind::EmptyReply, "without answering");
}

#[test]
fn request_in_http_1_0_or_with_close_leaves_no_connection() {
    let server = HttpServer::start(|_| Reply::ok("").stall());
    let client = client();
    assert_eq!(status(client.get(server.url("/")).option(speaking(HttpVersion::Http10))), 200);
    assert_eq!(status(client.get(server.url("/")).header("Connection", "close")), 200);
    server.wait_for_closed(2);
}

#[test]
fn other_tls_settings_take_another_connection() {
    let certs = Certs::new();
    let server = HttpServer::start_on(Listen::ipv4().tls(certs.server().config()), |_| Reply::ok(""));
    let client = builder().build().unwrap();
    assert_eq!(status(client.get(server.url("/")).option(trusting(&certs))), 200);
    fails(client.get(server.url("/")), ErrorKind::Certificate, "trusted authority");
}

#[tokio::test]
async fn requests_that_hoped_to_share_run_side_by_side_when_the_server_declines() {
    let (certs, all_here) = (Certs::new(), std::sync::Barrier::new(8));
    let server = HttpServer::start_on(Listen::ipv4().tls(certs.server().config()), move |_| {
        all_here.wait();
        Reply::ok("")
    });
    let client = async_builder().option(trusting(&certs)).build().unwrap();
    for _ in 0..2 {
        let responses = join_all((0..8).map(|_| client.get(server.url("/")).send())).await;
        assert!(responses.iter().all(Result::is_ok));
    }
    assert_eq!(server.connections(), 8);
}
