//! `Expect: 100-continue`, and answers that come before the body has gone out.

use std::io::{Read, Write};
use std::time::Duration;

use haulyard::http::HttpOptions;
use haulyard::{Body, ErrorKind};
use haulyard_test_servers::{BeforeBody, HttpServer, Listen, Log, Reply, TcpServer, test_bytes};

use crate::{builder, client, fails, status, stream, text};

/// With these a test hangs if the body goes out only because the wait ran out.
fn patient() -> HttpOptions {
    HttpOptions::new().continue_timeout(Duration::from_secs(3600))
}

fn without_expect() -> HttpOptions {
    HttpOptions::new().expect_continue(false)
}

/// More than the sockets of both ends can buffer.
const LARGE: usize = 48 << 20;

#[test]
fn large_and_unsized_bodies_wait_for_continue() {
    let server = HttpServer::start(|request| {
        Reply::ok(format!("{} {}", request.header("expect").unwrap_or("-"), request.body().len()))
    });
    let put = |body: Body| client().put(server.url("/")).body(body).option(patient());
    assert_eq!(text(put(vec![0; 1 << 20].into())), "- 1048576");
    assert_eq!(text(put(vec![0; (1 << 20) + 1].into())), "100-continue 1048577");
    assert_eq!(text(put(stream("data"))), "100-continue 4");
    assert_eq!(text(put("data".into()).option(patient().expect_continue(true))), "100-continue 4");
    assert_eq!(text(put("data".into()).header("Expect", "100-Continue")), "100-Continue 4");
    assert_eq!(text(put(stream("data")).option(without_expect())), "- 4");
}

#[test]
fn body_goes_out_anyway_if_the_server_says_nothing() {
    let server = HttpServer::start_with(Listen::ipv4(), |_| BeforeBody::Silent, |request| Reply::ok(request.body()));
    let options = HttpOptions::new().continue_timeout(Duration::from_millis(10));
    assert_eq!(text(client().put(server.url("/")).body(stream("data")).option(options)), "data");
}

#[test]
fn stream_that_waited_survives_a_417_a_redirect_and_a_challenge() {
    let early = |request: &haulyard_test_servers::Request| match (request.path(), request.basic_login()) {
        ("/old", _) => BeforeBody::Reply(Reply::new(307).header("Location", "/new")),
        (_, None) => BeforeBody::Reply(Reply::new(401).header("WWW-Authenticate", "Basic realm=x")),
        _ if request.header("expect").is_some() => BeforeBody::Reply(Reply::new(417)),
        _ => BeforeBody::Silent,
    };
    let server = HttpServer::start_with(Listen::ipv4(), early, |request| Reply::ok(request.body()));
    let client = builder().option(patient()).auth(haulyard::auth::Credentials::new("ann", "secret")).build().unwrap();
    assert_eq!(text(client.put(server.url("/old")).body(stream("data"))), "data");
    assert_eq!(server.requests().len(), 4);
}

#[test]
fn second_417_is_the_answer() {
    let server = HttpServer::start_with(Listen::ipv4(), |_| BeforeBody::Reply(Reply::new(417)), |_| Reply::ok(""));
    assert_eq!(status(client().put(server.url("/")).body("data").option(patient().expect_continue(true))), 417);
    assert_eq!(server.requests().len(), 2);
}

#[test]
fn refusal_during_an_upload_is_the_answer_and_ends_the_connection() {
    for reads_on in [false, true] {
        let server = TcpServer::start(move |stream| {
            stream.head()?;
            stream.send("HTTP/1.1 413 Too Large\r\nContent-Length: 2\r\n\r\nno")?;
            if reads_on {
                stream.wait_for_close()
            } else {
                stream.stall()
            }
            Ok(())
        });
        let (client, endless) = (client(), Body::reader(tokio::io::repeat(0), None));
        let request = client.put(format!("http://{}/", server.address())).option(without_expect());
        let response = request.clone().body(endless).send().unwrap();
        assert_eq!((response.status().as_u16(), response.text().unwrap().as_str()), (413, "no"));
        assert_eq!((status(request), server.connections()), (413, 2));
    }
}

#[test]
fn refusal_is_read_even_if_the_server_closes_on_the_upload() {
    let server = TcpServer::start(|stream| {
        stream.head()?;
        stream.send("HTTP/1.1 413 Too Large\r\nContent-Length: 0\r\n\r\n")?;
        stream.cut();
        Ok(())
    });
    let request = client().put(format!("http://{}/", server.address())).option(without_expect());
    assert_eq!(status(request.body(vec![0; LARGE])), 413);
}

#[test]
fn close_during_an_upload_with_no_answer_is_an_error() {
    let server = TcpServer::start(|stream| stream.head().map(|_| stream.reset()));
    let request = client().put(format!("http://{}/", server.address())).option(without_expect());
    let error = request.body(vec![0; LARGE]).send().unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::Send | ErrorKind::Receive), "{error:?}");
}

#[test]
fn early_success_does_not_cut_the_upload_short() {
    for options in [without_expect(), patient()] {
        let sizes = Log::new();
        let log = sizes.clone();
        let server = TcpServer::start(move |stream| {
            stream.head()?;
            stream.send("HTTP/1.1 200 OK\r\nContent-Length: 2\r\nConnection: close\r\n\r\nok")?;
            log.push(stream.rest()?.len());
            Ok(())
        });
        drop(
            client().put(format!("http://{}/", server.address())).option(options).body(vec![0; LARGE]).send().unwrap(),
        );
        assert_eq!(sizes.wait_for(1), [LARGE]);
    }
}

#[test]
fn server_that_echoes_while_it_reads_does_not_deadlock() {
    let server = TcpServer::start(|stream| {
        stream.head()?;
        stream.send(format!("HTTP/1.1 200 OK\r\nContent-Length: {LARGE}\r\n\r\n"))?;
        let mut buffer = vec![0; 1 << 16];
        while let count @ 1.. = stream.read(&mut buffer)? {
            stream.write_all(&buffer[..count])?;
        }
        Ok(())
    });
    let bytes = test_bytes(1, (1 << 16) + 1).repeat(LARGE >> 16)[..LARGE].to_vec();
    let response = client().put(format!("http://{}/", server.address())).body(bytes.clone()).send().unwrap();
    assert!(response.bytes().unwrap() == bytes);
}

#[test]
fn stream_that_is_spent_says_so_after_a_challenge() {
    let server = HttpServer::start(|_| Reply::new(401).header("WWW-Authenticate", "Basic realm=x"));
    let request = client().put(server.url("/")).auth(haulyard::auth::Credentials::new("ann", "secret"));
    fails(request.body(stream("data")), ErrorKind::Replay, "after a challenge");
}

#[test]
fn early_success_is_a_failure_if_the_server_then_hangs_up() {
    for answer in
        ["HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok", "HTTP/1.1 204 Done\r\n\r\n", "HTTP/1.0 200 OK\r\n\r\nok"]
    {
        let server = TcpServer::start(move |stream| {
            stream.head()?;
            stream.exactly(100_000)?;
            stream.send(answer)?;
            stream.cut();
            Ok(())
        });
        let request = client().put(format!("http://{}/", server.address())).option(without_expect());
        let error = request.body(vec![0; LARGE]).send().expect_err(answer);
        assert_eq!(error.kind(), ErrorKind::Send, "{error}");
    }
}
