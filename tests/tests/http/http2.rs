//! HTTP/2 with a server that refuses, resets and goes away.

use std::io;
use std::time::Duration;

use haulyard::blocking::Client;
use haulyard::http::{HttpFailure, HttpOptions, HttpVersion};
use haulyard::net::Pooling;
use haulyard::{Body, ErrorKind, Limit, Version};
use haulyard_test_servers::{Certs, Gate, HttpServer, Listen, Log, Reply, TcpServer, TlsOptions, test_bytes};

use crate::events::listener;
use crate::frames::{
    ACK, DATA, END_STREAM, GOAWAY, HTTP_1_1_REQUIRED, INTERNAL_ERROR, NO_ERROR, Peer, REFUSED_STREAM, RST_STREAM,
    SETTINGS, frame, serve,
};
use crate::{async_builder, builder, fails, speaking, status, stream, text, trusting};

fn options() -> HttpOptions {
    speaking(HttpVersion::Http2PriorKnowledge).continue_timeout(Duration::from_secs(3600))
}

fn client() -> Client {
    builder().option(options()).build().unwrap()
}

fn url(server: &TcpServer) -> String {
    format!("http://{}/", server.address())
}

/// Serves the first connection with `script`, and echoes a request on each later one.
fn serve_first(script: impl Fn(&mut Peer<'_>) -> io::Result<()> + Send + Sync + 'static) -> TcpServer {
    serve(move |peer| if peer.0.number() == 0 { script(peer) } else { peer.echo() })
}

#[test]
fn request_that_was_not_processed_is_sent_again_whatever_its_method() {
    let refusing = serve(|peer| {
        let stream = peer.request()?;
        peer.body()?;
        peer.reset(stream, REFUSED_STREAM)?;
        peer.echo()
    });
    let leaving = serve_first(|peer| peer.request().and_then(|_| peer.go_away(0)));
    for (server, connections) in [(refusing, 1), (leaving, 2)] {
        assert_eq!(text(client().post(url(&server)).body("data")), "data");
        assert_eq!(server.connections(), connections);
    }
}

#[test]
fn pooling_limits_the_idle_connections() {
    for (pooling, connections) in [
        (Pooling::new(), 1),
        (Pooling::new().max_idle_per_host(0), 3),
        (Pooling::new().idle_timeout(Duration::from_nanos(1)), 3),
    ] {
        let server = serve(|peer| (0..3).try_for_each(|_| peer.echo()));
        let client = builder().option(options()).option(pooling).build().unwrap();
        assert_eq!([(); 3].map(|()| text(client.post(url(&server)).body("data"))), ["data"; 3]);
        assert_eq!(server.connections(), connections, "{pooling:?}");
    }
}

#[test]
fn request_that_may_have_been_processed_is_not() {
    let resetting = serve(|peer| peer.request().and_then(|stream| peer.reset(stream, INTERNAL_ERROR)));
    let error = fails(client().get(url(&resetting)), ErrorKind::Receive, "reset the stream");
    assert_eq!(error.detail(), Some(&HttpFailure::Http2Stream));
    assert_eq!(resetting.connections(), 1);

    for reason in [NO_ERROR, INTERNAL_ERROR] {
        let leaving = serve(move |peer| {
            peer.echo()?;
            let stream = peer.request()?;
            peer.body()?;
            peer.send(GOAWAY, 0, 0, &[stream.to_be_bytes(), reason.to_be_bytes()].concat())?;
            peer.0.finish_writing()
        });
        let client = client();
        assert_eq!(status(client.get(url(&leaving))), 200);
        fails(client.post(url(&leaving)).body("data"), ErrorKind::EmptyReply, "without answering");
        assert_eq!(leaving.connections(), 1);
    }
}

#[test]
fn endless_refusals_end_in_an_error() {
    let server = serve(|peer| peer.request().and_then(|_| peer.go_away(0)));
    assert!(fails(client().get(url(&server)), ErrorKind::Busy, "did not take").is_retryable());
    assert_eq!(server.connections(), 6);
}

#[test]
fn stream_that_goaway_covers_is_finished() {
    let server = serve_first(|peer| {
        let stream = peer.request()?;
        peer.go_away(stream)?;
        peer.answer(stream, "last")
    });
    let client = client();
    assert_eq!([text(client.get(url(&server))), text(client.post(url(&server)).body("next"))], ["last", "next"]);
}

#[test]
fn blocking_client_notices_a_close_that_came_while_it_was_idle() {
    for is_post in [false, true] {
        let is_idle = Gate::new();
        let gate = is_idle.clone();
        let server = serve_first(move |peer| {
            peer.echo()?;
            gate.wait();
            peer.0.cut();
            Ok(())
        });
        let client = client();
        text(client.get(url(&server)));
        is_idle.open();
        server.wait_for_closed(1);
        let request = if is_post { client.post(url(&server)) } else { client.put(url(&server)) };
        assert_eq!(text(request.body("data")), "data");
    }
}

#[test]
fn blocking_client_closes_a_silent_connection_as_soon_as_it_gives_up() {
    let server = serve(|peer| peer.echo());
    let client = client();
    text(client.get(url(&server)));
    fails(client.get(url(&server)).timeout(Duration::from_millis(20)), ErrorKind::Timeout, "took more than");
    server.wait_for_closed(1);
}

#[test]
fn cut_body_is_an_error() {
    type Ending = fn(&mut Peer<'_>, u32) -> io::Result<()>;
    let endings: [(Ending, &str); 4] = [
        (|peer, stream| peer.reset(stream, INTERNAL_ERROR), "broke off"),
        (|peer, stream| peer.reset(stream, NO_ERROR), "broke off"),
        (|peer, stream| peer.send(DATA, END_STREAM, stream, b""), "declared length"),
        (|peer, _| peer.0.finish_writing(), "closed before the end"),
    ];
    for (ending, words) in endings {
        let server = serve(move |peer| {
            let stream = peer.request()?;
            peer.head(stream, "200", &[("content-length", "9")])?;
            peer.send(DATA, 0, stream, b"half")?;
            ending(peer, stream)
        });
        fails(client().get(url(&server)), ErrorKind::Incomplete, words);
    }
}

#[test]
fn stream_waits_for_continue_and_every_head_is_told() {
    let server = serve(|peer| {
        let stream = peer.request()?;
        peer.head(stream, "103", &[("link", "</a>")])?;
        peer.head(stream, "100", &[])?;
        let body = peer.body()?;
        peer.answer(stream, body)
    });
    let log = Log::new();
    let request = client().put(url(&server)).option(options().expect_continue(true));
    let request = request.header("Connection", "keep-alive").header("TE", "gzip");
    assert_eq!(text(request.header("User-Agent", "me").body(stream("data")).on_event(listener(&log))), "data");
    let mut heads = log.items();
    let mut sent: Vec<_> = heads.remove(0).lines().map(str::to_owned).collect();
    sent.sort();
    let host = format!("Host: {}", server.address());
    assert_eq!(sent, ["", ">PUT / HTTP/2", "Accept: */*", "Expect: 100-continue", &host, "User-Agent: me"]);
    assert_eq!(heads, ["<HTTP/2 103 \r\nlink: </a>\r\n\r\n", "<HTTP/2 100 \r\n\r\n", "<HTTP/2 200 \r\n\r\n"]);
}

#[test]
fn early_answer_ends_an_upload_and_spares_the_connection() {
    let server = serve(|peer| {
        for status in ["413", "200"] {
            let stream = peer.request()?;
            peer.head(stream, status, &[])?;
            peer.send(DATA, END_STREAM, stream, b"")?;
            if status == "200" {
                peer.reset(stream, NO_ERROR)?;
            }
        }
        Ok(())
    });
    let client = client();
    let put = |()| status(client.put(url(&server)).body(Body::reader(tokio::io::repeat(0), None)));
    assert_eq!(([(); 2].map(put), server.connections()), ([413, 200], 1));
}

#[test]
fn limits_are_named() {
    let server = serve(|peer| {
        let stream = peer.request()?;
        peer.head(stream, "103", &[])?;
        peer.head(stream, "200", &[("a", &"x".repeat(300_000)), ("b", "1")])?;
        peer.send(DATA, END_STREAM, stream, b"")
    });
    assert_eq!(client().get(url(&server)).send().unwrap().headers()["a"].len(), 300_000);
    for (limit, value) in [(Limit::HeaderSize, 300_000), (Limit::HeaderCount, 1), (Limit::InterimReplies, 0)] {
        fails(client().get(url(&server)).limit(limit, value), ErrorKind::Limit(limit), &format!("{limit:?}"));
    }
    let flooding = serve(|peer| {
        let stream = peer.request()?;
        peer.head(stream, "200", &[("a", &*"x".repeat(10_000)); 1000])
    });
    fails(client().get(url(&flooding)), ErrorKind::Limit(Limit::HeaderSize), "HeaderSize");
}

#[test]
fn server_that_speaks_only_http_1_is_an_error() {
    let server = TcpServer::start(|stream| {
        stream.send("HTTP/1.1 400 Bad Request\r\n\r\n")?;
        stream.wait_for_close();
        Ok(())
    });
    let error = fails(client().get(url(&server)), ErrorKind::Protocol, "not valid HTTP/2");
    assert_eq!(error.detail(), Some(&HttpFailure::Http2Connection));
}

#[test]
fn server_that_requires_http_1_1_gets_it() {
    let certs = Certs::new();
    let config = certs.server().config_with(TlsOptions { alpn: &["h2", "http/1.1"], ..TlsOptions::default() });
    let server = HttpServer::start_on(Listen::ipv4().tls(config), |request| match request.method() {
        // The start of HTTP/2's preface reads as a head.
        "PRI" => Reply::script(|stream| {
            stream.exactly(6)?;
            let mut peer = Peer(stream);
            peer.send(4, 0, 0, &[])?;
            peer.request().and_then(|stream| peer.reset(stream, HTTP_1_1_REQUIRED))
        })
        .close(),
        _ => Reply::ok(""),
    });
    let response = builder().option(trusting(&certs)).build().unwrap().get(server.url("/")).send().unwrap();
    assert_eq!((response.version(), server.connections()), (Some(Version::HTTP_11), 2));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn dropped_body_resets_its_stream_and_close_says_goodbye() {
    let heard = Log::new();
    let log = heard.clone();
    let server = serve(move |peer| {
        let stream = peer.request()?;
        peer.head(stream, "200", &[])?;
        log.push(peer.next(RST_STREAM)?.stream);
        peer.echo()?;
        log.push(peer.next(GOAWAY)?.stream);
        Ok(())
    });
    let client = async_builder().option(options()).build().unwrap();
    drop(client.get(url(&server)).send().await.unwrap());
    assert_eq!(heard.wait_for(1), [1]);
    client.get(url(&server)).send().await.unwrap().bytes().await.unwrap();
    client.close().await.unwrap();
    assert_eq!((heard.wait_for(2), server.connections()), (vec![1, 0], 1));
}

#[tokio::test]
async fn silent_connection_is_not_inherited_and_no_task_outlives_the_client() {
    let server = serve_first(|_| Ok(()));
    let client = async_builder().option(options()).build().unwrap();
    let heard = std::sync::Arc::new(tokio::sync::Notify::new());
    let sent = heard.clone();
    let request = client.get(url(&server)).on_event(move |event| {
        if matches!(event, haulyard::Event::Sent(_)) {
            sent.notify_one();
        }
    });
    tokio::select! {
        outcome = request.send() => panic!("{outcome:?}"),
        () = heard.notified() => {}
    }
    assert_eq!(client.post(url(&server)).body("data").send().await.unwrap().text().await.unwrap(), "data");
    drop(client);
    while tokio::runtime::Handle::current().metrics().num_alive_tasks() > 0 {
        tokio::task::yield_now().await;
    }
    server.wait_for_closed(2);
}

#[test]
fn early_success_is_a_failure_if_the_upload_is_then_broken_off() {
    type Ending = fn(&mut Peer<'_>, u32) -> io::Result<()>;
    let endings: [Ending; 2] = [|peer, stream| peer.reset(stream, INTERNAL_ERROR), |peer, _| peer.0.finish_writing()];
    for ending in endings {
        let server = serve(move |peer| {
            let stream = peer.request()?;
            peer.answer(stream, "ok")?;
            ending(peer, stream)
        });
        let error = client().put(url(&server)).body(vec![0; 1 << 20]).send().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Send, "{error}");
    }
}

#[test]
fn body_must_have_the_length_of_its_content_range() {
    let server = serve(|peer| {
        let stream = peer.request()?;
        peer.head(stream, "206", &[("content-range", "bytes 5-99/100")])?;
        peer.send(DATA, END_STREAM, stream, b"567")
    });
    fails(client().get(url(&server)).resume_from(5), ErrorKind::Incomplete, "92 bytes");
}

#[test]
fn many_small_frames_wait_for_a_slow_reader() {
    for size in [1, 16] {
        let body = test_bytes(1, 200_000 * size);
        let sent = body.clone();
        let server = serve(move |peer| {
            peer.accept_settings()?;
            let slow = peer.request()?;
            peer.head(slow, "200", &[])?;
            let other = peer.request()?;
            peer.0.send(sent.chunks(size).flat_map(|data| frame(DATA, 0, slow, data)).collect::<Vec<u8>>())?;
            peer.send(DATA, END_STREAM, slow, b"")?;
            peer.answer(other, "all sent")
        });
        let client = client();
        let unread = client.get(url(&server)).send().unwrap();
        assert_eq!(text(client.get(url(&server))), "all sent");
        assert!(unread.bytes().unwrap() == body);
    }
}

#[tokio::test]
async fn window_grows_when_a_round_trip_takes_longer_than_reading_it() {
    let asked = std::sync::Arc::new(tokio::sync::Notify::new());
    let may_answer = Gate::new();
    let (notifier, gate) = (asked.clone(), may_answer.clone());
    let server = serve(move |peer| {
        peer.accept_settings()?;
        let stream = peer.request()?;
        notifier.notify_one();
        gate.wait();
        peer.head(stream, "200", &[])?;
        peer.0.send(frame(DATA, 0, stream, &[0; 16 << 10]).repeat(256))?;
        let mut settings = peer.next(SETTINGS)?;
        if settings.flags == ACK {
            settings = peer.next(SETTINGS)?;
        }
        peer.send(DATA, END_STREAM, stream, &settings.payload)
    });
    let client = async_builder().option(options()).stall_timeout(None).build().unwrap();
    let download = async { client.get(url(&server)).send().await?.bytes().await };
    let slow_round_trip = async {
        asked.notified().await;
        tokio::time::pause();
        tokio::time::advance(Duration::from_secs(3600)).await;
        tokio::time::resume();
        may_answer.open();
    };
    let (body, ()) = tokio::join!(download, slow_round_trip);
    // SETTINGS_INITIAL_WINDOW_SIZE, with 16 MiB.
    assert_eq!(body.unwrap()[4 << 20..], [0, 4, 1, 0, 0, 0]);
}

#[test]
fn trailers_are_known_once_the_body_has_been_read() {
    for body in ["data", ""] {
        let server = serve(move |peer| {
            let stream = peer.request()?;
            peer.head(stream, "200", &[])?;
            peer.send(DATA, 0, stream, body.as_bytes())?;
            peer.trailer(stream, "grpc-status", "0")
        });
        let mut response = client().get(url(&server)).send().unwrap();
        assert_eq!(response.copy_to(&mut io::sink()).unwrap(), body.len() as u64);
        assert_eq!(response.trailers().unwrap()["grpc-status"], "0");
    }
}
