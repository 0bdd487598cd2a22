//! HTTP through proxies, over Unix sockets and IPv6, and with TLS that fails.

use futures_util::future::join_all;
use haulyard::http::HttpVersion;
use haulyard::net::{Proxy, Routing};
use haulyard::{ErrorKind, Version};
use haulyard_test_servers::{Certs, ClosedPort, HttpProxy, HttpServer, Listen, Log, Reply, TlsOptions};

use crate::{async_builder, builder, client, fails, speaking, text, trusting};

#[test]
fn forwarding_proxy_gets_the_whole_url_and_its_own_headers() {
    let seen = Log::new();
    let log = seen.clone();
    let proxy = HttpProxy::start_on(Listen::ipv4(), move |request| {
        log.push(request.clone());
        Some(Reply::ok("from the proxy"))
    });
    let client = builder().option(Proxy::new(&proxy.url()).unwrap().header("X-Gate", "1").unwrap()).build().unwrap();
    assert_eq!(text(client.get("http://example.test/a?b#c").header("Proxy-Authorization", "Own x")), "from the proxy");
    let request = seen.items().remove(0);
    assert_eq!(request.target(), "http://example.test/a?b");
    let headers = ["host", "x-gate", "proxy-authorization"].map(|name| request.header(name).unwrap());
    assert_eq!(headers, ["example.test", "1", "Own x"]);
}

#[test]
fn nothing_for_the_proxy_reaches_the_origin() {
    let (server, proxy) = (HttpServer::start(|request| Reply::ok(request.head())), HttpProxy::start());
    let tunnel = Proxy::new(&proxy.url()).unwrap().always_tunnel(true).header("X-Gate", "1").unwrap();
    for route in [tunnel, Proxy::none()] {
        let head = text(client().get(server.url("/")).option(route).header("Proxy-Authorization", "Own x"));
        assert!(head.starts_with("GET / ") && !head.contains("Own x") && !head.contains("X-Gate"), "{head}");
    }
}

#[cfg(unix)]
#[tokio::test]
async fn squid_and_socks_carry_every_version_and_http_2_shares_its_tunnel() {
    use haulyard_test_servers::{Nginx, SocksProxy, Squid, test_bytes};
    let (Some(nginx), Some(squid)) = (Nginx::start(), Squid::start()) else { return };
    let (socks, bytes) = (SocksProxy::start(), test_bytes(1, 1_200_000));
    nginx.write("small", "in");
    for proxy in [squid.url(), socks.url()] {
        let client =
            async_builder().option(Proxy::new(&proxy).unwrap()).option(trusting(nginx.certs())).build().unwrap();
        for (url, wanted, version) in [
            (nginx.url("/a"), HttpVersion::Http2, Version::HTTP_11),
            (nginx.tls_http1_url("/a"), HttpVersion::Http2, Version::HTTP_11),
            (nginx.tls_url("/a"), HttpVersion::Http2, Version::HTTP_2),
            (nginx.h2c_url("/a"), HttpVersion::Http2PriorKnowledge, Version::HTTP_2),
        ] {
            nginx.write("a", "old");
            let stored = client.put(&url).option(speaking(wanted)).body(bytes.clone()).send().await.unwrap();
            assert_eq!((stored.status().as_u16(), stored.version()), (204, Some(version)), "{url} by {proxy}");
            assert!(client.get(&url).option(speaking(wanted)).send().await.unwrap().bytes().await.unwrap() == bytes);
        }
        let responses = join_all((0..20).map(|_| client.get(nginx.tls_url("/small")).send())).await;
        assert!(responses.into_iter().all(|response| response.unwrap().stats().connections() == 0));
    }
    assert_eq!(socks.requests().len(), 4);
}

#[cfg(unix)]
#[test]
fn unix_socket_serves_the_urls_host() {
    let server = HttpServer::start_on(Listen::unix(), |request| Reply::ok(request.header("host").unwrap()));
    let client = builder().option(Routing::new().unix_socket(server.socket_path())).build().unwrap();
    assert_eq!([(); 2].map(|()| text(client.get("http://engine.test/info"))), ["engine.test"; 2]);
    assert_eq!(server.connections(), 1);
}

#[test]
fn refused_client_certificate_is_named_in_both_versions() {
    let certs = Certs::new();
    for alpn in [&["http/1.1"], &["h2"]] {
        let options = TlsOptions { alpn, require_client_certificate: true, ..TlsOptions::default() };
        let server = HttpServer::start_on(Listen::ipv4().tls(certs.server().config_with(options)), |_| Reply::ok(""));
        fails(client().get(server.url("/")).option(trusting(&certs)), ErrorKind::ClientCertificate, "wants a client");
    }
}

#[tokio::test]
async fn each_of_the_requests_that_hoped_to_share_hears_of_a_failure() {
    let (port, client) = (ClosedPort::new(), async_builder().build().unwrap());
    let outcomes = join_all((0..10).map(|_| client.get(format!("https://{}/", port.address())).send())).await;
    assert!(outcomes.into_iter().all(|outcome| outcome.unwrap_err().kind() == ErrorKind::Connect));
}

#[tokio::test]
async fn another_request_takes_over_when_the_one_that_connects_is_dropped() {
    let certs = Certs::new();
    let server = HttpServer::start_on(Listen::ipv4().tls(certs.server().config()), |_| Reply::ok("in"));
    let client = async_builder().option(trusting(&certs)).build().unwrap();
    let [mut first, mut second] = [(); 2].map(|()| Box::pin(client.get(server.url("/")).send()));
    assert!(futures_util::FutureExt::now_or_never(&mut first).is_none());
    assert!(futures_util::FutureExt::now_or_never(&mut second).is_none());
    drop(first);
    assert_eq!(second.await.unwrap().text().await.unwrap(), "in");
}
