//! With default settings, a peer that falls silent ends a transfer. These are the phases that `faults` has no step for.

use std::io;
use std::pin::pin;
use std::time::Duration;

use haulyard::ftp::{Active, FtpOptions};
use haulyard::http::{HttpOptions, HttpVersion};
use haulyard::net::Proxy;
use haulyard::{Body, Client, ErrorKind, RequestBuilder};
use haulyard_test_servers::{FtpServer, Gate, Stream, TcpServer};
use tokio::time;

use crate::frames;

#[tokio::test]
async fn proxy_that_never_greets_meets_the_limit_for_connecting() {
    for scheme in ["socks5h", "https", "http"] {
        let (proxy, silent) = falling_silent(|stream| stream.exactly(1).map(drop));
        let through = Proxy::new(&format!("{scheme}://{}", proxy.address())).unwrap();
        let request = client().get(format!("https://{}/", proxy.address())).option(through);
        assert_times_out(request, &silent, "connecting took more than 60 s").await;
    }
}

#[tokio::test]
async fn http_server_that_takes_no_more_of_an_upload_is_a_stall() {
    for answer in ["", "HTTP/1.1 100 Continue\r\n\r\n", "HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n"] {
        let (server, silent) = falling_silent(move |stream| stream.head().and_then(|_| stream.send(answer)));
        let request = client().put(format!("http://{}/", server.address())).body(endless());
        assert_times_out(request, &silent, STALLED).await;
    }
    let (server, silent) = falling_silent(frames::accept);
    let request = client().put(format!("http://{}/", server.address())).body(endless());
    let request = request.option(HttpOptions::new().version(HttpVersion::Http2PriorKnowledge));
    assert_times_out(request, &silent, STALLED).await;
}

#[tokio::test]
async fn ftp_server_that_takes_no_more_of_an_upload_is_a_stall() {
    let (server, silent) = ftp_silent_after_150("STOR");
    assert_times_out(client().put(server.url("/a")).body(endless()), &silent, STALLED).await;
}

#[tokio::test]
async fn answers_to_noop_do_not_keep_a_silent_download_alive() {
    let (server, silent) = ftp_silent_after_150("RETR");
    let request = client().get(server.url("/a")).option(FtpOptions::new().noop_interval(Duration::from_secs(20)));
    assert_times_out(request, &silent, STALLED).await;
}

#[tokio::test]
async fn ftp_server_that_never_connects_back_meets_a_limit() {
    let (server, silent) = ftp_silent_after_150("RETR");
    let request = client().get(server.url("/a")).option(FtpOptions::new().active(Active::new()));
    assert_times_out(request, &silent, "60 s").await;
}

#[tokio::test]
async fn closing_a_client_does_not_wait_for_a_silent_server() {
    let server = FtpServer::builder().file("a", "text").on("QUIT", |_, _| Ok(())).start();
    let client = client();
    client.get(server.url("/a")).send().await.unwrap().bytes().await.unwrap();
    time::pause();
    time::timeout(Duration::from_secs(5), client.close()).await.unwrap().unwrap();
    server.wait_for_commands("QUIT", 1);
}

/// The clock is real until the peer has fallen silent, and then skips every wait.
async fn assert_times_out(request: RequestBuilder, silent: &Gate, message: &str) {
    let mut transfer = pin!(async { request.send().await?.bytes().await });
    while !silent.is_open() {
        let early = time::timeout(Duration::from_millis(5), &mut transfer).await;
        assert!(early.is_err(), "{early:?}");
    }
    time::pause();
    let error = time::timeout(Duration::from_secs(3600), transfer).await.expect("the transfer hangs").unwrap_err();
    time::resume();
    assert!(error.kind() == ErrorKind::Timeout && format!("{error:#}").contains(message), "{error:?}");
}

fn falling_silent(script: impl Fn(&mut Stream) -> io::Result<()> + Send + Sync + 'static) -> (TcpServer, Gate) {
    let silent = Gate::new();
    let gate = silent.clone();
    let server = TcpServer::start(move |stream| {
        script(stream)?;
        gate.open();
        stream.stall();
        Ok(())
    });
    (server, silent)
}

/// It leaves the data connection alone, and still answers other commands.
fn ftp_silent_after_150(verb: &str) -> (FtpServer, Gate) {
    let silent = Gate::new();
    let gate = silent.clone();
    let server = FtpServer::builder().on(verb, move |session, _| session.reply("150 Soon").map(|()| gate.open()));
    (server.start(), silent)
}

fn client() -> Client {
    Client::builder().option(Proxy::none()).build().unwrap()
}

fn endless() -> Body {
    Body::reader(tokio::io::repeat(b'x'), None)
}

const STALLED: &str = "the transfer stalled for 300 s";
