//! The scripted TCP server.

use std::io::{ErrorKind, Read};
use std::net::TcpStream;

use haulyard_test_servers::{ClosedPort, TcpServer};

#[test]
#[should_panic(expected = "a server script panicked: unexpected client")]
fn panic_in_a_script_fails_the_test() {
    let server = TcpServer::start(|_| panic!("unexpected client"));
    let _client = TcpStream::connect(server.address()).unwrap();
    server.wait_for_connections(1);
}

#[test]
fn drop_ends_a_stalled_connection() {
    let server = TcpServer::start(|stream| {
        stream.stall();
        Ok(())
    });
    let mut client = TcpStream::connect(server.address()).unwrap();
    server.wait_for_connections(1);
    assert_eq!(server.open_connections(), 1);
    drop(server);
    assert_eq!(client.read(&mut [0]).unwrap(), 0);
}

#[test]
fn reset_reaches_the_client_as_one() {
    let server = TcpServer::start(|stream| {
        stream.reset();
        Ok(())
    });
    let outcome = TcpStream::connect(server.address()).and_then(|mut client| client.read(&mut [0]));
    assert_eq!(outcome.unwrap_err().kind(), ErrorKind::ConnectionReset);
}

#[test]
fn closed_port_refuses() {
    let port = ClosedPort::new();
    assert_eq!(TcpStream::connect(port.address()).unwrap_err().kind(), ErrorKind::ConnectionRefused);
}
