//! Lends a test the request and context that a protocol would get.

use std::sync::mpsc;

use haulyard_core::protocol::{Context, Protocol};
use haulyard_core::{
    BoxFuture, Client, ClientBuilder, Error, ErrorKind, Event, Request, RequestBuilder, Response, Result, StatusCode,
};
use haulyard_net::connect::{Connector, Route, Stream};
use haulyard_net::{Proxy, Tls};
use haulyard_test_servers::{Certs, Identity, Listen, Log, TcpServer};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

pub(crate) struct Probe {
    pub(crate) net: Connector,
    pub(crate) request: Request,
    pub(crate) cx: Context,
    pub(crate) response: Response,
    events: Log<String>,
}

impl Probe {
    pub(crate) async fn new(builder: ClientBuilder, url: &str) -> Self {
        Self::with(builder, url, |request| request).await
    }

    pub(crate) async fn with(
        builder: ClientBuilder,
        url: &str,
        adjust: impl FnOnce(RequestBuilder<Client>) -> RequestBuilder<Client>,
    ) -> Self {
        let ((sender, receiver), events) = (mpsc::channel(), Log::new());
        let log = events.clone();
        let builder = builder.protocol(["http", "https", "ftp"], Lender(sender)).on_event(move |event| match event {
            Event::Note(text) => _ = log.push(format!("* {text}\n")),
            Event::Sent(text) | Event::Received(text) => _ = log.push(String::from_utf8_lossy(text).into()),
            _ => {}
        });
        let response = adjust(builder.build().unwrap().get(url)).send().await.unwrap();
        let (request, cx) = receiver.recv().unwrap();
        Self { net: Connector::new(), request, cx, response, events }
    }

    pub(crate) fn route(&self) -> Route {
        self.net.route(&self.request, &self.cx).unwrap()
    }

    /// With TLS if the scheme is `https`.
    pub(crate) async fn connect(&self) -> Result<Stream> {
        let route = self.net.route(&self.request, &self.cx)?;
        match self.request.url().scheme() {
            "https" => self.net.connect_tls(&route, &[], &self.request, &self.cx).await,
            _ => self.net.connect(&route, &self.request, &self.cx).await,
        }
    }

    /// Connects to an [`echo`] server, and checks that it answers.
    pub(crate) async fn ping(&self) -> Stream {
        let mut stream = self.connect().await.unwrap();
        ping(&mut stream).await;
        stream
    }

    pub(crate) async fn fails(&self, kind: ErrorKind, text: &str) -> Error {
        let error = self.connect().await.unwrap_err();
        assert!(error.kind() == kind && format!("{error:#}").contains(text), "wanted {kind:?}: {text}, got {error:?}");
        error
    }

    pub(crate) fn trace(&self) -> String {
        self.events.items().concat()
    }
}

struct Lender(mpsc::Sender<(Request, Context)>);

impl Protocol for Lender {
    fn transfer<'a>(&'a self, request: &'a Request, cx: &'a Context) -> BoxFuture<'a, Result<Response>> {
        self.0.send((request.clone(), cx.clone())).unwrap();
        Box::pin(async { Ok(Response::new(StatusCode::OK)) })
    }
}

/// Whatever the environment says, it uses no proxy.
pub(crate) fn client() -> ClientBuilder {
    Client::builder().option(Proxy::none())
}

pub(crate) fn via(proxy: &str) -> ClientBuilder {
    Client::builder().option(Proxy::new(proxy).unwrap())
}

pub(crate) fn trusting(certs: &Certs) -> Tls {
    Tls::new().ca_pem(certs.ca_pem())
}

/// Sends each line back.
pub(crate) fn echo(listen: Listen) -> TcpServer {
    TcpServer::start_on(listen, |stream| {
        loop {
            let line = stream.line()?;
            stream.send(line)?;
        }
    })
}

pub(crate) fn secure_echo(identity: &Identity) -> TcpServer {
    echo(Listen::ipv4().tls(identity.config()))
}

pub(crate) fn url(scheme: &str, server: &TcpServer) -> String {
    format!("{scheme}://localhost:{}/", server.port())
}

pub(crate) async fn ping(stream: &mut Stream) {
    stream.write_all(b"ping\n").await.unwrap();
    stream.flush().await.unwrap();
    expect(stream, "ping\n").await;
}

pub(crate) async fn expect(stream: &mut Stream, text: &str) {
    let mut answer = vec![0; text.len()];
    stream.read_exact(&mut answer).await.unwrap();
    assert_eq!(String::from_utf8_lossy(&answer), text);
}
