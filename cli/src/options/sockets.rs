//! The local end of connections, and the settings of their sockets.

use std::net::IpAddr;
use std::ops::RangeInclusive;
use std::time::Duration;

use haulyard::net::Tcp;

use super::Value;
use super::spec::{Section, set, switch, value};
use crate::failure::Result;

#[derive(Default)]
pub(crate) struct SocketOptions {
    interface: Option<String>,
    local_ports: Option<RangeInclusive<u16>>,
    skips_keepalive: bool,
    keepalive_seconds: Option<u64>,
    keepalive_probes: Option<u32>,
    delays_small_writes: bool,
    happy_eyeballs_delay: Option<Duration>,
    type_of_service: Option<u8>,
    sends_proxy_line: bool,
    proxy_line_client: Option<IpAddr>,
}

impl SocketOptions {
    pub(crate) fn tcp(&self) -> Tcp {
        let mut tcp = Tcp::new().nodelay(!self.delays_small_writes);
        if let Some(interface) = &self.interface {
            tcp = tcp.interface(interface);
        }
        // As in curl, 0 stands for the default in the next three.
        if let Some(ports) = self.local_ports.clone().filter(|ports| *ports.start() > 0) {
            tcp = tcp.local_ports(ports);
        }
        if let Some(seconds) = self.keepalive_seconds.filter(|seconds| *seconds > 0) {
            tcp = tcp.keepalive(Duration::from_secs(seconds));
        }
        if let Some(count) = self.keepalive_probes.filter(|count| *count > 0) {
            tcp = tcp.keepalive_probes(count);
        }
        if self.skips_keepalive {
            tcp = tcp.keepalive(None);
        }
        if let Some(delay) = self.happy_eyeballs_delay {
            tcp = tcp.happy_eyeballs_delay(delay);
        }
        if let Some(value) = self.type_of_service {
            tcp = tcp.type_of_service(value);
        }
        match self.proxy_line_client {
            Some(client) => tcp.haproxy_client(client),
            None => tcp.haproxy_protocol(self.sends_proxy_line),
        }
    }
}

fn parse_ports(value: &Value) -> Result<RangeInclusive<u16>> {
    let text = value.lossy();
    let (first, last) = text.split_once('-').unwrap_or((&text, &text));
    match (first.trim().parse(), last.trim().parse()) {
        (Ok(first), Ok(last)) if first <= last => Ok(first..=last),
        _ => Err(value.is_not("a port or a range of ports, such as 40000-40100")),
    }
}

fn parse_type_of_service(value: &Value) -> Result<u8> {
    let named = SERVICE_NAMES.iter().find(|(name, _)| name.as_bytes() == value.0).map(|(_, byte)| *byte);
    named.or_else(|| value.number().ok()).ok_or_else(|| value.is_not("a number up to 255, or a name such as CS1 or EF"))
}

/// The code points of RFC 2474 and its successors, those of ECN, and the older bits of RFC 1349.
#[rustfmt::skip]
const SERVICE_NAMES: &[(&str, u8)] = &[
    ("CS0", 0x00), ("CS1", 0x20), ("CS2", 0x40), ("CS3", 0x60),
    ("CS4", 0x80), ("CS5", 0xa0), ("CS6", 0xc0), ("CS7", 0xe0),
    ("AF11", 0x28), ("AF12", 0x30), ("AF13", 0x38), ("AF21", 0x48), ("AF22", 0x50), ("AF23", 0x58),
    ("AF31", 0x68), ("AF32", 0x70), ("AF33", 0x78), ("AF41", 0x88), ("AF42", 0x90), ("AF43", 0x98),
    ("EF", 0xb8), ("VOICE-ADMIT", 0xb0), ("LE", 0x04),
    ("ECT1", 0x01), ("ECT0", 0x02), ("CE", 0x03),
    ("LOWDELAY", 0x10), ("THROUGHPUT", 0x08), ("RELIABILITY", 0x04), ("LOWCOST", 0x02), ("MINCOST", 0x02),
];

pub(super) const SECTION: Section = Section {
    topic: "sockets",
    title: "Sockets",
    options: &[
        value("interface", "NAME", "Connect from this interface, address or host name", |o, v| {
            set(&mut o.sockets.interface, v.filled_text()?)
        }),
        value("local-port", "RANGE", "Connect from a free port among these, such as 40000-40100", |o, v| {
            set(&mut o.sockets.local_ports, parse_ports(&v)?)
        }),
        switch("no-keepalive", "Send no TCP keepalive probes", |o, on| o.sockets.skips_keepalive = on),
        value("keepalive-time", "SECONDS", "Probe a connection that is quiet for this long (60)", |o, v| {
            set(&mut o.sockets.keepalive_seconds, v.number()?)
        }),
        value("keepalive-cnt", "N", "Give up after N unanswered probes", |o, v| {
            set(&mut o.sockets.keepalive_probes, v.number()?)
        }),
        switch("tcp-nodelay", "Send small writes at once (the default)", |o, on| o.sockets.delays_small_writes = !on),
        value("happy-eyeballs-timeout-ms", "MS", "Try the host's next address too after this long (200)", |o, v| {
            set(&mut o.sockets.happy_eyeballs_delay, Duration::from_millis(v.number()?))
        }),
        value("ip-tos", "VALUE", "Set the type of service: a number, or a name such as CS1", |o, v| {
            set(&mut o.sockets.type_of_service, parse_type_of_service(&v)?)
        }),
        switch("haproxy-protocol", "Start each connection with HAProxy's PROXY line", |o, on| {
            o.sockets.sends_proxy_line = on
        }),
        value("haproxy-clientip", "ADDRESS", "Send the PROXY line, with this address as the client", |o, v| {
            set(&mut o.sockets.proxy_line_client, v.lossy().parse().map_err(|_| v.is_not("an IP address"))?)
        }),
    ],
    examples: &[],
};

#[cfg(test)]
mod tests {
    use super::*;

    fn tcp(options: &str) -> Tcp {
        let words = options.split(' ').chain(["url"]).map(|word| Value(word.into()));
        crate::options::parse(words).unwrap().groups[0].sockets.tcp()
    }

    /// No server can see these, so the table of cases cannot check them.
    #[test]
    fn options_reach_the_library() {
        let probing = Tcp::new().keepalive(Duration::from_secs(9)).keepalive_probes(2);
        assert_eq!(tcp("--keepalive-time 9 --keepalive-cnt 2"), probing);
        assert_eq!(tcp("--keepalive-time 0 --keepalive-cnt 0 --local-port 0"), Tcp::new());
        assert_eq!(tcp("--no-keepalive --keepalive-time 9"), Tcp::new().keepalive(None));
        assert_eq!(tcp("--no-tcp-nodelay --ip-tos EF"), Tcp::new().nodelay(false).type_of_service(184));
        assert_eq!(tcp("--happy-eyeballs-timeout-ms 5"), Tcp::new().happy_eyeballs_delay(Duration::from_millis(5)));
    }
}
