//! Passive mode: asks the server for a port, with EPSV (RFC 2428) or else PASV.

use std::net::SocketAddr;
use std::time::Duration;

use futures_util::future::join;
use haulyard_core::{Error, ErrorKind, Result};
use haulyard_net::connect::{Peer, Stream};
use tokio::time::timeout;

use crate::FtpStep;
use crate::operation::Operation;
use crate::port::{Port, Prefetch};
use crate::quirks::Quirk;
use crate::reply::Reply;
use crate::session::Session;

impl Session<'_> {
    pub(super) async fn passive_port(&mut self) -> Result<Port> {
        let port = self.prefetched_port();
        // A port that has had a connection cannot take another.
        let is_unused = self.connection.prefetch.take().is_some_and(|prefetch| prefetch.stream.is_none());
        if let Some(port) = port.filter(|_| is_unused) {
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

    /// Sends two commands, and meanwhile connects to the port that the next transfer will use.
    ///
    /// Only on vsftpd, which leaves the connection alone until a transfer's command comes.
    pub(crate) async fn ask_both_and_connect(
        &mut self,
        commands: [(&str, &[u8]); 2],
    ) -> Result<(Reply, Option<Reply>)> {
        let server = self.server_address();
        let is_connected = self.connection.prefetch.as_ref().is_some_and(|prefetch| prefetch.stream.is_some());
        let may_connect = self.is_pipelined_vsftpd() && self.may_overlap() && server.is_some() && !is_connected;
        let Some(port) = self.prefetched_port().filter(|_| may_connect) else { return self.ask_both(commands).await };

        // Taken out, so that the port is forgotten if this is cancelled or the connection fails.
        let prefetch = self.connection.prefetch.take();
        let connecting = port.connect(self.op, server, Some(MAX_EARLY_CONNECT));
        let (stream, replies) = join(connecting, self.ask_both(commands)).await;
        self.connection.prefetch =
            prefetch.zip(stream.ok()).map(|(prefetch, stream)| Prefetch { stream: Some(stream), ..prefetch });
        replies
    }

    /// Takes the data connection that was opened ahead, if it is still good.
    pub(super) fn take_early_connection(&mut self) -> Option<Stream> {
        self.prefetched_port()?;
        let mut stream = self.connection.prefetch.take_if(|prefetch| prefetch.stream.is_some())?.stream?;
        stream.is_idle().then_some(stream)
    }

    fn prefetched_port(&self) -> Option<Port> {
        let prefetch = self.connection.prefetch.as_ref().filter(|prefetch| prefetch.asked.elapsed() < MAX_PORT_AGE)?;
        Port::named_in(prefetch.reply.as_ref()?).filter(|port| port.named.is_none() == self.uses_epsv())
    }

    /// Tries PASV after `port` could not be reached. Some firewalls open only the ports that PASV names.
    pub(super) async fn fall_back(&mut self, port: Port, error: Error) -> Result<Stream> {
        if port.named.is_some() || self.is_ipv6() || !matches!(error.kind(), ErrorKind::Connect | ErrorKind::Proxy) {
            return Err(error);
        }
        self.op.cx.note(format_args!("falling back to PASV: {error:#}"));
        let Ok(port) = self.ask_pasv().await else { return Err(error) };
        let stream = port.connect(self.op, self.server_address(), None).await?;
        self.connection.quirks.set(Quirk::NoEpsv, true);
        Ok(stream)
    }

    /// How long to try `port` before falling back, if less than the time limit for connecting.
    pub(super) fn trial_timeout(&self, port: Port) -> Option<Duration> {
        let is_trial = port.named.is_none() && !self.is_ipv6() && !self.connection.quirks.has(Quirk::Reachable);
        is_trial.then_some(self.op.options.epsv_timeout)
    }

    /// The command that asks for a port ahead of its transfer, if that is allowed.
    pub(crate) fn prefetch_command(&self) -> Option<&'static str> {
        let is_allowed = self.may_overlap() && self.op.options.noop_interval.is_none();
        is_allowed.then(|| if self.uses_epsv() { "EPSV" } else { "PASV" })
    }

    fn uses_epsv(&self) -> bool {
        self.is_ipv6() || (self.op.options.epsv && !self.connection.quirks.has(Quirk::NoEpsv))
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
            None => self.op.route.destination().0.contains(':'),
        }
    }
}

impl Port {
    /// Connects where the control connection leads, which is `server` unless there is a proxy. Behind NAT
    /// a server names its private address, and a hostile one could name any.
    pub(super) async fn connect(
        self,
        op: &Operation<'_>,
        server: Option<SocketAddr>,
        connect_timeout: Option<Duration>,
    ) -> Result<Stream> {
        let named = self.named.filter(|named| op.options.trust_pasv_address && !named.is_unspecified());
        let peer = match (named, server) {
            (Some(named), _) => Peer::Address((named, self.number).into()),
            (None, Some(mut server)) => {
                server.set_port(self.number);
                Peer::Address(server)
            }
            (None, None) => Peer::Host(op.route.destination().0, self.number),
        };
        let connecting = op.shared.net.connect_second(&op.route, peer, op.request, op.cx);
        let Some(connect_timeout) = connect_timeout else { return connecting.await };
        let silent = |_| Error::new(ErrorKind::Connect, format!("the data port {} does not answer", self.number));
        timeout(connect_timeout, connecting).await.map_err(silent)?
    }
}

/// Servers and firewalls keep a port open only for so long.
const MAX_PORT_AGE: Duration = Duration::from_secs(5);
/// The longest that a connection for a later transfer may hold up the current command.
const MAX_EARLY_CONNECT: Duration = Duration::from_secs(1);
