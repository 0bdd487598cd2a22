//! How challenges treat connections. The schemes themselves are tested in `logins`.

use base64::prelude::{BASE64_STANDARD, Engine};
use haulyard::auth::Credentials;
use haulyard::net::Proxy;
use haulyard_test_servers::{HttpServer, Log, Reply, Request};

use crate::{builder, status, stream, text};

fn ann() -> Credentials {
    Credentials::new("ann", "secret")
}

#[test]
fn challenge_with_a_body_that_never_ends_costs_only_its_connection() {
    let challenge = "HTTP/1.1 401 No\r\nWWW-Authenticate: Basic realm=x\r\nTransfer-Encoding: chunked\r\n\r\n";
    let flood = Reply::raw(challenge).then(|stream| {
        loop {
            stream.send(format!("1000\r\n{}\r\n", "x".repeat(0x1000)))?;
        }
    });
    for first in [flood, Reply::raw(challenge).stall()] {
        let server = HttpServer::replies([first, Reply::ok("in")]);
        assert_eq!(text(builder().auth(ann()).build().unwrap().get(server.url("/"))), "in");
    }
}

#[test]
fn origin_cannot_ask_for_the_proxys_login() {
    let server = HttpServer::replies([Reply::new(407).header("Proxy-Authenticate", "Basic realm=x")]);
    assert_eq!(status(builder().auth(ann()).proxy_auth(ann()).build().unwrap().get(server.url("/"))), 407);
}

/// Which of NTLM's messages is in the header, or 0.
fn step(request: &Request, header: &str) -> u8 {
    let token = request.header(header).and_then(|login| login.strip_prefix("NTLM "));
    token.map_or(0, |token| BASE64_STANDARD.decode(token).unwrap()[8])
}

fn ntlm_challenge() -> String {
    BASE64_STANDARD.encode([&b"NTLMSSP\0\x02\0\0\0"[..], &[0; 8], &[1, 2, 0, 0], &[7; 8]].concat())
}

#[test]
fn proxy_and_origin_both_log_one_connection_in() {
    let token = ntlm_challenge();
    let logged_in = Log::new();
    // It plays both, and like a real one takes an answer only once.
    let server = HttpServer::start(move |request| {
        for (header, status, name) in
            [("proxy-authorization", 407, "Proxy-Authenticate"), ("authorization", 401, "WWW-Authenticate")]
        {
            let login = (request.connection(), status);
            match (step(request, header), logged_in.items().contains(&login)) {
                (0, true) => {}
                (3, false) => _ = logged_in.push(login),
                (1, false) => return Reply::new(status).header(name, format!("NTLM {token}")),
                _ => return Reply::new(status).header(name, "NTLM"),
            }
        }
        Reply::ok(request.body())
    });
    let client = builder().option(Proxy::new(&server.url("")).unwrap()).auth(ann()).proxy_auth(ann()).build().unwrap();
    assert_eq!([(); 2].map(|()| text(client.post("http://example.test/").body("data"))), ["data"; 2]);
    let steps = |it: &Request| (step(it, "proxy-authorization"), step(it, "authorization"), it.body().len());
    let seen: Vec<_> = server.requests().iter().map(steps).collect();
    assert_eq!(seen, [(0, 0, 4), (1, 0, 0), (3, 0, 4), (0, 1, 0), (0, 3, 4), (0, 0, 4)]);
    assert_eq!(server.connections(), 1);
}

/// Wants NTLM for `/private` and `/secret` alone, and closes each connection that has logged in.
fn partly_private() -> HttpServer {
    HttpServer::start(|request| match (request.path(), step(request, "authorization")) {
        ("/public", _) => Reply::ok(request.body()),
        (_, 3) => Reply::ok(request.body()).header("Connection", "close"),
        (_, 1) => Reply::new(401).header("WWW-Authenticate", format!("NTLM {}", ntlm_challenge())),
        _ => Reply::new(401).header("WWW-Authenticate", "NTLM"),
    })
}

#[test]
fn guessed_ntlm_login_sends_no_empty_post() {
    let server = partly_private();
    let client = builder().auth(ann()).build().unwrap();
    for path in ["/private", "/public", "/secret"] {
        assert_eq!(text(client.post(server.url(path)).body("n=1")), "n=1");
        assert_eq!(text(client.post(server.url(path)).body("n=1")), "n=1");
    }
    for path in ["/public", "/secret"] {
        assert_eq!(text(client.post(server.url(path)).body(stream("n=1"))), "n=1");
    }
    let requests = server.requests();
    let posts = requests.iter().filter(|request| request.method() == "POST" && request.path() == "/public");
    assert_eq!(posts.map(Request::body).collect::<Vec<_>>(), [b"n=1"; 3]);
}
