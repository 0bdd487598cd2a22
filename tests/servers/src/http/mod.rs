//! A scripted HTTP/1.1 server.

mod reply;
mod request;

use std::collections::VecDeque;
use std::io;
use std::ops::Deref;
use std::sync::Mutex;

pub use reply::Reply;
pub use request::Request;

use crate::{Listen, Log, Stream, TcpServer};

/// Answers each request with what a handler returns, and records it.
///
/// Connections stay open until the client or a [`Reply`] closes them. The methods of [`TcpServer`] give its
/// port and count its connections.
#[derive(Debug)]
pub struct HttpServer {
    server: TcpServer,
    requests: Log<Request>,
}

impl HttpServer {
    /// Starts on a free port of `127.0.0.1`.
    pub fn start(handler: impl Fn(&Request) -> Reply + Send + Sync + 'static) -> Self {
        Self::start_on(Listen::ipv4(), handler)
    }

    /// Starts a server that gives `replies` in turn. One request too many fails the test.
    pub fn replies(replies: impl IntoIterator<Item = Reply>) -> Self {
        let replies = Mutex::new(VecDeque::from_iter(replies));
        Self::start(move |request| {
            let reply = replies.lock().expect("no panic under the lock").pop_front();
            reply.unwrap_or_else(|| panic!("no reply is left for {request:?}"))
        })
    }

    /// Starts where `listen` says.
    pub fn start_on(listen: Listen, handler: impl Fn(&Request) -> Reply + Send + Sync + 'static) -> Self {
        Self::start_with(listen, |_| BeforeBody::Continue, handler)
    }

    /// Starts a server that first shows each request to `before_body`, with only its head read.
    pub fn start_with(
        listen: Listen,
        before_body: impl Fn(&Request) -> BeforeBody + Send + Sync + 'static,
        handler: impl Fn(&Request) -> Reply + Send + Sync + 'static,
    ) -> Self {
        let requests = Log::new();
        let log = requests.clone();
        let server = TcpServer::start_on(listen, move |stream| serve(stream, &log, &before_body, &handler));
        Self { server, requests }
    }

    /// The URL of `path`, which starts with a slash, by IP address.
    pub fn url(&self, path: &str) -> String {
        format!("{}://{}{path}", self.scheme(), self.address())
    }

    /// The URL of `path` under another name for this server, such as `localhost`.
    pub fn url_for(&self, host: &str, path: &str) -> String {
        format!("{}://{host}:{}{path}", self.scheme(), self.port())
    }

    /// The requests so far. Each is recorded before it is answered; one that the client broke off is not.
    pub fn requests(&self) -> Vec<Request> {
        self.requests.items()
    }

    /// Returns the requests once there are at least `count`.
    #[track_caller]
    pub fn wait_for_requests(&self, count: usize) -> Vec<Request> {
        self.requests.wait_for(count)
    }

    fn scheme(&self) -> &str {
        if self.is_tls() { "https" } else { "http" }
    }
}

impl Deref for HttpServer {
    type Target = TcpServer;

    fn deref(&self) -> &TcpServer {
        &self.server
    }
}

/// What the server does once it has the head of a request.
#[derive(Debug)]
pub enum BeforeBody {
    /// Sends `100 Continue` if the client expects it, then reads the body.
    Continue,
    /// Reads the body without a word, as servers do that know nothing of `Expect`.
    Silent,
    /// Answers at once, in place of the handler. If a body was announced, the connection then closes.
    Reply(Reply),
}

fn serve(
    stream: &mut Stream,
    log: &Log<Request>,
    before_body: &dyn Fn(&Request) -> BeforeBody,
    handler: &dyn Fn(&Request) -> Reply,
) -> io::Result<()> {
    loop {
        let mut request = Request::read_head(stream)?;
        let early = match before_body(&request) {
            BeforeBody::Reply(reply) if request.announces_body() => Some(reply.close()),
            BeforeBody::Reply(reply) => Some(reply),
            step => {
                if matches!(step, BeforeBody::Continue) && request.has_token("expect", "100-continue") {
                    stream.send("HTTP/1.1 100 Continue\r\n\r\n")?;
                }
                request.read_body(stream)?;
                None
            }
        };
        request.number = log.push_numbered(|number| Request { number, ..request.clone() });
        let reply = early.unwrap_or_else(|| handler(&request));
        if !reply.send(&request, stream)? {
            return Ok(());
        }
    }
}
