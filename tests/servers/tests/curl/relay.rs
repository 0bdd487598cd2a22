//! The relay.

use std::io::{ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::time::{Duration, Instant};

use haulyard_test_servers::{Direction, Fault, FtpServer, Harm, Log, PassivePorts, Relay, TcpServer, test_bytes};

use crate::Curl;

fn echo() -> TcpServer {
    TcpServer::start(|stream| {
        let bytes = stream.rest()?;
        stream.send(bytes)
    })
}

fn send(relay: &Relay, bytes: &[u8]) -> TcpStream {
    let mut client = TcpStream::connect(relay.address()).unwrap();
    client.write_all(bytes).unwrap();
    client.shutdown(Shutdown::Write).unwrap();
    client
}

fn receive(mut client: &TcpStream) -> Result<Vec<u8>, ErrorKind> {
    let mut bytes = Vec::new();
    client.read_to_end(&mut bytes).map(|_| bytes).map_err(|error| error.kind())
}

#[test]
fn delay_holds_back_the_connection_and_both_directions() {
    let (server, round_trip, bytes) = (echo(), Duration::from_millis(50), test_bytes(1, 1_000_000));
    let relay = Relay::builder(server.address()).round_trip(round_trip).start();
    let start = Instant::now();
    assert_eq!(receive(&send(&relay, &bytes)), Ok(bytes));
    assert!(start.elapsed() >= 2 * round_trip);
    assert_eq!(relay.chunks().iter().map(|chunk| chunk.length).sum::<u64>(), 2_000_000);
}

#[test]
fn each_harm_strikes_at_its_byte() {
    let server = echo();
    for delay in [Duration::ZERO, Duration::from_millis(1)] {
        let relay = Relay::builder(server.address()).delay(delay).start();
        let restart = |harm| {
            relay.restart(Some(Fault { connection: 0, direction: Direction::ToClient, after: 2, harm }));
            send(&relay, b"hello")
        };
        assert_eq!(receive(&restart(Harm::Cut)).unwrap(), b"he");
        assert_eq!(receive(&restart(Harm::Reset)), Err(ErrorKind::ConnectionReset));
        let mut stalled = restart(Harm::Stall);
        relay.wait_for_fault();
        stalled.read_exact(&mut [0; 2]).unwrap();
        assert_eq!(receive(&send(&relay, b"hello")).unwrap(), b"hello");
        stalled.set_nonblocking(true).unwrap();
        assert_eq!(receive(&stalled), Err(ErrorKind::WouldBlock));
    }
}

#[test]
fn reset_reaches_the_server_too() {
    let outcomes = Log::new();
    let log = outcomes.clone();
    let server = TcpServer::start(move |stream| {
        log.push(stream.rest().map_err(|error| error.kind()));
        Ok(())
    });
    let fault = Fault { connection: 0, direction: Direction::ToServer, after: 5, harm: Harm::Reset };
    let relay = Relay::builder(server.address()).fault(fault).start();
    let _client = send(&relay, b"hello");
    assert_eq!(outcomes.wait_for(1), [Err(ErrorKind::ConnectionReset)]);
}

#[test]
fn recorded_ftp_exchange_can_be_cut_in_its_data() {
    let Some(curl) = Curl::new() else { return };
    let ports = PassivePorts::reserve(8);
    let server = FtpServer::builder().file("a", "hello").passive_ports(&ports).start();
    let relay = Relay::builder(server.address()).passive_ports(ports).start();
    let curl = curl.with(&[&format!("ftp://{}/a", relay.address())]);
    assert_eq!(curl.text(&[]), "hello");
    let data = relay.chunks().into_iter().find(|chunk| chunk.connection == 1).unwrap();
    assert_eq!((data.direction, data.offset, data.length), (Direction::ToClient, 0, 5));
    relay.restart(Some(data.fault_within(Harm::Cut)));
    assert_eq!(curl.exit_code(&[]), 18);
    assert!(relay.has_struck());
}
