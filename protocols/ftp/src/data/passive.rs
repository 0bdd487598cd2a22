//! Passive mode: asks the server for a port, with EPSV (RFC 2428) or else PASV.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use haulyard_core::protocol::Context;
use haulyard_core::{Error, ErrorKind, Result};
use haulyard_net::connect::{Peer, Stream};
use tokio::time::{Instant, timeout};

use crate::FtpStep;
use crate::connection::Connection;
use crate::control::unless_closing;
use crate::job::Job;
use crate::quirks::Quirk;
use crate::reply::Reply;
use crate::session::Session;
use crate::words::{leading_digits, number};

/// A port on which the server listens for data.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Port {
    number: u16,
    /// The address that PASV named. EPSV names none.
    named: Option<Ipv4Addr>,
}

/// A port that was asked for at the end of one download, for the next.
pub(crate) struct Ahead {
    asked: Instant,
    pub(super) reply: Option<Reply>,
}

impl Ahead {
    pub(super) fn asked_now() -> Self {
        Self { asked: Instant::now(), reply: None }
    }

    pub(crate) fn is_unanswered(&self) -> bool {
        self.reply.is_none()
    }
}

impl Connection {
    /// Reads the reply that the last request left on its way.
    pub(crate) async fn hear_ahead(&mut self, cx: &Context) -> Result<()> {
        if let Some(ahead) = self.ahead.as_mut().filter(|ahead| ahead.is_unanswered()) {
            // If the wait is given up, the connection may be dead, and would hold up every later request.
            self.is_tainted = true;
            ahead.reply = Some(unless_closing(self.control.final_reply(cx).await?)?);
            self.is_tainted = false;
        }
        Ok(())
    }
}

impl Session<'_> {
    pub(super) async fn passive_port(&mut self) -> Result<Port> {
        // Servers and firewalls keep a port open only for so long.
        let ahead = self.connection.ahead.take().filter(|ahead| ahead.asked.elapsed() < Duration::from_secs(5));
        let prepared = ahead.and_then(|ahead| Port::named_in(&ahead.reply?));
        if let Some(port) = prepared.filter(|port| port.named.is_none() == self.uses_epsv()) {
            return Ok(port);
        }
        if !self.uses_epsv() {
            return self.ask_pasv().await;
        }
        if let Some(port) = Port::named_in(&self.ask("EPSV", b"").await?) {
            return Ok(port);
        }
        let port = self.ask_pasv().await?;
        self.connection.quirks.set(Quirk::NoEpsv, true);
        Ok(port)
    }

    /// Tries PASV after `port` could not be reached. Some firewalls open only the ports that PASV names.
    pub(super) async fn fall_back(&mut self, port: Port, error: Error) -> Result<Stream> {
        if port.named.is_some() || self.is_ipv6() || !matches!(error.kind(), ErrorKind::Connect | ErrorKind::Proxy) {
            return Err(error);
        }
        self.job.cx.note(format_args!("falling back to PASV: {error}"));
        let Ok(port) = self.ask_pasv().await else { return Err(error) };
        let stream = port.connect(self.job, self.server_address(), None).await?;
        self.connection.quirks.set(Quirk::NoEpsv, true);
        Ok(stream)
    }

    /// How long to try `port` before falling back, if less than the time limit for connecting.
    pub(super) fn patience_for(&self, port: Port) -> Option<Duration> {
        let is_trial = port.named.is_none() && !self.is_ipv6() && !self.connection.quirks.has(Quirk::Reachable);
        is_trial.then_some(self.job.options.epsv_timeout)
    }

    pub(super) fn uses_epsv(&self) -> bool {
        self.is_ipv6() || (self.job.options.epsv && !self.connection.quirks.has(Quirk::NoEpsv))
    }

    /// `None` through a proxy.
    pub(super) fn server_address(&self) -> Option<SocketAddr> {
        self.connection.control.stream().server_address()
    }

    async fn ask_pasv(&mut self) -> Result<Port> {
        let reply = self.ask("PASV", b"").await?;
        Port::named_in(&reply).ok_or_else(|| match reply.code {
            227 => FtpStep::Passive.refused(ErrorKind::Protocol, "the server named no port for data", &reply),
            _ => {
                FtpStep::Passive.refused(ErrorKind::Command, "the server refused passive mode; try active mode", &reply)
            }
        })
    }

    fn is_ipv6(&self) -> bool {
        match self.server_address() {
            Some(server) => server.ip().to_canonical().is_ipv6(),
            None => self.job.route.destination().0.contains(':'),
        }
    }
}

impl Port {
    /// Connects where the control connection leads, which is `server` unless there is a proxy. Behind NAT
    /// a server names its private address, and a hostile one could name any.
    pub(super) async fn connect(
        self,
        job: &Job<'_>,
        server: Option<SocketAddr>,
        patience: Option<Duration>,
    ) -> Result<Stream> {
        let named = self.named.filter(|named| job.options.trust_pasv_address && !named.is_unspecified());
        let peer = match (named, server) {
            (Some(named), _) => Peer::Address((named, self.number).into()),
            (None, Some(mut server)) => {
                server.set_port(self.number);
                Peer::Address(server)
            }
            (None, None) => Peer::Host(job.route.destination().0, self.number),
        };
        let connecting = job.ftp.net.connect_second(&job.route, peer, job.request, job.cx);
        let Some(patience) = patience else { return connecting.await };
        let silent = |_| Error::new(ErrorKind::Connect, format!("the data port {} does not answer", self.number));
        timeout(patience, connecting).await.map_err(silent)?
    }

    pub(crate) fn named_in(reply: &Reply) -> Option<Self> {
        let port = match reply.code {
            229 => reply.lines().find_map(Self::extended),
            227 => reply.lines().find_map(Self::classic),
            _ => None,
        };
        port.filter(|port| port.number != 0)
    }

    /// `(|||6446|)`, with any one character in place of the bars.
    fn extended(line: &[u8]) -> Option<Self> {
        line.split(|byte| *byte == b'(').skip(1).find_map(|inside| {
            let ([bar, second, third], rest) = inside.split_first_chunk()?;
            let (digits, rest) = leading_digits(rest);
            (bar == second && bar == third && rest.first() == Some(bar)).then_some(())?;
            Some(Self { number: number(digits)?, named: None })
        })
    }

    /// `h1,h2,h3,h4,p1,p2`, wherever in the line it stands (RFC 1123, section 4.1.2.6).
    fn classic(line: &[u8]) -> Option<Self> {
        line.split(|byte| !matches!(byte, b'0'..=b'9' | b',' | b' ')).find_map(|run| {
            let parts: Vec<&[u8]> = run.split(|byte| *byte == b',').map(<[u8]>::trim_ascii).take(7).collect();
            let [a, b, c, d, high, low] = <[&[u8]; 6]>::try_from(parts).ok()?.map(number::<u8>);
            Some(Self { number: u16::from_be_bytes([high?, low?]), named: Some(Ipv4Addr::new(a?, b?, c?, d?)) })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn port(text: &str) -> Option<(u16, Option<[u8; 4]>)> {
        let reply = Reply { code: text[..3].parse().unwrap(), raw: text.to_owned().into() };
        Port::named_in(&reply).map(|port| (port.number, port.named.map(|named| named.octets())))
    }

    #[test]
    fn port_is_found_in_each_wording() {
        assert_eq!(port("229 Entering Extended Passive Mode (|||6446|)"), Some((6446, None)));
        assert_eq!(port("229 OK (really) (!!!65535!)"), Some((65535, None)));
        for text in ["227 Entering (10,0,0,7,4,1).", "227 =10,0,0,7,4,1", "227 Mode 10, 0, 0, 7, 4, 1 ok"] {
            assert_eq!(port(text), Some((1025, Some([10, 0, 0, 7]))), "{text}");
        }
    }

    #[test]
    fn impossible_port_is_none() {
        for text in [
            "229 (|||65536|)",
            "229 (|||0|)",
            "229 (||6446|)",
            "229 (|||6446",
            "229 (",
            "227 (10,0,0,7,256,1)",
            "227 (10,0,0,7,4)",
            "227 (1,10,0,0,7,4,1)",
            "200 (|||6446|)",
        ] {
            assert_eq!(port(text), None, "{text}");
        }
    }
}
