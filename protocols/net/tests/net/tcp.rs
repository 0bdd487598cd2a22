//! Reaching a server directly.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::Duration;

use haulyard_core::protocol::{Context, Protocol};
use haulyard_core::{BoxFuture, ErrorKind, Phase, Request, Response, Result};
use haulyard_net::connect::{Connector, Peer};
use haulyard_net::{IpVersion, Routing};
use haulyard_test_servers::{ClosedPort, Listen, TcpServer};

use crate::probe::{Probe, client, echo, ping, url};

const LOOPBACK: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);

#[tokio::test]
async fn connection_is_timed_and_noted() {
    let server = echo(Listen::ipv4());
    let probe = Probe::new(client(), &url("http", &server)).await;
    let stream = probe.ping().await;

    assert_eq!(stream.server_address(), Some(server.address()));
    assert!(stream.tls_version().is_none() && !stream.is_verified());
    let stats = probe.response.stats();
    assert_eq!((stats.connections(), stats.peer_address()), (1, Some(server.address())));
    assert!(stats.time(Phase::Resolved).is_some() && stats.time(Phase::Secured).is_none());
    assert!(probe.trace().contains(&format!("* trying {}\n* connected to localhost", server.address())));
}

#[tokio::test]
async fn ipv6_is_reached_by_address_and_after_ipv4_refuses() {
    let server = echo(Listen::ipv6());
    Probe::new(client(), &format!("http://{}/", server.address())).await.ping().await;

    let (closed, server) = std::iter::repeat_with(ClosedPort::new)
        .find_map(|closed| {
            let listen = Listen::at((Ipv6Addr::LOCALHOST, closed.port()));
            Some((closed, TcpServer::try_start_on(listen, |_| Ok(())).ok()?))
        })
        .unwrap();
    let url = format!("http://app.localhost:{}/", closed.port());
    assert_eq!(Probe::new(client(), &url).await.connect().await.unwrap().server_address(), Some(server.address()));
    let only_ipv4 = client().option(Routing::new().ip_version(IpVersion::V4));
    let error = Probe::new(only_ipv4, &url).await.fails(ErrorKind::Connect, "cannot connect to app.localhost").await;
    let cause = std::error::Error::source(&error).unwrap().downcast_ref::<std::io::Error>().unwrap();
    assert!(cause.kind() == std::io::ErrorKind::ConnectionRefused && error.is_retryable());
}

#[tokio::test]
async fn address_of_the_wrong_version_is_not_tried() {
    let server = echo(Listen::ipv4());
    let builder = client().option(Routing::new().ip_version(IpVersion::V6));
    let probe = Probe::new(builder, &format!("http://{}/", server.address())).await;
    probe.fails(ErrorKind::Resolve, "127.0.0.1 has no IPv6 address").await;
    assert_eq!(server.connections(), 0);
}

#[tokio::test]
async fn overrides_choose_the_address_and_port() {
    let (server, closed) = (echo(Listen::ipv4()), ClosedPort::new());
    let (port, other) = (server.port(), closed.port());
    for (routing, url_port) in [
        (Routing::new().resolve("A.Localhost", port, []).resolve("a.localhost", port, [LOOPBACK]), port),
        (Routing::new().resolve("a.localhost", port, [LOOPBACK]).resolve("*", port, []), port),
        (Routing::new().connect_to(Some("A.localhost"), Some(other), Some("127.0.0.1"), Some(port)), other),
        (Routing::new().connect_to(None, None, None, Some(port)).connect_to(None, None, None, Some(other)), other),
        (Routing::new().connect_to(Some("b.localhost"), None, None, Some(other)), port),
    ] {
        Probe::new(client().option(routing), &format!("http://a.localhost:{url_port}/")).await.ping().await;
    }
    let routing = Routing::new().connect_to(None, None, Some("b.localhost"), None).resolve("*", port, []);
    let probe = Probe::new(client().option(routing), &url("http", &server)).await;
    probe.fails(ErrorKind::Resolve, "b.localhost has no address").await;
}

#[tokio::test]
async fn second_connection_leaves_the_statistics_alone() {
    let (first, second) = (echo(Listen::ipv4()), echo(Listen::ipv4()));
    let probe = Probe::new(client(), &url("ftp", &first)).await;
    probe.ping().await;
    for peer in [Peer::Address(second.address()), Peer::Host("localhost", second.port())] {
        ping(&mut probe.net.connect_second(&probe.route(), peer, &probe.request, &probe.cx).await.unwrap()).await;
    }
    let stats = probe.response.stats();
    assert_eq!((second.connections(), stats.connections(), stats.peer_address()), (2, 1, Some(first.address())));
}

#[cfg(unix)]
#[tokio::test]
async fn unix_socket_wins_over_host_and_proxy() {
    let (server, closed) = (echo(Listen::unix()), ClosedPort::new());
    let through = |path| crate::probe::via(&closed.address().to_string()).option(Routing::new().unix_socket(path));
    let url = format!("http://{}/", closed.address());
    let mut stream = Probe::new(through(server.socket_path().to_owned()), &url).await.ping().await;
    assert!(stream.addresses().is_none() && stream.is_idle());

    let probe = Probe::new(through(server.socket_path().with_extension("gone")), &url).await;
    probe.fails(ErrorKind::Connect, ".gone").await;
}

#[tokio::test]
async fn silent_peer_meets_the_connect_limit_and_loses_its_socket() {
    struct Secure(Connector);
    impl Protocol for Secure {
        fn transfer<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Response>> {
            Box::pin(async {
                let stream = self.0.connect_tls(&self.0.route(request, cx)?, &[], request, cx).await?;
                panic!("a silent server gave {stream:?}")
            })
        }
    }
    let server = TcpServer::start(|stream| {
        stream.wait_for_close();
        Ok(())
    });
    for proxy in [String::new(), url("http", &server), url("socks5h", &server)] {
        let builder = crate::probe::via(&proxy).connect_timeout(Duration::from_millis(100)).stall_timeout(None);
        let client = builder.protocol(["https"], Secure(Connector::new())).build().unwrap();
        assert_eq!(client.get(url("https", &server)).send().await.unwrap_err().kind(), ErrorKind::Timeout);
        server.wait_until_idle();
    }
}

#[tokio::test]
async fn ipv6_address_may_have_a_zone() {
    let server = echo(Listen::ipv6());
    let to = |host| client().option(Routing::new().connect_to(None, None, Some(host), None));
    for host in ["::1%lo", "[::1%1]"] {
        Probe::new(to(host), &url("http", &server)).await.ping().await;
    }
    let probe = Probe::new(to("::1%1"), &url("http", &server)).await;
    probe.ping().await;
    assert!(probe.trace().contains("connected to [::1%1] at"), "{}", probe.trace());
}

#[tokio::test]
async fn url_may_have_a_zone_or_a_name_that_ends_in_a_number() {
    let (v4, v6) = (echo(Listen::ipv4()), echo(Listen::ipv6()));
    Probe::new(client(), &format!("http://[::1%25lo]:{}/", v6.port())).await.ping().await;
    let routing = Routing::new().resolve("build.42", v4.port(), [LOOPBACK]);
    Probe::new(client().option(routing), &format!("http://build.42:{}/", v4.port())).await.ping().await;
}

#[tokio::test]
async fn applications_resolver_replaces_the_systems() {
    let (server, asked) = (echo(Listen::ipv4()), haulyard_test_servers::Log::new());
    let log = asked.clone();
    let routing = Routing::new().resolve("given.test", server.port(), [LOOPBACK]).resolver(move |host| {
        log.push(host.clone());
        async move {
            match host.as_str() {
                "ours.test" => Ok(vec![LOOPBACK]),
                "empty.test" => Ok(vec![]),
                "panic.test" => panic!("on purpose"),
                _ => Err(std::io::Error::other("not one of ours")),
            }
        }
    });
    let probe =
        async |host| Probe::new(client().option(routing.clone()), &format!("http://{host}:{}/", server.port())).await;
    for host in ["Ours.test", "given.test", "127.0.0.1"] {
        probe(host).await.ping().await;
    }
    probe("localhost").await.fails(ErrorKind::Resolve, "cannot resolve localhost: not one of ours").await;
    probe("empty.test").await.fails(ErrorKind::Resolve, "has no address").await;
    probe("panic.test").await.fails(ErrorKind::Aborted, "the resolver panicked").await;
    assert_eq!(asked.items(), ["ours.test", "localhost", "empty.test", "panic.test"]);
}
