//! Which way a request goes, and which requests may share a connection.

use std::collections::HashSet;

use haulyard_core::auth::Credentials;
use haulyard_core::{Client, ClientBuilder};
use haulyard_net::connect::RouteKind::{Direct, Forward, Tunnel};
use haulyard_net::{IpVersion, OnCertificates, Proxy, Routing, Tcp, Tls, TlsVersion};

use crate::probe::{Probe, client, via};

#[tokio::test]
async fn only_plain_http_through_an_http_proxy_is_forwarded() {
    let with = |change: fn(Proxy) -> Proxy| Client::builder().option(change(Proxy::new("gate").unwrap()));
    for (builder, url, kind) in [
        (client(), "http://a/", Direct),
        (via(""), "http://a/", Direct),
        (via("gate"), "http://a/", Forward),
        (via("https://gate"), "http://a/", Forward),
        (via("gate"), "https://a/", Tunnel),
        (via("gate"), "ftp://a/", Tunnel),
        (via("socks5://gate"), "http://a/", Tunnel),
        (with(|proxy| proxy.always_tunnel(true)), "http://a/", Tunnel),
        (with(|proxy| proxy.no_proxy("a")), "http://www.a/", Direct),
        (via("gate").option(Routing::new().connect_to(None, None, Some("b"), None)), "http://a/", Tunnel),
    ] {
        let route = Probe::new(builder, url).await.route();
        assert_eq!((route.kind(), route.proxy_url().is_some()), (kind, kind != Direct), "{route:?}");
    }
}

#[tokio::test]
async fn other_schemes_are_forwarded_on_request_unless_a_tunnel_is_called_for() {
    for (builder, kind) in [
        (via("gate"), Some(Forward)),
        (client(), None),
        (via("socks5://gate"), None),
        (Client::builder().option(Proxy::new("gate").unwrap().always_tunnel(true)), None),
        (via("gate").option(Routing::new().connect_to(None, None, Some("b"), None)), None),
    ] {
        assert_eq!(Probe::new(builder, "ftp://a/").await.route().forwarded().map(|route| route.kind()), kind);
    }
}

#[tokio::test]
#[allow(clippy::mutable_key_type, reason = "a route never changes")]
async fn routes_are_equal_only_when_a_connection_would_be_the_same() {
    let proxy = || Proxy::new("gate").unwrap();
    let cases = || -> Vec<(ClientBuilder, &str)> {
        let by_url = ["https://a/", "https://b/", "https://a:444/", "http://a:443/", "ftp://a:443/"];
        let by_settings = [
            client().option(Tls::new().insecure(true)),
            client().option(Tls::new().ca_file("ca.pem")),
            client().option(Tls::new().add_ca_file("ca.pem")),
            client().option(Tls::new().max_version(TlsVersion::V1_2)),
            client().option(Tls::new().client_certificate_pem("c").client_key_pem("hush")),
            client().option(Tls::new().client_certificate_pem("c").client_key_pem("hush2")),
            client().option(Routing::new().ip_version(IpVersion::V4)),
            client().option(Tls::new().pin_public_key("sha256//a")),
            client().option(Tls::new().client_certificate_pem("c").passphrase("hush")),
            client().option(Tcp::new().interface("lo")),
            via("socks4://gate"),
            via("gate"),
            via("gate:8"),
            via("socks5://gate"),
            via("socks5h://gate"),
            via("pat:hush@gate"),
            via("pat:hush2@gate"),
            via("gate").proxy_auth(Credentials::new("pat", "hush")),
            via("gate").proxy_auth(Credentials::new("pat", "hush2")),
            via("gate").header("Proxy-Authorization", "Basic hush"),
            client().option(proxy().header("Proxy-Authorization", "Basic hush").unwrap()),
            client().option(proxy().tls(Tls::new().insecure(true))),
        ];
        by_url.map(|url| (client(), url)).into_iter().chain(by_settings.map(|builder| (builder, by_url[0]))).collect()
    };
    let mut routes = HashSet::new();
    for (builder, url) in cases() {
        let probe = Probe::new(builder, url).await;
        assert!(!format!("{:?} {:?}", probe.route(), probe.request.option::<Proxy>()).contains("hush"));
        assert!(routes.insert(probe.route()), "{:?}", probe.route());
    }
    for (builder, url) in cases() {
        let builder = builder.option(OnCertificates::new(|_| {}));
        assert!(routes.contains(&Probe::new(builder, &format!("{url}other?path")).await.route()));
    }
}
