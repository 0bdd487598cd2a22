//! How challenges treat connections. The schemes themselves are tested in `logins`.

use base64::prelude::{BASE64_STANDARD, Engine};
use haulyard::auth::Credentials;
use haulyard::net::Proxy;
use haulyard_test_servers::{HttpServer, Log, Reply, Request};

use crate::{builder, status, text};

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

#[test]
fn proxy_and_origin_both_log_one_connection_in() {
    let token = BASE64_STANDARD.encode([&b"NTLMSSP\0\x02\0\0\0"[..], &[0; 8], &[1, 2, 0, 0], &[7; 8]].concat());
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
