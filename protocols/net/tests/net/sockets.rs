//! The local end of a connection, and the options of its socket.

use std::net::{Ipv4Addr, Ipv6Addr};
use std::time::Duration;

use haulyard_core::ErrorKind;
use haulyard_net::connect::Peer;
use haulyard_net::{Cause, Tcp};
use haulyard_test_servers::{Listen, TcpServer};

use crate::probe::{Probe, client, echo, expect, url};

async fn probe(tcp: Tcp, server: &TcpServer) -> Probe {
    Probe::new(client().option(tcp), &url("ftp", server)).await
}

/// Finds the stream's socket among those of this process, by its addresses.
#[cfg(unix)]
#[expect(unsafe_code, reason = "a stream does not show its socket")]
fn socket_of(stream: &haulyard_net::connect::Stream) -> socket2::Socket {
    let found = (0..10_000).find_map(|number| {
        // SAFETY: the descriptor may be closed or another test's, but it is only asked for its addresses.
        let descriptor = unsafe { std::os::fd::BorrowedFd::borrow_raw(number) };
        let socket = socket2::SockRef::from(&descriptor);
        let addresses = socket.local_addr().ok()?.as_socket().zip(socket.peer_addr().ok()?.as_socket());
        (addresses == stream.addresses()).then(|| socket.try_clone().unwrap())
    });
    found.expect("the stream's socket")
}

#[cfg(unix)]
#[tokio::test]
async fn socket_sends_at_once_and_probes_a_quiet_peer_unless_told_not_to() {
    let server = echo(Listen::ipv4());
    for (builder, is_on) in [(client(), true), (client().option(Tcp::new().nodelay(false).keepalive(None)), false)] {
        let stream = Probe::new(builder, &url("http", &server)).await.ping().await;
        let socket = socket_of(&stream);
        assert_eq!((socket.tcp_nodelay().unwrap(), socket.keepalive().unwrap()), (is_on, is_on));
    }
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn options_reach_the_socket() {
    let server = echo(Listen::ipv4());
    let time = Duration::from_secs(7);
    let tcp = Tcp::new().keepalive(time).keepalive_probes(3).type_of_service(0x10);
    let stream = probe(tcp, &server).await.ping().await;
    let socket = socket_of(&stream);
    assert_eq!((socket.tcp_keepalive_time().unwrap(), socket.tcp_keepalive_interval().unwrap()), (time, time));
    assert_eq!((socket.tcp_keepalive_retries().unwrap(), socket.tos_v4().unwrap()), (3, 0x10));
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn interface_is_a_device_or_an_address_and_holds_for_second_connections() {
    let server = echo(Listen::ipv4());
    for (tcp, device, address) in [
        (Tcp::new().interface("lo"), Some("lo"), "127.0.0.1"),
        (Tcp::new().interface("if!lo"), Some("lo"), "127.0.0.1"),
        (Tcp::new().interface("127.0.0.2"), None, "127.0.0.2"),
        (Tcp::new().interface("localhost"), None, "127.0.0.1"),
        (Tcp::new().interface("host!127.0.0.3"), None, "127.0.0.3"),
        (Tcp::new().interface("ifhost!lo!127.0.0.4"), Some("lo"), "127.0.0.4"),
        (Tcp::new().local_address([127, 0, 0, 5].into()), None, "127.0.0.5"),
    ] {
        let probe = probe(tcp, &server).await;
        let peer = Peer::Address(server.address());
        let second = probe.net.connect_second(&probe.route(), peer, &probe.request, &probe.cx).await.unwrap();
        for stream in [probe.ping().await, second] {
            let socket = socket_of(&stream);
            assert_eq!(socket.device().unwrap().as_deref(), device.map(str::as_bytes));
            assert_eq!(socket.local_addr().unwrap().as_socket().unwrap().ip().to_string(), address);
        }
    }
}

#[tokio::test]
async fn local_port_is_the_first_free_one() {
    let server = echo(Listen::ipv4());
    let ports = server.port()..=server.port().saturating_add(500);
    let stream = probe(Tcp::new().local_ports(ports.clone()), &server).await.ping().await;
    let port = stream.addresses().unwrap().0.port();
    assert!(ports.contains(&port) && port != server.port());
}

#[tokio::test]
async fn local_end_that_cannot_be_used_is_named() {
    let server = echo(Listen::ipv4());
    for (tcp, text) in [
        (Tcp::new().interface("if!none9"), "cannot use the network interface none9"),
        (Tcp::new().interface("if!"), "cannot use the network interface"),
        (Tcp::new().interface("none9.onion"), "neither a network interface nor a known host"),
        (Tcp::new().local_address(Ipv6Addr::LOCALHOST.into()), "another IP version"),
        (Tcp::new().local_ports(server.port()..=server.port()), "cannot use the local address"),
    ] {
        let probe = Probe::new(client().option(tcp), &format!("http://{}/", server.address())).await;
        let error = probe.fails(ErrorKind::Connect, text).await;
        assert_eq!((error.detail::<Cause>().copied(), error.is_retryable()), (Some(Cause::Bind), false));
    }
    assert_eq!(server.connections(), 0);
}

#[tokio::test]
async fn haproxy_line_comes_first() {
    let server = echo(Listen::ipv4());
    for (source, addresses) in [
        (None, "TCP4 127.0.0.1 127.0.0.1"),
        (Some(Ipv4Addr::new(192, 0, 2, 1).into()), "TCP4 192.0.2.1 127.0.0.1"),
        (Some(Ipv6Addr::LOCALHOST.into()), "TCP6 ::1 ::ffff:127.0.0.1"),
    ] {
        let tcp = source.into_iter().fold(Tcp::new().haproxy_protocol(true), Tcp::haproxy_client);
        let mut stream = probe(tcp, &server).await.connect().await.unwrap();
        let line = format!("PROXY {addresses} {} {}\r\n", stream.addresses().unwrap().0.port(), server.port());
        expect(&mut stream, &line).await;
    }
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn path_that_starts_with_nul_is_an_abstract_socket() {
    let name = format!("\0haulyard-test-{}", std::process::id());
    let listener = tokio::net::UnixListener::bind(&name).unwrap();
    let builder = client().option(haulyard_net::Routing::new().unix_socket(&name));
    let mut stream = Probe::new(builder, "http://localhost/").await.connect().await.unwrap();
    tokio::io::AsyncWriteExt::write_all(&mut listener.accept().await.unwrap().0, b"hello").await.unwrap();
    expect(&mut stream, "hello").await;
}
