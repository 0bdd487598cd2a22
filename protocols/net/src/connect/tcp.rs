//! Connects to whichever of a host's addresses answers first (RFC 8305).

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use haulyard_core::protocol::Context;
use tokio::net::TcpStream;

use super::Stream;

pub(super) async fn connect(addresses: &[IpAddr], port: u16, cx: &Context) -> io::Result<Stream> {
    match addresses {
        [only] => attempt(SocketAddr::new(*only, port), cx).await,
        _ => race(interleave(addresses).into_iter().map(|address| attempt(SocketAddr::new(address, port), cx))).await,
    }
}

pub(super) async fn attempt(address: SocketAddr, cx: &Context) -> io::Result<Stream> {
    cx.note(format_args!("trying {address}"));
    let connected = TcpStream::connect(address).await.and_then(|socket| Stream::from_socket(socket, address));
    connected.inspect_err(|cause| cx.note(format_args!("cannot connect to {address}: {cause}")))
}

/// Starts each attempt when the one before has failed or had its head start.
async fn race<T>(mut waiting: impl ExactSizeIterator<Item: Future<Output = io::Result<T>>>) -> io::Result<T> {
    let mut running = FuturesUnordered::new();
    let mut failure: Option<io::Error> = None;
    loop {
        running.extend(waiting.next());
        let ended = match waiting.len() {
            0 => running.next().await,
            _ => match tokio::time::timeout(ATTEMPT_DELAY, running.next()).await {
                Ok(ended) => ended,
                Err(_) => continue,
            },
        };
        match ended {
            Some(Ok(winner)) => return Ok(winner),
            // A refusal comes from the host itself, and so says more than a lack of IPv6 here.
            Some(Err(cause)) if failure.is_none() || cause.kind() == io::ErrorKind::ConnectionRefused => {
                failure = Some(cause);
            }
            Some(Err(_)) => {}
            None => return Err(failure.unwrap_or_else(|| io::ErrorKind::AddrNotAvailable.into())),
        }
    }
}

/// Keeps the resolver's order within each IP version, and lets the versions take turns.
fn interleave(addresses: &[IpAddr]) -> Vec<IpAddr> {
    let leads = |address: &IpAddr| addresses.first().is_some_and(|first| first.is_ipv4() == address.is_ipv4());
    let (leading, others): (Vec<IpAddr>, Vec<IpAddr>) = addresses.iter().partition(|address| leads(address));
    (0..addresses.len()).flat_map(|index| [leading.get(index), others.get(index)]).flatten().copied().collect()
}

const ATTEMPT_DELAY: Duration = Duration::from_millis(200);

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
            outcome.map_err(io::Error::from)
        });
        (race(attempts).await.map_err(|cause| cause.kind()), start.elapsed().as_millis())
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
        let parse = |list: &str| list.split(' ').map(|text| text.parse().unwrap()).collect::<Vec<IpAddr>>();
        assert_eq!(interleave(&parse("::1 ::2 ::3 10.0.0.1")), parse("::1 10.0.0.1 ::2 ::3"));
    }
}
