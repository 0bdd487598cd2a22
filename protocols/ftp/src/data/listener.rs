//! Active mode: offers the server a port, with EPRT (RFC 2428) or else PORT.

use std::io;
use std::net::{IpAddr, SocketAddr};

use haulyard_core::protocol::Context;
use haulyard_core::{Error, ErrorKind, Result};
use haulyard_net::connect::Stream;
use tokio::net::TcpListener;

use crate::quirks::Quirk;
use crate::session::Session;
use crate::{Active, FtpStep};

/// A port that waits for the server.
pub(crate) struct Listener {
    socket: TcpListener,
    server: IpAddr,
}

impl Listener {
    /// Whoever else finds the port could read an upload or forge a download, so it is rejected.
    pub(super) async fn accept(self, cx: &Context) -> Result<Stream> {
        let _connecting = cx.connecting();
        loop {
            match self.socket.accept().await {
                Ok((socket, peer)) if peer.ip().to_canonical() == self.server => {
                    return Stream::from_tcp(socket).map_err(cannot_listen);
                }
                Ok((_, peer)) => cx.note(format_args!("rejecting {peer}, which is not the server")),
                Err(cause) if cause.kind() == io::ErrorKind::ConnectionAborted => {}
                Err(cause) => return Err(cannot_listen(cause)),
            }
        }
    }
}

impl Session<'_> {
    pub(super) async fn listen(&mut self, active: &Active) -> Result<Listener> {
        self.connection.prefetch = None;
        let Some((own, server)) = self.connection.control.stream().addresses() else {
            return Err(Error::new(ErrorKind::Unsupported, "active mode cannot go through a Unix socket"));
        };
        let advertised = match &active.address {
            Some(name) => find_address(name, server).await?,
            None => own.ip().to_canonical(),
        };
        let socket = match bind(SocketAddr::new(advertised, 0), active).await {
            Err(_) if advertised != own.ip() => bind(own, active).await,
            bound => bound,
        };
        let socket = socket.map_err(cannot_listen)?;
        self.offer(advertised, socket.local_addr().map_err(cannot_listen)?.port()).await?;
        Ok(Listener { socket, server: server.ip().to_canonical() })
    }

    async fn offer(&mut self, address: IpAddr, port: u16) -> Result<()> {
        let refused = |reply| FtpStep::Active.refused(ErrorKind::Command, "the server refused active mode", &reply);
        if address.is_ipv6() || (self.op.options.eprt && !self.connection.quirks.has(Quirk::NoEprt)) {
            let family = if address.is_ipv4() { 1 } else { 2 };
            match self.ask("EPRT", format!("|{family}|{address}|{port}|").as_bytes()).await? {
                reply if reply.is_success() => return Ok(()),
                reply if address.is_ipv6() => return Err(refused(reply)),
                _ => {}
            }
        }
        let numbers = format!("{},{},{}", address.to_string().replace('.', ","), port >> 8, port & 0xff);
        let reply = self.ask("PORT", numbers.as_bytes()).await?;
        self.connection.quirks.set(Quirk::NoEprt, reply.is_success() && self.op.options.eprt);
        if reply.is_success() { Ok(()) } else { Err(refused(reply)) }
    }
}

async fn bind(mut address: SocketAddr, active: &Active) -> io::Result<TcpListener> {
    let mut outcome = Err(io::Error::other("the range of ports is empty"));
    for port in active.ports.clone().unwrap_or(0..=0) {
        address.set_port(port);
        outcome = TcpListener::bind(address).await;
        match outcome.as_ref().map_err(io::Error::kind) {
            Err(io::ErrorKind::AddrInUse | io::ErrorKind::PermissionDenied) => {}
            _ => break,
        }
    }
    outcome
}

async fn find_address(name: &str, server: SocketAddr) -> Result<IpAddr> {
    let literal = name.trim_start_matches('[').trim_end_matches(']').parse().ok();
    if let Some(address) = literal.or_else(|| interface_address(name, server).ok()) {
        return Ok(address);
    }
    let unknown = |cause: &dyn std::fmt::Display| {
        FtpStep::Active.failed(ErrorKind::Command, format!("cannot find an address for \"{name}\" to listen at"), cause)
    };
    let found = tokio::net::lookup_host((name, 0)).await.map_err(|cause| unknown(&cause))?;
    let fitting = found.map(|address| address.ip()).find(|address| address.is_ipv4() == server.is_ipv4());
    fitting.ok_or_else(|| unknown(&"it has none of the server's IP version"))
}

/// The address from which this interface would reach the server. Connecting a UDP socket sends nothing.
#[cfg(target_os = "linux")]
fn interface_address(name: &str, server: SocketAddr) -> io::Result<IpAddr> {
    let socket = socket2::Socket::new(socket2::Domain::for_address(server), socket2::Type::DGRAM, None)?;
    socket.bind_device(Some(name.as_bytes()))?;
    socket.connect(&server.into())?;
    Ok(std::net::UdpSocket::from(socket).local_addr()?.ip())
}

#[cfg(not(target_os = "linux"))]
fn interface_address(_: &str, _: SocketAddr) -> io::Result<IpAddr> {
    Err(io::ErrorKind::Unsupported.into())
}

fn cannot_listen(cause: io::Error) -> Error {
    FtpStep::Active.failed(ErrorKind::Command, "cannot listen for the data connection", cause)
}
