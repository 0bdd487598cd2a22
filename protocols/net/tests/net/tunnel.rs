//! Going through HTTP proxies.

use std::pin::Pin;

use haulyard_core::auth::{Auth, AuthRequest, AuthScheme, Challenge, Credentials, Exchange, Message, Round};
use haulyard_core::protocol::Chunks;
use haulyard_core::{Body, BoxFuture, ErrorKind, Limit, Result};
use haulyard_net::{Cause, Proxy, Routing};
use haulyard_test_servers::{Certs, HttpProxy, HttpServer, Listen, Reply, Request, TcpServer};

use crate::probe::{Probe, client, echo, expect, secure_echo, trusting, url, via};

/// Scripted proxies answer for it, so nothing connects there.
const TARGET: &str = "ftp://a.localhost/";

fn challenge(text: &str) -> Reply {
    Reply::new(407).header("Proxy-Authenticate", text)
}

#[tokio::test]
async fn connect_carries_the_proxys_headers_and_none_of_the_origins() {
    let (proxy, server) = (HttpProxy::start(), echo(Listen::ipv6()));
    let settings = Proxy::new(&proxy.url()).unwrap().header("X-Gate", "1").unwrap();
    let builder = client().option(settings).header("Cookie", "a=b").header("User-Agent", "probe");
    let probe = Probe::new(builder.auth(Auth::basic("ann", "secret")), &format!("ftp://{}/", server.address())).await;
    assert!(probe.ping().await.server_address().is_none());
    let head = format!("CONNECT {0} HTTP/1.1\r\nHost: {0}\r\nUser-Agent: probe\r\nX-Gate: 1\r\n\r\n", server.address());
    assert_eq!(String::from_utf8_lossy(proxy.requests()[0].head()), head);
    assert!(probe.trace().contains(&format!("{head}HTTP/1.1 200 ")), "{}", probe.trace());

    assert!(Proxy::none().header("X-Gate", "1\r\nX-More: 2").is_err() && Proxy::none().header("X Gate", "1").is_err());
}

#[tokio::test]
async fn secret_headers_for_the_proxy_are_masked() {
    let (proxy, server) = (HttpProxy::start(), echo(Listen::ipv4()));
    let mut marked = haulyard_core::HeaderValue::from_static("hush-1");
    marked.set_sensitive(true);
    let settings = Proxy::new(&proxy.url()).unwrap().header("X-Gate", marked).unwrap();
    let settings = settings.header("X-Api-Key", "hush-2").unwrap();
    let probe = Probe::new(client().option(settings.clone()), &url("ftp", &server)).await;
    probe.ping().await;
    assert_eq!(String::from_utf8_lossy(proxy.requests()[0].head()).matches("hush").count(), 2);
    let shown = format!("{settings:?} {}", probe.trace());
    assert!(shown.contains("X-Gate: ***") && !shown.contains("hush"), "{shown}");
}

#[tokio::test]
async fn connect_can_be_sent_as_http_1_0_and_never_has_a_zone() {
    let (proxy, server) = (HttpProxy::start(), echo(Listen::ipv6()));
    let settings = Proxy::new(&proxy.url()).unwrap().connect_with_http10(true);
    Probe::new(client().option(settings), &format!("ftp://[::1%25lo]:{}/", server.port())).await.ping().await;
    let line = format!("CONNECT {} HTTP/1.0\r\n", server.address());
    assert!(proxy.requests()[0].head().starts_with(line.as_bytes()));
}

#[tokio::test]
async fn greeting_that_comes_with_the_answer_is_kept() {
    for head in [
        "HTTP/1.0 200 Connection established\n\n",
        "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 204 OK\r\nContent-Length: 4\r\n\r\n",
        "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\nVia : a\r\n b\r\n\r\n",
    ] {
        let proxy =
            HttpServer::replies([Reply::raw(format!("{head}220 Hello\r\n"))
                .then(|stream| stream.line().and_then(|line| stream.send(line)))]);
        let mut stream = Probe::new(via(&proxy.url("")), TARGET).await.connect().await.unwrap();
        expect(&mut stream, "220 Hello\r\n").await;
        crate::probe::ping(&mut stream).await;
    }
}

#[tokio::test]
async fn https_proxy_has_its_own_trust() {
    let (gate, certs) = (Certs::new().server(), Certs::new());
    let (proxy, server) =
        (HttpProxy::start_on(Listen::ipv4().tls(gate.config()), |_| None), secure_echo(&certs.server()));
    let settings = Proxy::new(&proxy.url()).unwrap();
    let probe = Probe::new(client().option(settings.clone()).option(trusting(gate.authority()).insecure(true)), TARGET);
    let error = probe.await.fails(ErrorKind::Certificate, "the certificate of the proxy").await;
    assert_eq!(error.detail::<Cause>().copied(), Some(Cause::UntrustedProxy));

    let builder = || client().option(settings.clone().tls(trusting(gate.authority())));
    Probe::new(builder(), &url("https", &server)).await.fails(ErrorKind::Certificate, "certificate of localhost").await;
    assert!(Probe::new(builder().option(trusting(&certs)), &url("https", &server)).await.ping().await.is_verified());

    let forward = Probe::new(builder(), "http://a.localhost/").await.connect().await.unwrap();
    assert_eq!((forward.proxy_certificate(), forward.peer_certificate()), (Some(gate.cert_der()), None));
    assert!(!forward.is_verified() && forward.alpn().is_none());
    assert_eq!(proxy.requests().len(), 2);
}

#[tokio::test]
async fn login_is_answered_masked_and_remembered() {
    let (proxy, server) = (HttpProxy::with_login("pat", "hidden"), echo(Listen::ipv4()));
    let probe = Probe::new(via(&format!("pat:hidden@{}", proxy.address())), &url("ftp", &server)).await;
    probe.ping().await;
    probe.ping().await;
    let seen: Vec<_> = proxy.requests().iter().map(|it| (it.connection(), it.basic_proxy_login().is_some())).collect();
    assert_eq!(seen, [(0, false), (0, true), (1, true)]);
    let trace = probe.trace();
    assert!(trace.contains("HTTP/1.1 407") && trace.contains("Proxy-Authorization: Basic ***\r\n"), "{trace}");
    assert!(!trace.contains("hidden") && !trace.contains("cGF0"), "{trace}");
}

#[tokio::test]
async fn given_header_is_the_only_login() {
    let (proxy, server) = (HttpProxy::with_login("pat", "hidden"), echo(Listen::ipv4()));
    let (name, value) = ("Proxy-Authorization", "Basic cGF0OmhpZGRlbg==");
    let in_settings = client().option(Proxy::new(&proxy.url()).unwrap().header(name, value).unwrap());
    for builder in [via(&proxy.url()).header(name, value), in_settings] {
        let probe = Probe::new(builder.proxy_auth(Auth::basic("pat", "wrong")), &url("ftp", &server)).await;
        probe.ping().await;
        assert!(!probe.trace().contains("cGF0"));
    }
}

#[tokio::test]
async fn login_goes_on_however_the_proxy_ends_its_refusal() {
    let server = echo(Listen::ipv4());
    let basic = || challenge("Basic realm=\"r\"");
    for (refusal, connections) in [
        (basic().body("x".repeat(100_000)).chunked(999), 1),
        (basic().header("Connection", "close").close(), 2),
        (basic().header("Proxy-Connection", "close").stall(), 2),
        (basic().body("unannounced").close(), 2),
        (basic().then(|stream| stream.head().map(|_| stream.close())), 2),
        (basic().body("x".repeat(2 << 20)), 2),
        (Reply::raw("HTTP/1.0 407 No\r\nProxy-Authenticate: Basic realm=r\r\n\r\nto the close").close(), 2),
    ] {
        let intercept = move |request: &Request| request.basic_proxy_login().is_none().then(|| refusal.clone());
        let proxy = HttpProxy::start_on(Listen::ipv4(), intercept);
        Probe::new(via(&format!("pat:hidden@{}", proxy.address())), &url("ftp", &server)).await.ping().await;
        assert_eq!(proxy.connections(), connections);
    }
}

#[tokio::test]
async fn login_neither_spends_nor_needs_the_requests_body() {
    let (proxy, server) = (HttpProxy::with_login("pat", "hidden"), echo(Listen::ipv4()));
    let builder = via(&format!("pat:hidden@{}", proxy.address()));
    let body = Body::reader(&b"once"[..], None);
    let probe = Probe::with(builder.clone(), &url("ftp", &server), |request| request.body(body.clone())).await;
    probe.ping().await;
    assert!(body.is_intact());

    let probe = Probe::with(builder, &url("ftp", &server), |request| request.body(body.clone())).await;
    let mut reader = body.open();
    std::future::poll_fn(|task| Pin::new(&mut reader).poll_chunk(task)).await.unwrap();
    assert!(!body.is_intact());
    probe.ping().await;
}

#[tokio::test]
async fn handshake_of_several_steps_stays_on_one_connection() {
    let server = echo(Listen::ipv4());
    let proxy = HttpProxy::start_on(Listen::ipv4(), |request| match request.header("proxy-authorization") {
        None => Some(challenge("Steps").header("Connection", "close").close()),
        Some("Steps 0") => Some(challenge("Steps more").body("go on")),
        _ => None,
    });
    let builder = via(&format!("pat:hidden@{}", proxy.address())).auth_scheme("Steps", Steps(0));
    Probe::new(builder, &url("ftp", &server)).await.ping().await;
    let requests = proxy.requests();
    let seen: Vec<_> = requests.iter().map(|it| (it.connection(), it.header("proxy-authorization"))).collect();
    assert_eq!(seen, [(0, None), (1, Some("Steps 0")), (1, Some("Steps 1"))]);
}

#[tokio::test]
async fn refusal_is_an_error_with_its_code_and_without_its_body() {
    for (status, is_retryable) in [(302, false), (403, false), (407, false), (503, true)] {
        let endless = format!("HTTP/1.1 {status} No\r\nContent-Length: 999\r\n\r\nforged");
        let proxy = HttpServer::replies([Reply::raw(endless).stall()]);
        let probe = Probe::new(via(&proxy.url("")), TARGET).await;
        let error = probe.fails(ErrorKind::Proxy, "refused a tunnel to a.localhost:21").await;
        assert_eq!((error.code(), error.is_retryable()), (Some(status), is_retryable));
        assert!(!format!("{error} {}", probe.trace()).contains("forged"));
    }
    let proxy = HttpProxy::with_login("pat", "hidden");
    let probe = Probe::new(via(&format!("pat:wrong@{}", proxy.address())), TARGET).await;
    assert_eq!(probe.fails(ErrorKind::Proxy, "user and password").await.code(), Some(407));
}

#[tokio::test]
async fn broken_proxy_gives_a_clear_error() {
    let [too_large, too_many] = [Limit::HeaderSize, Limit::HeaderCount].map(ErrorKind::Limit);
    for (answer, kind, text) in [
        (String::new(), ErrorKind::Proxy, "without answering"),
        ("HTTP/1.1 200 OK\r\n".into(), ErrorKind::Proxy, "without answering"),
        ("SSH-2.0-Server\r\n".into(), ErrorKind::Proxy, "does not answer in HTTP"),
        (format!("HTTP/1.1 200 OK\r\nX: {}\r\n\r\n", "x".repeat(600_000)), too_large, "HeaderSize"),
        (format!("HTTP/1.1 200 OK\r\n{}\r\n", "X: x\r\n".repeat(5001)), too_many, "HeaderCount"),
        ("HTTP/1.1 102 Wait\r\n\r\n".repeat(101), ErrorKind::Limit(Limit::InterimReplies), "interim"),
    ] {
        let proxy = TcpServer::start(move |stream| stream.head().and_then(|_| stream.send(&answer)));
        Probe::new(via(&url("http", &proxy)), TARGET).await.fails(kind, text).await;
    }
    let builder = via("gate.localhost:8").option(Routing::new().resolve("gate.localhost", 8, []));
    Probe::new(builder, TARGET).await.fails(ErrorKind::ResolveProxy, "the proxy gate.localhost").await;
}

/// Logs the connection in, as NTLM does, by counting the challenges.
struct Steps(u8);

impl AuthScheme for Steps {
    fn strength(&self) -> u8 {
        1
    }

    fn start<'a>(&'a self, _: &'a AuthRequest, _: &'a Credentials) -> BoxFuture<'a, Result<Option<Box<dyn Exchange>>>> {
        Box::pin(async { Ok(Some(Box::new(Self(0)) as _)) })
    }
}

impl Exchange for Steps {
    fn sign<'a>(&'a mut self, message: &'a mut Message<'_>) -> BoxFuture<'a, Result<()>> {
        Box::pin(async { message.authorize(format!("Steps {}", self.0)) })
    }

    fn challenged(&mut self, _: &Challenge) -> Result<Round> {
        self.0 += 1;
        Ok(Round::Continue)
    }

    fn connection_key(&self) -> Option<&str> {
        Some("")
    }
}
