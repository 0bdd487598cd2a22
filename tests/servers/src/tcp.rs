//! A server that runs a closure for each connection. The other scripted servers stand on it.

use std::net::SocketAddr;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;
use std::{fmt, io};

use socket2::{Socket, Type};

use crate::events::{PATIENCE, Watched};
use crate::listen::{Sockets, bind};
use crate::{Listen, Stream};

/// How long dropping a server waits for a script that is blocked on something other than its sockets.
const GRACE: Duration = Duration::from_secs(5);

/// Runs a script for each connection, each on its own thread.
///
/// When a script returns, the server closes its direction cleanly and discards whatever else the client sends,
/// so that unread input does not turn the close into a reset.
pub struct TcpServer {
    shared: Arc<Shared>,
    acceptor: Option<JoinHandle<()>>,
}

type Script = dyn Fn(&mut Stream) -> io::Result<()> + Send + Sync;

struct Shared {
    listen: Listen,
    script: Box<Script>,
    sockets: Arc<Sockets>,
    progress: Watched<Progress>,
}

#[derive(Default)]
struct Progress {
    accepted: usize,
    finished: usize,
    most_at_once: usize,
    panics: Vec<String>,
}

impl TcpServer {
    /// Starts on a free port of `127.0.0.1`.
    pub fn start(script: impl Fn(&mut Stream) -> io::Result<()> + Send + Sync + 'static) -> Self {
        Self::start_on(Listen::ipv4(), script)
    }

    /// Starts where `listen` says.
    pub fn start_on(listen: Listen, script: impl Fn(&mut Stream) -> io::Result<()> + Send + Sync + 'static) -> Self {
        Self::try_start_on(listen, script).expect("listen on loopback")
    }

    /// Like [`start_on`](Self::start_on), for an address that may be taken or missing.
    pub fn try_start_on(
        mut listen: Listen,
        script: impl Fn(&mut Stream) -> io::Result<()> + Send + Sync + 'static,
    ) -> io::Result<Self> {
        let listener = bind(&listen.address)?;
        listen.address = listener.local_addr()?;
        let script = Box::new(script);
        let shared = Arc::new(Shared { listen, script, sockets: Arc::default(), progress: Watched::default() });
        let acceptor = thread::spawn({
            let shared = Arc::clone(&shared);
            move || shared.accept(&listener)
        });
        Ok(Self { shared, acceptor: Some(acceptor) })
    }

    /// The address that it listens on. Panics for a Unix socket.
    pub fn address(&self) -> SocketAddr {
        self.shared.listen.address.as_socket().expect("a Unix socket has a path, not an address")
    }

    /// The port that it listens on.
    pub fn port(&self) -> u16 {
        self.address().port()
    }

    /// The path of its Unix socket.
    #[cfg(unix)]
    pub fn socket_path(&self) -> &std::path::Path {
        self.shared.listen.address.as_pathname().expect("not a Unix socket")
    }

    /// How many connections it has accepted.
    pub fn connections(&self) -> usize {
        self.shared.progress.lock().accepted
    }

    /// How many connections are still being served.
    pub fn open_connections(&self) -> usize {
        let progress = self.shared.progress.lock();
        progress.accepted - progress.finished
    }

    /// The most connections that it has served at one time.
    pub fn most_at_once(&self) -> usize {
        self.shared.progress.lock().most_at_once
    }

    /// Waits until it has accepted `count` connections.
    #[track_caller]
    pub fn wait_for_connections(&self, count: usize) {
        self.wait("connections", |progress| progress.accepted >= count);
    }

    /// Waits until `count` connections have ended: their scripts returned, and the server closed its side.
    #[track_caller]
    pub fn wait_for_closed(&self, count: usize) {
        self.wait("connections to end", |progress| progress.finished >= count);
    }

    /// Waits until every connection accepted so far has ended.
    #[track_caller]
    pub fn wait_until_idle(&self) {
        self.wait("every connection to end", |progress| progress.finished == progress.accepted);
    }

    pub(crate) fn is_tls(&self) -> bool {
        self.shared.listen.tls.is_some()
    }

    #[track_caller]
    fn wait(&self, what: &str, ready: impl Fn(&Progress) -> bool) {
        assert!(self.shared.progress.wait(PATIENCE, ready), "gave up waiting for {what}: {self:?}");
    }
}

impl fmt::Debug for TcpServer {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("TcpServer")
            .field("address", &self.shared.listen.address.as_socket())
            .field("connections", &self.connections())
            .field("open", &self.open_connections())
            .finish()
    }
}

impl Drop for TcpServer {
    fn drop(&mut self) {
        self.shared.sockets.stop();
        // A connection is the one portable way to wake `accept`.
        let address = &self.shared.listen.address;
        let waker = Socket::new(address.domain(), Type::STREAM, None);
        if waker.and_then(|waker| waker.connect(address)).is_ok() {
            let _ = self.acceptor.take().map(JoinHandle::join);
        }
        if thread::panicking() {
            return;
        }
        self.shared.progress.wait(GRACE, |progress| progress.finished == progress.accepted);
        let panics = self.shared.progress.lock().panics.join("\n");
        assert!(panics.is_empty(), "a server script panicked: {panics}");
    }
}

impl Shared {
    fn accept(self: Arc<Self>, listener: &Socket) {
        loop {
            let accepted = listener.accept();
            if self.sockets.is_stopped() {
                return;
            }
            let socket = match accepted {
                Ok((socket, _)) => socket,
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => continue,
                Err(error) => return self.progress.lock().panics.push(format!("accept: {error}")),
            };
            let number = self.progress.update(|progress| {
                progress.accepted += 1;
                progress.most_at_once = progress.most_at_once.max(progress.accepted - progress.finished);
                progress.accepted - 1
            });
            let stream = Stream::new(self.sockets.track(socket), number, Arc::clone(&self.sockets));
            let shared = Arc::clone(&self);
            thread::spawn(move || shared.serve(stream));
        }
    }

    fn serve(&self, mut stream: Stream) {
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            if let Some(config) = &self.listen.tls {
                stream.start_tls(Arc::clone(config))?;
            }
            (self.script)(&mut stream)
        }));
        if let Err(panic) = outcome {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("(no message)");
            self.progress.lock().panics.push(text.to_owned());
        }
        let _ = stream.finish_writing();
        self.progress.update(|progress| progress.finished += 1);
        stream.wait_for_close();
    }
}
