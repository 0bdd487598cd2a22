//! Connects to whichever of a host's addresses answers first (RFC 8305).

use std::net::SocketAddr;
use std::time::Duration;
use std::{fmt, io};

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use haulyard_core::protocol::Context;
use haulyard_core::{Error, ErrorKind};
use socket2::{SockRef, TcpKeepalive};

use super::Stream;
use super::bind::LocalEnd;
use crate::options::tcp::TcpSettings;

pub(super) enum Failure {
    /// The socket could not be set up.
    Local(Error),
    Remote(io::Error),
}

impl Failure {
    pub(super) fn explain(self, peer: impl fmt::Display) -> Error {
        match self {
            Self::Local(error) => error,
            Self::Remote(cause) => {
                Error::new(ErrorKind::Connect, format!("cannot connect to {peer}")).with_source(cause)
            }
        }
    }

    fn is_refusal(&self) -> bool {
        matches!(self, Self::Remote(cause) if cause.kind() == io::ErrorKind::ConnectionRefused)
    }
}

pub(super) async fn connect(
    mut addresses: Vec<SocketAddr>,
    local: &LocalEnd<'_>,
    settings: &TcpSettings,
    cx: &Context,
) -> Result<Stream, Failure> {
    // If none can be reached, an attempt says why.
    if addresses.iter().any(|address| local.can_reach(*address)) {
        addresses.retain(|address| local.can_reach(*address));
    }
    let attempt = |address| attempt(address, local, settings, cx);
    match addresses[..] {
        [only] => attempt(only).await,
        _ => race(interleave(&addresses).into_iter().map(attempt), settings.attempt_delay).await,
    }
}

/// Keeps routers from forgetting a quiet connection, and finds out about a dead peer.
pub(super) fn keep_alive(stream: &Stream, settings: &TcpSettings) {
    let Some((socket, time)) = stream.as_tcp().zip(settings.keepalive) else { return };
    let probes = TcpKeepalive::new().with_time(time);
    #[cfg(any(target_os = "linux", target_os = "macos", target_os = "freebsd", windows))]
    let probes = match settings.keepalive_probes {
        Some(count) => probes.with_interval(time).with_retries(count),
        None => probes.with_interval(time),
    };
    // Some systems refuse options once the peer has closed.
    let _ = SockRef::from(socket).set_tcp_keepalive(&probes);
}

async fn attempt(
    address: SocketAddr,
    local: &LocalEnd<'_>,
    settings: &TcpSettings,
    cx: &Context,
) -> Result<Stream, Failure> {
    cx.note(format_args!("trying {address}"));
    let socket = local.open(address).map_err(Failure::Local)?;
    if let Some(value) = settings.type_of_service
        && let Err(cause) = set_type_of_service(SockRef::from(&socket), address, value.into())
    {
        cx.note(format_args!("cannot set the type of service: {cause}"));
    }
    let connected = socket.connect(address).await;
    let stream = connected.and_then(|socket| Stream::from_socket(socket, address, settings.has_nodelay));
    stream.inspect_err(|cause| cx.note(format_args!("cannot connect to {address}: {cause}"))).map_err(Failure::Remote)
}

#[cfg(any(target_os = "linux", target_os = "android", target_os = "macos", target_os = "freebsd"))]
fn set_type_of_service(socket: SockRef<'_>, peer: SocketAddr, value: u32) -> io::Result<()> {
    if peer.is_ipv4() { socket.set_tos_v4(value) } else { socket.set_tclass_v6(value) }
}

#[cfg(not(any(target_os = "linux", target_os = "android", target_os = "macos", target_os = "freebsd")))]
fn set_type_of_service(_: SockRef<'_>, _: SocketAddr, _: u32) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

/// Starts each attempt when the one before has failed, or has run for `delay`.
async fn race<T>(
    mut waiting: impl ExactSizeIterator<Item: Future<Output = Result<T, Failure>>>,
    delay: Duration,
) -> Result<T, Failure> {
    let mut running = FuturesUnordered::new();
    let mut failure: Option<Failure> = None;
    loop {
        running.extend(waiting.next());
        let ended = match waiting.len() {
            0 => running.next().await,
            _ => match tokio::time::timeout(delay, running.next()).await {
                Ok(ended) => ended,
                Err(_) => continue,
            },
        };
        match ended {
            Some(Ok(winner)) => return Ok(winner),
            // A refusal comes from the host itself, and so says more than a lack of IPv6 here.
            Some(Err(cause)) if failure.is_none() || cause.is_refusal() => {
                failure = Some(cause);
            }
            Some(Err(_)) => {}
            None => return Err(failure.unwrap_or_else(|| Failure::Remote(io::ErrorKind::AddrNotAvailable.into()))),
        }
    }
}

/// Keeps the resolver's order within each IP version, and alternates between the versions.
fn interleave(addresses: &[SocketAddr]) -> Vec<SocketAddr> {
    let leads = |address: &SocketAddr| addresses.first().is_some_and(|first| first.is_ipv4() == address.is_ipv4());
    let (leading, others): (Vec<SocketAddr>, Vec<SocketAddr>) = addresses.iter().partition(|address| leads(address));
    (0..addresses.len()).flat_map(|index| [leading.get(index), others.get(index)]).flatten().copied().collect()
}

#[cfg(test)]
mod tests {
    use io::ErrorKind::{ConnectionRefused, NetworkUnreachable};
    use tokio::time::{Instant, sleep};

    use super::*;

    /// Each attempt takes some milliseconds, then ends as given. Returns the outcome and its time.
    async fn run(attempts: &[(u64, Result<u8, io::ErrorKind>)]) -> (Result<u8, io::ErrorKind>, u128) {
        let start = Instant::now();
        let attempts = attempts.iter().map(|&(delay, outcome)| async move {
            sleep(Duration::from_millis(delay)).await;
            outcome.map_err(|kind| Failure::Remote(kind.into()))
        });
        let outcome = race(attempts, Duration::from_millis(200)).await.map_err(|failure| match failure {
            Failure::Remote(cause) => cause.kind(),
            Failure::Local(error) => panic!("{error}"),
        });
        (outcome, start.elapsed().as_millis())
    }

    #[tokio::test(start_paused = true)]
    async fn next_address_starts_after_a_failure_or_a_head_start() {
        assert_eq!(run(&[(150, Ok(1)), (0, Ok(2))]).await, (Ok(1), 150));
        assert_eq!(run(&[(60_000, Ok(1)), (10, Ok(2))]).await, (Ok(2), 210));
        assert_eq!(run(&[(5, Err(NetworkUnreachable)), (10, Ok(2))]).await, (Ok(2), 15));
        assert_eq!(run(&[(900, Ok(1)), (10, Err(ConnectionRefused))]).await, (Ok(1), 900));
        let all_fail = [(1, Err(NetworkUnreachable)), (1, Err(ConnectionRefused)), (1, Err(NetworkUnreachable))];
        assert_eq!(run(&all_fail).await, (Err(ConnectionRefused), 3));
    }

    #[test]
    fn versions_take_turns() {
        let parse = |list: &str| {
            list.split(' ').map(|text| SocketAddr::new(text.parse().unwrap(), 0)).collect::<Vec<SocketAddr>>()
        };
        assert_eq!(interleave(&parse("::1 ::2 ::3 10.0.0.1")), parse("::1 10.0.0.1 ::2 ::3"));
    }
}
