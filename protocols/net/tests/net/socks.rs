//! Going through SOCKS proxies.

use haulyard_core::ErrorKind;
use haulyard_core::auth::{self, Answer, Credentials};
use haulyard_net::Cause;
use haulyard_net::connect::Peer;
use haulyard_test_servers::{Certs, ClosedPort, HttpServer, Listen, Reply, SocksProxy, TcpServer, curl};

use crate::probe::{Probe, echo, ping, secure_echo, trusting, url, via};

#[tokio::test]
async fn scheme_says_who_looks_up_the_name() {
    let (certs, proxy) = (Certs::new(), SocksProxy::start());
    let (server, data) = (secure_echo(&certs.server()), echo(Listen::ipv6()));
    for scheme in ["socks5h", "socks5"] {
        let probe = Probe::new(via(&url(scheme, &proxy)).option(trusting(&certs)), &url("https", &server)).await;
        let stream = probe.ping().await;
        assert!(stream.is_verified() && stream.server_address().is_none());
        assert_eq!(probe.response.stats().peer_address(), Some(proxy.address()));
        let second =
            probe.net.connect_second(&probe.route(), Peer::Address(data.address()), &probe.request, &probe.cx).await;
        ping(&mut second.unwrap()).await;
    }
    let asked: Vec<_> = proxy.requests().into_iter().map(|request| (request.host, request.by_name)).collect();
    let expected = [("localhost", true), ("::1", false), ("127.0.0.1", false), ("::1", false)];
    assert_eq!(asked, expected.map(|(host, by_name)| (host.to_owned(), by_name)));
}

#[tokio::test]
async fn login_comes_from_the_url_or_the_request() {
    let (proxy, server) = (SocksProxy::with_login("pat", "hid@den"), echo(Listen::ipv4()));
    let with = |login: &str| via(&format!("socks5h://{login}{}", proxy.address()));
    let url = url("ftp", &server);
    Probe::new(with("pat:hid%40den@"), &url).await.ping().await;
    Probe::new(with("pat:wrong@").proxy_auth(Credentials::new("pat", "hid@den")), &url).await.ping().await;

    Probe::new(with(""), &url).await.fails(ErrorKind::Proxy, "wants a login").await;
    Probe::new(with("pat:wrong@"), &url).await.fails(ErrorKind::Proxy, "refused the login").await;
    Probe::new(with(&format!("pat:{}@", "x".repeat(256))), &url).await.fails(ErrorKind::Proxy, "255 bytes").await;
    // The origin's login is not for the proxy.
    Probe::new(with("").auth(Credentials::new("pat", "hid@den")), &url).await.fails(ErrorKind::Proxy, "wants").await;
}

#[tokio::test]
async fn provider_is_asked_again_after_a_refusal_and_then_remembered() {
    let (proxy, server) = (SocksProxy::with_login("pat", "hidden"), echo(Listen::ipv4()));
    let provider = auth::from_fn(["socks5"], |ask| async move {
        assert!(ask.space().site().is_proxy());
        Ok(match (ask.is_ahead(), ask.failures()) {
            (true, _) => Answer::Pass,
            (_, 0) => Answer::Use(Credentials::new("pat", "wrong")),
            _ => Answer::Use(Credentials::new("pat", "hidden")),
        })
    });
    let probe = Probe::new(via(&proxy.url()).auth_provider(provider), &url("ftp", &server)).await;
    probe.ping().await;
    assert_eq!(proxy.connections(), 3);
    probe.ping().await;
    assert_eq!(proxy.connections(), 4);
}

#[tokio::test]
async fn failures_name_the_cause() {
    let closed = ClosedPort::new();
    let target = format!("ftp://{}/", closed.address());
    let answers: [(&[u8], &str); 5] = [
        (b"HTTP/1.1 400 Bad Request\r\n\r\n", "does not answer in SOCKS5"),
        (b"\x05\x01", "kind of login"),
        (b"\x05\x00\x05\x02\x00\x01\0\0\0\0\0\0", "its rules forbid it"),
        (b"\x05\x00\x05\x05", "the connection was refused"),
        (b"\x05\x00\x05\x00\x00\x01\0", "broke off"),
    ];
    for (answer, text) in answers {
        let proxy = TcpServer::start(move |stream| stream.send(answer));
        let error = Probe::new(via(&url("socks5", &proxy)), &target).await.fails(ErrorKind::Proxy, text).await;
        assert_eq!(error.detail::<Cause>().copied(), Some(Cause::Socks));
    }
    let probe = Probe::new(via(&format!("socks5://{}", closed.address())), &target).await;
    probe.fails(ErrorKind::Connect, "cannot connect to the proxy").await;
}

#[tokio::test]
async fn socks4_asks_as_curl_does() {
    let (proxy, server) = (SocksProxy::with_login("pat", ""), HttpServer::start(|_| Reply::ok("hello")));
    let target = format!("http://localhost:{}/", server.port());
    for (scheme, host) in [("socks4", "127.0.0.1"), ("socks4a", "localhost")] {
        let proxy_url = format!("{scheme}://pat@{}", proxy.address());
        Probe::new(via(&proxy_url), &target).await.connect().await.unwrap();
        let ours = proxy.requests().pop().unwrap();
        assert_eq!((ours.host.as_str(), ours.by_name), (host, scheme == "socks4a"));

        let Some(mut curl) = curl() else { continue };
        assert_eq!(curl.args(["-s", "-x", &proxy_url, &target]).output().unwrap().stdout, b"hello");
        assert_eq!(proxy.requests().pop().unwrap(), ours);
    }
}

#[tokio::test]
async fn socks4_carries_data_and_names_its_failures() {
    let (proxy, server, closed) = (SocksProxy::with_login("pat", ""), echo(Listen::ipv4()), ClosedPort::new());
    let with = |user: &str| via(&format!("socks4://{user}@{}", proxy.address()));
    Probe::new(with("pat"), &url("ftp", &server)).await.ping().await;

    let other = TcpServer::start(|stream| stream.send("HTTP"));
    for (builder, target, text) in [
        (with("sam"), url("ftp", &server), "does not accept the user name"),
        (with(&"x".repeat(256)), url("ftp", &server), "255 bytes"),
        (with("pat"), format!("ftp://{}/", closed.address()), "did not connect"),
        (with("pat"), format!("ftp://[::1]:{}/", closed.port()), "has only IPv6"),
        (via(&url("socks4a", &other)), url("ftp", &server), "does not answer in SOCKS4"),
    ] {
        let error = Probe::new(builder, &target).await.fails(ErrorKind::Proxy, text).await;
        assert_eq!(error.detail::<Cause>().copied(), Some(Cause::Socks));
    }
}
