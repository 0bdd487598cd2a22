//! How sockets are set up.

use std::net::IpAddr;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use haulyard_core::TransferOption;

/// Settings for the TCP sockets of every protocol, to a server or to a proxy.
///
/// By default the system chooses the local end, sockets have `TCP_NODELAY`, keepalive probes start
/// after 60 seconds, and each of a host's addresses gets 200 ms before the next is tried too.
///
/// ```
/// use std::time::Duration;
///
/// use haulyard_core::Client;
/// use haulyard_net::Tcp;
///
/// let tcp = Tcp::new().interface("eth1").local_ports(40_000..=40_100).keepalive(Duration::from_secs(20));
/// let client = Client::builder().option(tcp).build()?;
/// # Ok::<(), haulyard_core::Error>(())
/// ```
///
/// # Errors
///
/// A transfer whose local end cannot be used fails with the kind `Connect` and [`Cause::Bind`](crate::Cause::Bind).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Tcp(pub(crate) Arc<TcpSettings>);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct TcpSettings {
    pub(crate) interface: Option<String>,
    pub(crate) local_address: Option<IpAddr>,
    pub(crate) local_ports: Option<RangeInclusive<u16>>,
    pub(crate) keepalive: Option<Duration>,
    pub(crate) keepalive_probes: Option<u32>,
    pub(crate) has_nodelay: bool,
    pub(crate) attempt_delay: Duration,
    pub(crate) type_of_service: Option<u8>,
    /// Set if a PROXY line is sent, perhaps with the client's address.
    pub(crate) haproxy_client: Option<Option<IpAddr>>,
}

impl Tcp {
    /// Creates the default settings.
    pub fn new() -> Self {
        Self::default()
    }

    /// Connects from a network interface, an address or a host name of this machine, as curl's
    /// `--interface` does. `if!NAME`, `host!NAME` and `ifhost!NAME!HOST` say which is meant.
    /// Names of interfaces work on Linux and Android only.
    pub fn interface(self, interface: impl Into<String>) -> Self {
        self.change(|settings| settings.interface = Some(interface.into()))
    }

    /// Connects from this address, and so only to addresses of its IP version.
    pub fn local_address(self, address: IpAddr) -> Self {
        self.change(|settings| settings.local_address = Some(address))
    }

    /// Connects from the first of these ports that is free.
    pub fn local_ports(self, ports: RangeInclusive<u16>) -> Self {
        self.change(|settings| settings.local_ports = Some(ports))
    }

    /// Sets how long a connection is quiet before a keepalive probe, and between probes, in whole
    /// seconds from 1 to 32,767. `None` sends none. FTP's data connections never do.
    pub fn keepalive(self, time: impl Into<Option<Duration>>) -> Self {
        let time = time.into().map(|time| Duration::from_secs(time.as_secs().clamp(1, 32_767)));
        self.change(|settings| settings.keepalive = time)
    }

    /// Sets how many unanswered probes end a connection, from 1 to 127. Default: the system's number.
    pub fn keepalive_probes(self, count: u32) -> Self {
        self.change(|settings| settings.keepalive_probes = Some(count.clamp(1, 127)))
    }

    /// Sets `TCP_NODELAY`, which sends small writes at once. Default: on.
    pub fn nodelay(self, is_on: bool) -> Self {
        self.change(|settings| settings.has_nodelay = is_on)
    }

    /// Sets how long one of a host's addresses is tried alone before the next is tried too (RFC 8305).
    pub fn happy_eyeballs_delay(self, delay: Duration) -> Self {
        self.change(|settings| settings.attempt_delay = delay)
    }

    /// Sets IPv4's type of service and IPv6's traffic class, where the system allows it.
    pub fn type_of_service(self, value: u8) -> Self {
        self.change(|settings| settings.type_of_service = Some(value))
    }

    /// Starts each connection with a line of HAProxy's PROXY protocol, version 1. Through a tunnel, the
    /// line goes to the server. Default: false.
    pub fn haproxy_protocol(self, sends_line: bool) -> Self {
        self.change(|settings| settings.haproxy_client = sends_line.then_some(settings.haproxy_client.flatten()))
    }

    /// Turns [`haproxy_protocol`](Self::haproxy_protocol) on, and names `client` as the source in place of this machine.
    pub fn haproxy_client(self, client: IpAddr) -> Self {
        self.change(|settings| settings.haproxy_client = Some(Some(client)))
    }

    fn change(mut self, change: impl FnOnce(&mut TcpSettings)) -> Self {
        change(Arc::make_mut(&mut self.0));
        self
    }
}

impl TransferOption for Tcp {}

pub(crate) static DEFAULT_TCP: TcpSettings = TcpSettings {
    interface: None,
    local_address: None,
    local_ports: None,
    keepalive: Some(Duration::from_secs(60)),
    keepalive_probes: None,
    has_nodelay: true,
    attempt_delay: Duration::from_millis(200),
    type_of_service: None,
    haproxy_client: None,
};

impl Default for TcpSettings {
    fn default() -> Self {
        DEFAULT_TCP.clone()
    }
}
