//! Where a server listens, and the sockets that it must close when it stops.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, Shutdown, SocketAddr};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use rustls::ServerConfig;
use socket2::{SockAddr, Socket, Type};
use tempfile::TempDir;

use crate::events::Watched;

/// Where and how a scripted server listens.
#[derive(Clone, Debug)]
pub struct Listen {
    pub(crate) address: SockAddr,
    pub(crate) tls: Option<Arc<ServerConfig>>,
    /// Holds a Unix socket's file.
    _folder: Option<Arc<TempDir>>,
}

impl Listen {
    /// A free port on `127.0.0.1`.
    pub fn ipv4() -> Self {
        Self::at((Ipv4Addr::LOCALHOST, 0))
    }

    /// A free port on `::1`.
    pub fn ipv6() -> Self {
        Self::at((Ipv6Addr::LOCALHOST, 0))
    }

    /// The given loopback address. Port 0 picks a free one.
    pub fn at(address: impl Into<SocketAddr>) -> Self {
        let address = address.into();
        assert!(address.ip().is_loopback(), "{address} is not a loopback address");
        Self { address: address.into(), tls: None, _folder: None }
    }

    /// A Unix socket in a new temporary folder.
    #[cfg(unix)]
    pub fn unix() -> Self {
        let folder = tempfile::tempdir().expect("create a folder for the socket");
        let address = SockAddr::unix(folder.path().join("socket")).expect("a short socket path");
        Self { address, tls: None, _folder: Some(Arc::new(folder)) }
    }

    /// Starts each connection with a TLS handshake. One that fails is counted, but runs no script.
    pub fn tls(mut self, config: Arc<ServerConfig>) -> Self {
        self.tls = Some(config);
        self
    }
}

/// A loopback port that refuses connections, and that nothing else can take while this lives.
#[derive(Debug)]
pub struct ClosedPort(Socket);

impl ClosedPort {
    /// Reserves a port on `127.0.0.1`.
    pub fn new() -> Self {
        Self::on(Ipv4Addr::LOCALHOST.into())
    }

    /// Reserves a port on the given loopback address.
    pub fn on(ip: IpAddr) -> Self {
        let address = Listen::at((ip, 0)).address;
        let socket = Socket::new(address.domain(), Type::STREAM, None).expect("create a socket");
        socket.bind(&address).expect("bind a loopback port");
        Self(socket)
    }

    /// The address that refuses.
    pub fn address(&self) -> SocketAddr {
        local_address(&self.0)
    }

    /// The port that refuses.
    pub fn port(&self) -> u16 {
        self.address().port()
    }
}

impl Default for ClosedPort {
    fn default() -> Self {
        Self::new()
    }
}

/// Every socket of one server, so that stopping it wakes each thread that is blocked on one.
#[derive(Debug, Default)]
pub(crate) struct Sockets(Watched<Tracked>);

#[derive(Debug, Default)]
struct Tracked {
    stopped: bool,
    sockets: Vec<Weak<Socket>>,
}

impl Sockets {
    pub(crate) fn track(&self, socket: Socket) -> Arc<Socket> {
        // Fails on Unix sockets, which have no delay to turn off.
        let _ = socket.set_tcp_nodelay(true);
        let socket = Arc::new(socket);
        let mut tracked = self.0.lock();
        if tracked.stopped {
            let _ = socket.shutdown(Shutdown::Both);
        }
        if tracked.sockets.len() == tracked.sockets.capacity() {
            tracked.sockets.retain(|socket| socket.strong_count() > 0);
        }
        tracked.sockets.push(Arc::downgrade(&socket));
        socket
    }

    /// Connects to a loopback address, and refuses any other.
    pub(crate) fn connect(&self, address: SocketAddr) -> io::Result<Arc<Socket>> {
        if !address.ip().is_loopback() {
            return Err(io::Error::new(io::ErrorKind::PermissionDenied, "not a loopback address"));
        }
        Ok(self.track(std::net::TcpStream::connect(address)?.into()))
    }

    pub(crate) fn stop(&self) {
        self.0.update(|tracked| {
            tracked.stopped = true;
            for socket in tracked.sockets.iter().filter_map(Weak::upgrade) {
                let _ = socket.shutdown(Shutdown::Both);
            }
        });
    }

    pub(crate) fn is_stopped(&self) -> bool {
        self.0.lock().stopped
    }

    /// Sleeps until `deadline`, or until the server stops.
    pub(crate) fn sleep_until(&self, deadline: Instant) {
        if let Some(time) = deadline.checked_duration_since(Instant::now()) {
            self.0.wait(time, |tracked| tracked.stopped);
        }
    }

    pub(crate) fn wait_for_stop(&self) {
        while !self.0.wait(Duration::from_secs(3600), |tracked| tracked.stopped) {}
    }
}

pub(crate) fn bind(address: &SockAddr) -> io::Result<Socket> {
    let socket = Socket::new(address.domain(), Type::STREAM, None)?;
    if address.as_socket().is_some_and(|address| address.port() != 0) {
        socket.set_reuse_address(true)?;
    }
    socket.bind(address)?;
    socket.listen(4096)?;
    Ok(socket)
}

pub(crate) fn local_address(socket: &Socket) -> SocketAddr {
    socket.local_addr().ok().and_then(|address| address.as_socket()).expect("a TCP socket")
}
