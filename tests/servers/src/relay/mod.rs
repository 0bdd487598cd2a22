//! A TCP relay that stands in for a bad or distant network.

mod fault;
mod link;
mod passive_ports;

use std::net::{Ipv4Addr, SocketAddr, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

pub use fault::{Chunk, Direction, Fault, Harm};
pub use passive_ports::PassivePorts;
use socket2::Socket;

use crate::listen::{Sockets, bind, local_address};
use crate::{Gate, Log};

/// Passes connections on to a server, late or broken as the test asks, and records what went through.
#[derive(Debug)]
pub struct Relay {
    address: SocketAddr,
    shared: Arc<Shared>,
    acceptors: Vec<(SocketAddr, JoinHandle<()>)>,
}

#[derive(Debug)]
struct Shared {
    delays: Delays,
    round: Mutex<Arc<Round>>,
    stopping: AtomicBool,
}

#[derive(Clone, Copy, Debug, Default)]
struct Delays {
    one_way: Duration,
    connect: Duration,
}

/// Everything since the relay started or restarted.
#[derive(Debug, Default)]
struct Round {
    fault: Option<Fault>,
    struck: Gate,
    connections: AtomicUsize,
    chunks: Log<Chunk>,
    sockets: Sockets,
}

impl Relay {
    /// Describes a relay in front of the server at a loopback address.
    pub fn builder(server: SocketAddr) -> RelayBuilder {
        assert!(server.ip().is_loopback(), "{server} is not a loopback address");
        RelayBuilder { server, delays: Delays::default(), fault: None, passive_ports: None }
    }

    /// Starts a relay that passes everything on at once.
    pub fn start(server: SocketAddr) -> Self {
        Self::builder(server).start()
    }

    /// The address that clients use in place of the server's.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The port of [`address`](Self::address).
    pub fn port(&self) -> u16 {
        self.address.port()
    }

    /// How many connections it has accepted, FTP's data connections included.
    pub fn connections(&self) -> usize {
        self.shared.round().connections.load(Ordering::SeqCst)
    }

    /// What it has passed on, in order. Each chunk is recorded just before it is sent.
    pub fn chunks(&self) -> Vec<Chunk> {
        self.shared.round().chunks.items()
    }

    /// Whether the exchange got as far as the fault.
    pub fn has_struck(&self) -> bool {
        self.shared.round().struck.is_open()
    }

    /// Waits until the exchange gets as far as the fault.
    #[track_caller]
    pub fn wait_for_fault(&self) {
        self.shared.round().struck.wait();
    }

    /// Closes every connection, forgets the record, counts connections from 0 again, and sets the next fault.
    pub fn restart(&self, fault: Option<Fault>) {
        let next = Arc::new(Round { fault, ..Round::default() });
        std::mem::replace(&mut *self.shared.round.lock().expect("no panic under the lock"), next).sockets.stop();
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.shared.stopping.store(true, Ordering::SeqCst);
        self.shared.round().sockets.stop();
        for (address, acceptor) in self.acceptors.drain(..) {
            // A connection is the one portable way to wake `accept`.
            if TcpStream::connect(address).is_ok() {
                let _ = acceptor.join();
            }
        }
    }
}

/// Describes a [`Relay`].
#[derive(Debug)]
pub struct RelayBuilder {
    server: SocketAddr,
    delays: Delays,
    fault: Option<Fault>,
    passive_ports: Option<PassivePorts>,
}

impl RelayBuilder {
    /// Acts like a network with this round trip: half of it each way, and all of it to connect.
    pub fn round_trip(self, time: Duration) -> Self {
        self.delay(time / 2).connect_delay(time)
    }

    /// Delivers every byte, close and new connection this much later, in both directions.
    pub fn delay(mut self, one_way: Duration) -> Self {
        self.delays.one_way = one_way;
        self
    }

    /// Holds each new connection for this long first. The client's `connect` still returns at once, as it
    /// must on loopback, but nothing that it sends sets out until the time is up.
    pub fn connect_delay(mut self, time: Duration) -> Self {
        self.delays.connect = time;
        self
    }

    /// Breaks one connection.
    pub fn fault(mut self, fault: Fault) -> Self {
        self.fault = Some(fault);
        self
    }

    /// Also fronts an FTP server's passive data connections, with or without TLS. The relay then listens on
    /// `127.0.0.2`, and the client must go there whatever address a 227 reply names.
    pub fn passive_ports(mut self, ports: PassivePorts) -> Self {
        self.passive_ports = Some(ports);
        self
    }

    /// Starts the relay.
    pub fn start(self) -> Relay {
        let ip = if self.passive_ports.is_some() { PassivePorts::IP } else { Ipv4Addr::LOCALHOST };
        let listener = bind(&SocketAddr::from((ip, 0)).into()).expect("listen on loopback");
        let address = local_address(&listener);
        let round = Mutex::new(Arc::new(Round { fault: self.fault, ..Round::default() }));
        let shared = Arc::new(Shared { delays: self.delays, round, stopping: AtomicBool::new(false) });
        let spawn = |listener: Socket, port: u16| {
            let (shared, server) = (Arc::clone(&shared), SocketAddr::new(self.server.ip(), port));
            (local_address(&listener), thread::spawn(move || shared.accept(&listener, server)))
        };
        let mut acceptors = vec![spawn(listener, self.server.port())];
        for listener in self.passive_ports.into_iter().flat_map(|ports| ports.listeners) {
            let port = local_address(&listener).port();
            acceptors.push(spawn(listener, port));
        }
        Relay { address, shared, acceptors }
    }
}

impl Shared {
    fn accept(&self, listener: &Socket, server: SocketAddr) {
        thread::scope(|scope| {
            while let Ok((client, _)) = listener.accept() {
                let ready = Instant::now() + self.delays.connect;
                if self.stopping.load(Ordering::SeqCst) {
                    break;
                }
                let round = self.round();
                let number = round.connections.fetch_add(1, Ordering::SeqCst);
                scope.spawn(move || link::run(&round, number, client, server, ready, self.delays.one_way));
            }
        });
    }

    fn round(&self) -> Arc<Round> {
        Arc::clone(&self.round.lock().expect("no panic under the lock"))
    }
}
