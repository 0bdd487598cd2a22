//! The HTTP/2 connections of a client, which requests share.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::join_all;
use h2::SendStream;
use h2::client::{Builder, ResponseFuture, SendRequest};
use haulyard_core::sync::lock;
use haulyard_core::{Error, ErrorKind, Limit, Request, Result};
use haulyard_net::connect::{Pool, Route, Stream};

use super::driver::{Driver, DriverState, MAX_FRAME_OVERHEAD};
use super::socket::Socket;
use super::window::{CONNECTION_WINDOW, INITIAL_WINDOW, max_streams};

/// A connection stays in the pool while it is in use. One that leaves it lasts until its streams end.
pub(crate) struct Http2Pool(Mutex<Pool<Route, Arc<Connection>>>);

struct Connection {
    sender: SendRequest<Bytes>,
    driver: Driver,
    streams: AtomicUsize,
    header_list_size: u32,
    state: Arc<DriverState>,
    addresses: Option<(SocketAddr, SocketAddr)>,
    certificate: Option<Vec<u8>>,
    is_verified: bool,
    route: Route,
    pool_link: Weak<Http2Pool>,
}

/// The right to one stream of a connection.
pub(crate) struct StreamPermit {
    sender: SendRequest<Bytes>,
    connection: Arc<Connection>,
    pub(crate) is_reused: bool,
}

impl Http2Pool {
    /// Starts HTTP/2 on a new stream, without waiting for the server's settings.
    pub(crate) async fn start(
        self: &Arc<Self>,
        stream: Stream,
        route: &Route,
        request: &Request,
    ) -> Result<StreamPermit> {
        let addresses = stream.addresses();
        let is_verified = stream.is_verified();
        let certificate = stream.peer_certificate().map(Vec::from);
        let state = DriverState::new();
        let header_list_size = header_list_size(request);
        // The frame size stays at 16 KiB: the larger it is, the fewer CONTINUATION frames h2 accepts.
        let (sender, io) = Builder::new()
            .enable_push(false)
            .initial_window_size(INITIAL_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW)
            .data_frame_budget(MAX_FRAME_OVERHEAD)
            .initial_max_send_streams(ASSUMED_STREAMS)
            .max_concurrent_reset_streams(max_streams(INITIAL_WINDOW))
            .max_header_list_size(header_list_size)
            .handshake(Socket::new(stream, state.clone()))
            .await
            .map_err(|cause| {
                let broken = || Error::new(ErrorKind::Send, "cannot start HTTP/2").with_source(cause);
                state.tls_failure.get().cloned().unwrap_or_else(broken)
            })?;
        let connection = Arc::new(Connection {
            sender,
            driver: Driver::spawn(io, state.clone()),
            streams: AtomicUsize::new(0),
            header_list_size,
            state,
            addresses,
            certificate,
            is_verified,
            route: route.clone(),
            pool_link: Arc::downgrade(self),
        });
        let permit = StreamPermit::new(connection.clone(), false);
        lock(&self.0).put_for(route, connection, route);
        Ok(permit)
    }

    /// Finds a connection with a stream to spare. When all are full another is made, since waiting
    /// for responses that the application has yet to read could be waiting for ever.
    pub(crate) fn acquire(&self, route: &Route, request: &Request) -> Option<StreamPermit> {
        let header_list_size = header_list_size(request);
        let pool = lock(&self.0);
        loop {
            let connection = pool.take_if(route, |it| it.header_list_size == header_list_size && it.has_room())?;
            let mut permit = StreamPermit::new(connection.clone(), true);
            if permit.is_open() {
                pool.put_for(route, connection, route);
                return Some(permit);
            }
        }
    }

    /// Like [`acquire`](Self::acquire), but before a request that cannot be repeated, lets an idle
    /// connection's task run. Under the blocking client it has not since the last call, and so knows
    /// nothing of a close.
    pub(crate) async fn acquire_checked(&self, route: &Route, request: &Request) -> Option<StreamPermit> {
        let can_repeat = request.method().is_idempotent() && request.body().is_repeatable();
        loop {
            let mut permit = self.acquire(route, request)?;
            if can_repeat || permit.open_streams() > 1 {
                return Some(permit);
            }
            // Once for the runtime to look at its sockets, and once for the task.
            tokio::task::yield_now().await;
            tokio::task::yield_now().await;
            if permit.is_open() {
                return Some(permit);
            }
        }
    }

    /// Sends GOAWAY on each idle connection. The others close when their streams end.
    pub(crate) async fn close(&self) {
        let connections = lock(&self.0).drain();
        let shutdowns = join_all(connections.into_iter().filter_map(Arc::into_inner).map(|it| it.driver.join()));
        let _ = tokio::time::timeout(Duration::from_secs(1), shutdowns).await;
    }
}

impl Default for Http2Pool {
    fn default() -> Self {
        Self(Mutex::new(Pool::new().with_caps(256, 512)))
    }
}

impl Connection {
    fn has_room(&self) -> bool {
        let max = self.sender.current_max_send_streams().min(max_streams(self.state.window()));
        self.streams.load(Ordering::Relaxed) < max
    }
}

impl StreamPermit {
    fn new(connection: Arc<Connection>, is_reused: bool) -> Self {
        connection.streams.fetch_add(1, Ordering::Relaxed);
        Self { sender: connection.sender.clone(), connection, is_reused }
    }

    pub(crate) fn addresses(&self) -> Option<(SocketAddr, SocketAddr)> {
        self.connection.addresses
    }

    pub(crate) fn certificate(&self) -> Option<&[u8]> {
        self.connection.certificate.as_deref()
    }

    pub(crate) fn is_verified(&self) -> bool {
        self.connection.is_verified
    }

    pub(super) fn tls_failure(&self) -> Option<Error> {
        self.state().tls_failure.get().cloned()
    }

    /// The streams of the connection, this one included.
    pub(super) fn open_streams(&self) -> usize {
        self.connection.streams.load(Ordering::Relaxed)
    }

    pub(super) fn state(&self) -> &DriverState {
        &self.connection.state
    }

    pub(super) fn send(
        &mut self,
        message: http::Request<()>,
        has_no_body: bool,
    ) -> Result<(ResponseFuture, SendStream<Bytes>), h2::Error> {
        self.sender.send_request(message, has_no_body)
    }

    /// Keeps further requests off the connection.
    pub(super) fn retire(&self) {
        if let Some(pool_link) = self.connection.pool_link.upgrade() {
            lock(&pool_link.0).take_if(&self.connection.route, |other| Arc::ptr_eq(other, &self.connection));
        }
    }

    fn is_open(&mut self) -> bool {
        matches!(self.sender.poll_ready(&mut Context::from_waker(Waker::noop())), Poll::Ready(Ok(())))
    }
}

impl Drop for StreamPermit {
    fn drop(&mut self) {
        self.connection.streams.fetch_sub(1, Ordering::Relaxed);
    }
}

/// What h2 may decode of one head. It is above the limits, so that the exchange can tell which of
/// them a head passes; h2 counts 32 bytes more for each header.
fn header_list_size(request: &Request) -> u32 {
    let size = request.limit(Limit::HeaderSize).max(Limit::HeaderSize.default_value()).saturating_mul(2);
    size.saturating_add(request.limit(Limit::HeaderCount).clamp(20_000, 1 << 20) * 32).min(1 << 30) as u32
}

/// The least that a server should allow (RFC 9113, section 6.5.2).
const ASSUMED_STREAMS: usize = 100;
