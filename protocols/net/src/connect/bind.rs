//! Chooses this machine's end of a connection: its interface, address and port.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::ops::RangeInclusive;

use haulyard_core::{Error, ErrorKind, Result};
use tokio::net::TcpSocket;

use super::dns::Resolver;
use super::host::literal_address;
use crate::Cause;
use crate::options::tcp::TcpSettings;

/// The local end that the settings ask for, with its names looked up.
#[derive(Default)]
pub(super) struct LocalEnd<'a> {
    device: Option<&'a str>,
    /// Empty for any.
    addresses: Vec<SocketAddr>,
    ports: Option<RangeInclusive<u16>>,
}

impl<'a> LocalEnd<'a> {
    pub(super) async fn new(settings: &'a TcpSettings, resolver: &Resolver) -> Result<Self> {
        let mut local = Self { ports: settings.local_ports.clone(), ..Self::default() };
        if let Some(interface) = &settings.interface {
            let (device, host) = split_interface(interface);
            local.device = device;
            if let Some(host) = host {
                local.addresses = resolver.look_up(host).await.map_err(|cause| {
                    failed(format!("{host} is neither a network interface nor a known host")).with_source(cause)
                })?;
            }
        }
        if let Some(address) = settings.local_address {
            local.addresses = vec![(address, 0).into()];
        }
        Ok(local)
    }

    /// Returns a socket that is ready to connect to `peer`.
    pub(super) fn open(&self, peer: SocketAddr) -> Result<TcpSocket> {
        let socket = if peer.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() };
        let socket =
            socket.map_err(|cause| Error::new(ErrorKind::Connect, "cannot open a socket").with_source(cause))?;
        if let Some(device) = self.device {
            bind_device(&socket, device)
                .map_err(|cause| failed(format!("cannot use the network interface {device}")).with_source(cause))?;
        }
        if self.addresses.is_empty() && self.ports.is_none() {
            return Ok(socket);
        }
        let mut address = self.address_for(peer)?;
        let mut failure = io::Error::other("the range of ports is empty");
        for port in self.ports.clone().unwrap_or(0..=0) {
            address.set_port(port);
            match socket.bind(address) {
                Ok(()) => return Ok(socket),
                Err(cause) => failure = cause,
            }
            // Only a port that is taken or reserved leaves hope for the next.
            if !matches!(failure.kind(), io::ErrorKind::AddrInUse | io::ErrorKind::PermissionDenied) {
                break;
            }
        }
        Err(failed(format!("cannot use the local address {address}")).with_source(failure))
    }

    /// Whether `peer` has the IP version of one of the local addresses.
    pub(super) fn can_reach(&self, peer: SocketAddr) -> bool {
        self.addresses.is_empty() || self.addresses.iter().any(|address| address.is_ipv4() == peer.is_ipv4())
    }

    fn address_for(&self, peer: SocketAddr) -> Result<SocketAddr> {
        let Some(first) = self.addresses.first() else {
            let any: IpAddr = if peer.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
            return Ok((any, 0).into());
        };
        let found = self.addresses.iter().find(|address| address.is_ipv4() == peer.is_ipv4()).copied();
        found.ok_or_else(|| {
            failed(format!("the local address {} is of another IP version than {}", first.ip(), peer.ip()))
        })
    }
}

/// Returns the device and the host in a value of curl's `--interface`.
fn split_interface(text: &str) -> (Option<&str>, Option<&str>) {
    match text.splitn(3, '!').collect::<Vec<_>>()[..] {
        ["if", device] => (Some(device), None),
        ["host", host] => (None, Some(host)),
        ["ifhost", device, host] => (Some(device), Some(host)),
        _ if literal_address(text).is_none() && is_device(text) => (Some(text), None),
        _ => (None, Some(text)),
    }
}

fn is_device(name: &str) -> bool {
    let bound = TcpSocket::new_v4().and_then(|socket| bind_device(&socket, name));
    // Linux before 5.7 lets only root bind to a device, and says so only for one that exists.
    bound.map_or_else(|cause| cause.kind() == io::ErrorKind::PermissionDenied, |()| true)
}

#[cfg(any(target_os = "linux", target_os = "android"))]
fn bind_device(socket: &TcpSocket, name: &str) -> io::Result<()> {
    // Linux would take an empty name for any device, and cut a long one short.
    if !(1..16).contains(&name.len()) || name.contains('\0') {
        return Err(io::Error::other("that is not the name of an interface"));
    }
    socket.bind_device(Some(name.as_bytes()))
}

#[cfg(not(any(target_os = "linux", target_os = "android")))]
fn bind_device(_: &TcpSocket, _: &str) -> io::Result<()> {
    Err(io::Error::new(io::ErrorKind::Unsupported, "on this system, give the interface's address and not its name"))
}

fn failed(message: String) -> Error {
    Cause::Bind.attach(Error::new(ErrorKind::Connect, message).with_retryable(false))
}
