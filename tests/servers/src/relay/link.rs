//! Carries one connection through the relay.

use std::io::{self, Read, Write};
use std::net::{Shutdown, SocketAddr};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, sync_channel};
use std::thread::{self, Scope};
use std::time::{Duration, Instant};

use socket2::Socket;

use super::{Chunk, Direction, Harm, Round};

const CHUNK_SIZE: usize = 64 * 1024;
/// How many delayed chunks may be on their way in one direction before the sender is held back.
const CHUNKS_IN_FLIGHT: usize = 1024;

/// Relays between `client` and `server`. The client's side counts as connected at `ready`.
pub(super) fn run(round: &Round, number: usize, client: Socket, server: SocketAddr, ready: Instant, delay: Duration) {
    let client = round.sockets.track(client);
    let link = Link { round, number, ready, delay, severed: AtomicBool::new(false) };
    thread::scope(|scope| {
        let from_client = link.source(scope, &client);
        round.sockets.sleep_until(ready + delay);
        let Some(Ok(server)) = (!round.sockets.is_stopped()).then(|| round.sockets.connect(server)) else {
            return link.reset([&client]);
        };
        thread::scope(|scope| {
            let from_server = link.source(scope, &server);
            scope.spawn(|| link.carry(Direction::ToClient, from_server, &server, &client));
            link.carry(Direction::ToServer, from_client, &client, &server);
        });
    });
}

struct Link<'a> {
    round: &'a Round,
    number: usize,
    ready: Instant,
    delay: Duration,
    /// Set on a reset, after which the end of one side's input must not reach the other as a clean close.
    severed: AtomicBool,
}

impl Link<'_> {
    fn source<'scope>(&'scope self, scope: &'scope Scope<'scope, '_>, socket: &'scope Socket) -> Source<'scope> {
        if self.delay.is_zero() {
            return Source::Direct(socket);
        }
        // Reading on a thread of its own lets chunks travel together, each with its own time of arrival.
        let (sender, receiver) = sync_channel(CHUNKS_IN_FLIGHT);
        scope.spawn(move || {
            let mut buffer = vec![0; CHUNK_SIZE];
            loop {
                let chunk = read(socket, &mut buffer).map(<[u8]>::to_vec);
                let more = chunk.as_ref().is_ok_and(|bytes| !bytes.is_empty());
                if sender.send((Instant::now().max(self.ready) + self.delay, chunk)).is_err() || !more {
                    return;
                }
            }
        });
        Source::Delayed(receiver)
    }

    fn carry(&self, direction: Direction, source: Source<'_>, from: &Socket, mut to: &Socket) {
        let fault = self.round.fault.filter(|fault| (fault.connection, fault.direction) == (self.number, direction));
        let (mut buffer, mut offset) = (Vec::new(), 0);
        loop {
            let chunk = source.next(self.round, &mut buffer);
            if self.severed.load(Ordering::SeqCst) {
                return;
            }
            let Ok(bytes) = chunk else { return self.reset([from, to]) };
            let length = fault.map_or(u64::MAX, |fault| fault.after - offset).min(bytes.len() as u64);
            if length > 0 {
                self.round.chunks.push(Chunk { connection: self.number, direction, offset, length });
                if to.write_all(&bytes[..length as usize]).is_err() {
                    // The other direction may still hold that peer's last words, and will then meet its close.
                    return drop(from.shutdown(Shutdown::Read));
                }
                offset += length;
            }
            let has_more = bytes.is_empty() || length < bytes.len() as u64;
            match fault.filter(|fault| fault.after == offset && has_more) {
                Some(fault) => return self.strike(fault.harm, [from, to]),
                None if bytes.is_empty() => return drop(to.shutdown(Shutdown::Write)),
                None => {}
            }
        }
    }

    fn strike(&self, harm: Harm, sockets: [&Socket; 2]) {
        self.round.struck.open();
        match harm {
            Harm::Cut => sockets.iter().for_each(|socket| drop(socket.shutdown(Shutdown::Both))),
            Harm::Reset => self.reset(sockets),
            Harm::Stall => self.round.sockets.wait_for_stop(),
        }
    }

    /// Wakes the readers without sending anything. The reset goes out when the sockets are dropped.
    fn reset<const N: usize>(&self, sockets: [&Socket; N]) {
        self.severed.store(true, Ordering::SeqCst);
        for socket in sockets {
            let _ = socket.set_linger(Some(Duration::ZERO));
            let _ = socket.shutdown(Shutdown::Read);
        }
    }
}

enum Source<'a> {
    Direct(&'a Socket),
    Delayed(Receiver<(Instant, io::Result<Vec<u8>>)>),
}

impl Source<'_> {
    /// Returns the next chunk once it is due. An empty one is the end.
    fn next<'b>(&self, round: &Round, buffer: &'b mut Vec<u8>) -> io::Result<&'b [u8]> {
        match self {
            Self::Direct(socket) => {
                if buffer.is_empty() {
                    *buffer = vec![0; CHUNK_SIZE];
                }
                read(socket, buffer)
            }
            Self::Delayed(receiver) => {
                let (due, chunk) = receiver.recv().map_err(io::Error::other)?;
                round.sockets.sleep_until(due);
                *buffer = chunk?;
                Ok(buffer)
            }
        }
    }
}

fn read<'b>(mut socket: &Socket, buffer: &'b mut [u8]) -> io::Result<&'b [u8]> {
    loop {
        match socket.read(buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            count => return Ok(&buffer[..count?]),
        }
    }
}
