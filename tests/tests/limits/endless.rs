//! A server that goes on without end meets a limit, which the error names, in a client that has little memory.

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use haulyard::auth::{self, Answer, Credentials};
use haulyard::blocking::Client;
use haulyard::http::{HttpOptions, HttpVersion};
use haulyard::net::Proxy;
use haulyard::wildcard::Step;
use haulyard::{ClientBuilder, Error, ErrorKind, Limit, Sink};
use haulyard_test_servers::child::{self, Child};
use haulyard_test_servers::{FtpServer, FtpSession, HttpServer, Reply, Stream, TcpServer};

use crate::frames::{self, CONTINUATION, DATA, EARLY_HINTS, END_HEADERS, HEADERS, OK, PING, frame};
use crate::{builder, fetch};

/// The client's memory in MiB, unless a limit itself allows more.
const CAP: u64 = 64;
const CHUNKED: &str = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n";

#[test]
fn http1_heads_and_framing_end_at_their_limits() {
    child::split(
        |child| {
            let (ok, long) = ("HTTP/1.1 200 OK\r\n", format!("X: {}\r\n", "v".repeat(1_000)));
            for (start, unit, limit) in [
                ("", "\r\n", Limit::HeaderSize),
                ("HTTP/1.1 200 ", "K", Limit::HeaderSize),
                ("HTTP/1.1 200 OK\r\nX: ", "v", Limit::HeaderSize),
                ("HTTP/1.1 200 OK\r\nX: v\r\n", " folded\r\n", Limit::HeaderSize),
                (ok, &long, Limit::HeaderSize),
                (ok, "X: v\r\n", Limit::HeaderCount),
                ("", "HTTP/1.1 103 Early Hints\r\n\r\n", Limit::InterimReplies),
                (&format!("{CHUNKED}1;"), "x", Limit::LineLength),
                (&format!("{CHUNKED}0\r\n"), "Trailer: v\r\n", Limit::HeaderSize),
            ] {
                check(&child, "get", &http1(start, unit).url("/"), limit);
            }
            Some(())
        },
        client,
    );
}

#[test]
fn http2_heads_end_at_their_limits() {
    child::split(
        |child| {
            let (open, many) = (frame(HEADERS, 0, OK), frames::header(1).repeat(3_000));
            let crowd = [open.clone(), frame(CONTINUATION, 0, &many), frame(CONTINUATION, END_HEADERS, &many)].concat();
            for (start, unit, limit) in [
                (open.clone(), frame(CONTINUATION, 0, &frames::header(126).repeat(100)), Limit::HeaderSize),
                (open, frame(CONTINUATION, 0, b""), Limit::HeaderSize),
                (crowd, frame(PING, 1, &[0; 8]), Limit::HeaderCount),
                (Vec::new(), frame(HEADERS, END_HEADERS, EARLY_HINTS), Limit::InterimReplies),
            ] {
                let server = http2(start, unit);
                check(&child, "http2", &format!("http://{}/", server.address()), limit);
            }
            Some(())
        },
        client,
    );
}

#[test]
fn answers_to_connect_end_at_their_limits() {
    child::split(
        |child| {
            for (start, unit, limit) in [
                ("HTTP/1.1 200 OK\r\nX: ", "v", Limit::HeaderSize),
                ("HTTP/1.1 200 OK\r\n", "X: v\r\n", Limit::HeaderCount),
                ("", "HTTP/1.1 102 Processing\r\n\r\n", Limit::InterimReplies),
            ] {
                check(&child, "tunnel", &http1(start, unit).url(""), limit);
            }
            Some(())
        },
        client,
    );
}

#[test]
fn rounds_of_requests_end_at_their_limits() {
    child::split(
        |child| {
            let circle =
                HttpServer::start(|request| Reply::new(302).header("Location", format!("/{}", request.number())));
            check(&child, "get", &circle.url("/"), Limit::Redirects);
            let stale = HttpServer::start(|request| {
                let challenge = format!("Digest realm=\"r\", qop=auth, stale=true, nonce=\"{}\"", request.number());
                Reply::new(401).header("WWW-Authenticate", challenge)
            });
            check(&child, "get", &stale.url("/"), Limit::AuthRounds);
            Some(())
        },
        client,
    );
}

#[test]
fn bodies_end_at_their_limits() {
    child::split(
        |child| {
            let codings = ["gzip"; 1_000].join(",");
            let stacked = http1(format!("HTTP/1.1 200 OK\r\nContent-Encoding: {codings}\r\n\r\n"), "x");
            check(&child, "get", &stacked.url("/"), Limit::Encodings);

            let plain = http1("HTTP/1.1 200 OK\r\n\r\n", "x");
            check_at(&child, "get", &plain.url("/"), Limit::BodyInMemory, None, 512 + CAP);
            // A frame of zstd, then blocks that each turn one byte into 128 KiB.
            let bomb =
                http1(b"HTTP/1.1 200 OK\r\nContent-Encoding: zstd\r\n\r\n\x28\xb5\x2f\xfd\0\x58", b"\x02\0\x10x");
            let ftp = FtpServer::builder().on("RETR", |session, _| pour_data(session, b"x")).start();
            for url in [plain.url("/"), bomb.url("/"), ftp.url("/a")] {
                check_at(&child, "get", &url, Limit::BodyInMemory, Some(20 << 20), CAP);
                check_at(&child, "discard", &url, Limit::DownloadSize, Some((2 * CAP) << 20), CAP);
            }
            Some(())
        },
        client,
    );
}

#[test]
fn ftp_replies_end_at_their_limits() {
    child::split(
        |child| {
            for (unit, limit) in
                [("2", Limit::LineLength), ("220-More\r\n", Limit::ReplySize), ("120 Wait\r\n", Limit::InterimReplies)]
            {
                let greeter = FtpServer::builder().greeting(move |session| pour(session.control(), unit)).start();
                check(&child, "get", &greeter.url("/a"), limit);
                let midway = FtpServer::builder().on("RETR", move |session, _| {
                    session.reply("150 Here it comes")?;
                    let _data = session.open_data()?;
                    pour(session.control(), unit)
                });
                check(&child, "get", &midway.start().url("/a"), limit);
            }
            Some(())
        },
        client,
    );
}

#[test]
fn listings_end_at_their_limits() {
    child::split(
        |child| {
            let lister =
                |unit: String| FtpServer::builder().on("MLSD", move |session, _| pour_data(session, &unit)).start();
            check(&child, "wildcard", &lister("x".into()).url("/*"), Limit::LineLength);
            for line in ["type=file;size=1; a\r\n", "?\n", "\n"] {
                check_at(&child, "wildcard", &lister(line.into()).url("/*"), Limit::ListingSize, Some(1 << 20), CAP);
            }
            Some(())
        },
        client,
    );
}

#[test]
fn trees_end_at_their_limits() {
    child::split(
        |child| {
            check(&child, "wildcard", &tree(|serial| format!("type=dir; {serial}\r\n")).url("/**"), Limit::Depth);
            let long = "x".repeat(30_000);
            let files = |name: &str| format!("type=file; {name}\r\n").repeat(20);
            for rest in [files("a").repeat(50), files(&long), format!("{long}\r\n").repeat(20)] {
                let server = tree(move |serial| format!("type=dir; a{serial}\r\ntype=dir; b{serial}\r\n{rest}"));
                check_at(&child, "wildcard", &server.url("/**"), Limit::Matches, Some(20_000), CAP);
            }
            Some(())
        },
        client,
    );
}

#[test]
fn bytes_that_carry_nothing_are_a_stall() {
    child::split(
        |child| {
            let gzip = b"HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\n\r\n\x1f\x8b\x08\0\0\0\0\0\0\x03";
            child.run_capped(CAP, &["get", &http1(gzip, b"\0\0\0\xff\xff").url("/")]);
            for unit in [frame(PING, 0, &[0; 8]), frame(PING, 1, &[0; 8]), frame(DATA, 0, b"")] {
                let server = http2(frame(HEADERS, END_HEADERS, OK), unit);
                child.run_capped(CAP, &["http2", &format!("http://{}/", server.address())]);
            }
            Some(())
        },
        |arguments| {
            let error = meet(arguments[0], arguments[1], builder().stall_timeout(Duration::from_millis(200)));
            // h2 ends a flood of empty frames by itself.
            assert!(matches!(error.kind(), ErrorKind::Timeout | ErrorKind::Incomplete), "{error:?}");
        },
    );
}

#[test]
fn provider_that_never_gives_up_ends_at_the_limit_of_attempts() {
    let server = FtpServer::builder().no_anonymous().start();
    let provider = auth::from_fn(["ftp"], |ask| async move {
        Ok(Answer::Use(Credentials::new("ann", format!("guess {}", ask.failures()))))
    });
    let client = builder().auth_provider(provider).limit(Limit::AuthAttempts, 5).build().unwrap();
    let error = fetch(client.get(format!("ftp://ann@{}/a", server.address()))).unwrap_err();
    assert_eq!((error.kind(), server.arguments("PASS").len()), (ErrorKind::LoginDenied, 5));
}

/// Tries the limit's default, and half of that.
#[track_caller]
fn check(child: &Child, how: &str, url: &str, limit: Limit) {
    check_at(child, how, url, limit, None, CAP);
    check_at(child, how, url, limit, Some(limit.default_value() / 2), CAP);
}

#[track_caller]
fn check_at(child: &Child, how: &str, url: &str, limit: Limit, value: Option<u64>, cap: u64) {
    child.run_capped(cap, &[how, url, &format!("{limit:?}"), &value.map_or("default".into(), |it| it.to_string())]);
}

fn client(arguments: &[&str]) {
    use Limit::*;
    let &[how, url, name, value] = arguments else { panic!("{arguments:?}") };
    let of_heads = [HeaderSize, HeaderCount, InterimReplies, ReplySize, LineLength, Redirects, AuthRounds];
    let of_bodies = [ListingSize, Depth, Matches, Encodings, BodyInMemory, DownloadSize];
    let limit = *of_heads.iter().chain(&of_bodies).find(|limit| format!("{limit:?}") == name).unwrap();
    let value = value.parse().ok();
    let patient = builder().timeout(Duration::from_secs(60));
    let error = meet(how, url, value.into_iter().fold(patient, |builder, value| builder.limit(limit, value)));
    let (text, amount) = (format!("{error:#}"), format!("more than {} ", value.unwrap_or(limit.default_value())));
    assert_eq!(error.kind(), ErrorKind::Limit(limit), "{arguments:?}: {text}");
    assert!(text.contains(&amount) && text.contains(&format!("Limit::{name}")), "{arguments:?}: {text}");
    assert!(!error.is_retryable(), "{arguments:?}: {text}");
}

fn meet(how: &str, url: &str, builder: ClientBuilder<Client>) -> Error {
    let builder = builder.auth(Credentials::new("ann", "secret")).option(HttpOptions::new().decompress(true));
    let client = builder.build().unwrap();
    let request = client.get(url);
    match how {
        "get" => fetch(request).unwrap_err(),
        "http2" => fetch(request.option(HttpOptions::new().version(HttpVersion::Http2PriorKnowledge))).unwrap_err(),
        "tunnel" => fetch(request.option(Proxy::new(url).unwrap().always_tunnel(true))).unwrap_err(),
        "discard" => request.send().unwrap().write_to(Sink::writer(io::sink())).unwrap_err(),
        _ => client.wildcard(url).on_begin(|_, _| Step::Skip).run().unwrap_err().error().clone(),
    }
}

/// Sends `start`, then `unit` for ever.
fn http1(start: impl AsRef<[u8]>, unit: impl AsRef<[u8]>) -> HttpServer {
    let unit = unit.as_ref().to_vec();
    let reply = Reply::raw(start).then(move |stream| pour(stream, &unit));
    HttpServer::start(move |_| reply.clone())
}

fn http2(start: Vec<u8>, unit: Vec<u8>) -> TcpServer {
    TcpServer::start(move |stream| {
        frames::accept(stream)?;
        stream.send(&start)?;
        pour(stream, &unit)
    })
}

/// Every folder exists, and no two have the same listing.
fn tree(listing: impl Fn(usize) -> String + Send + Sync + 'static) -> FtpServer {
    let serial = AtomicUsize::new(0);
    let list =
        move |session: &mut FtpSession<'_>, _: &_| session.send_data(listing(serial.fetch_add(1, Ordering::Relaxed)));
    FtpServer::builder().answer("CWD", "250 Entered").on("MLSD", list).start()
}

fn pour_data(session: &mut FtpSession<'_>, unit: impl AsRef<[u8]>) -> io::Result<()> {
    session.reply("150 Here it comes")?;
    pour(&mut session.open_data()?, unit)
}

fn pour(stream: &mut Stream, unit: impl AsRef<[u8]>) -> io::Result<()> {
    let block = unit.as_ref().repeat((256_usize << 10).div_ceil(unit.as_ref().len()));
    loop {
        stream.send(&block)?;
    }
}
