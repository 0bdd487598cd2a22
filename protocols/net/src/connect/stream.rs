//! An open connection.

use std::fmt;
use std::io::{self, IoSlice};
use std::net::SocketAddr;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use socket2::SockRef;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::net::TcpStream;

use super::transport::Transport;
use crate::TlsVersion;
use crate::tls::layer::TlsLayer;

/// An open connection: TCP or a Unix socket, perhaps through a proxy, perhaps with TLS.
///
/// Flush after writing, since TLS may hold bytes back. Shutting down sends TLS's `close_notify`
/// and closes the sending half; reading goes on. Dropping just closes the socket.
pub struct Stream {
    pub(crate) transport: Transport,
    addresses: Option<(SocketAddr, SocketAddr)>,
    is_proxied: bool,
    unclean_eof: UncleanEof,
}

/// What it means when a TLS connection closes without `close_notify`, which anyone on the path can cause.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum UncleanEof {
    /// Reading fails with [`io::ErrorKind::UnexpectedEof`], after all the bytes that did arrive.
    #[default]
    Fail,
    /// It is an ordinary end. Choose this when something else shows that the data is whole, such as
    /// a length or a confirmation.
    Accept,
}

impl Stream {
    /// Wraps a socket that the protocol accepted or connected itself.
    pub fn from_tcp(socket: TcpStream) -> io::Result<Self> {
        let peer = socket.peer_addr()?;
        Self::from_socket(socket, peer, true)
    }

    /// The socket, if its bytes are the stream's own: there is no TLS, and none were read ahead.
    pub(super) fn as_tcp(&self) -> Option<&TcpStream> {
        match &self.transport {
            Transport::Tcp(socket) => Some(socket),
            _ => None,
        }
    }

    /// This end and the far end of the socket, which may be a proxy. `None` for a Unix socket.
    pub fn addresses(&self) -> Option<(SocketAddr, SocketAddr)> {
        self.addresses
    }

    /// The server's own address. `None` through a proxy or a Unix socket.
    pub fn server_address(&self) -> Option<SocketAddr> {
        self.addresses.filter(|_| !self.is_proxied).map(|(_, peer)| peer)
    }

    /// The version of TLS spoken with the server. `None` without TLS, or with TLS only to a proxy.
    pub fn tls_version(&self) -> Option<TlsVersion> {
        self.server_tls()?.version()
    }

    /// The protocol that the server chose by ALPN.
    pub fn alpn(&self) -> Option<&[u8]> {
        self.server_tls()?.connection().alpn_protocol()
    }

    /// Whether there is TLS with the server, and its certificate was verified.
    pub fn is_verified(&self) -> bool {
        self.server_tls().is_some_and(|layer| layer.is_verified)
    }

    /// Whether the TLS handshake with the server resumed an earlier session.
    pub fn is_resumed(&self) -> bool {
        self.server_tls().is_some_and(TlsLayer::is_resumed)
    }

    /// The server's certificate, in DER.
    pub fn peer_certificate(&self) -> Option<&[u8]> {
        self.server_tls()?.certificate()
    }

    /// The certificate of an `https` proxy, in DER, unless TLS with the server runs inside.
    pub fn proxy_certificate(&self) -> Option<&[u8]> {
        self.transport.tls().filter(|layer| layer.is_with_proxy)?.certificate()
    }

    /// Whether the connection is still open and the server has sent nothing. It costs one system
    /// call and never waits. After `false`, drop the stream: a byte of what came may be gone.
    pub fn is_idle(&mut self) -> bool {
        self.transport.read_now(&mut [0]).is_err_and(|cause| cause.kind() == io::ErrorKind::WouldBlock)
    }

    /// Says what a close without `close_notify` means. Default: [`UncleanEof::Fail`].
    pub fn set_unclean_eof(&mut self, policy: UncleanEof) {
        self.unclean_eof = policy;
    }

    /// Sends `close_notify` to the server, if there is TLS with it, and leaves the socket open both ways.
    /// Many proxies end a tunnel as soon as one half of it closes.
    pub async fn send_close_notify(&mut self) -> io::Result<()> {
        if let Transport::Tls(layer) = &mut self.transport
            && !layer.is_with_proxy
        {
            layer.queue_close_notify()?;
        }
        self.flush().await
    }

    /// Makes dropping the stream reset the connection, for a protocol in which an ordinary close says
    /// that the data is whole. Under TLS it does nothing, since the lack of `close_notify` says as much.
    pub fn reset_on_drop(&self) {
        if let Some(socket) = self.as_tcp() {
            let _ = SockRef::from(socket).set_linger(Some(Duration::ZERO));
        }
    }

    pub(super) fn new(transport: Transport, addresses: Option<(SocketAddr, SocketAddr)>) -> Self {
        Self { transport, addresses, is_proxied: false, unclean_eof: UncleanEof::Fail }
    }

    pub(super) fn from_socket(socket: TcpStream, peer: SocketAddr, has_nodelay: bool) -> io::Result<Self> {
        // Some systems refuse options once the peer has closed, though its bytes can still be read.
        let _ = socket.set_nodelay(has_nodelay);
        let local = socket.local_addr()?;
        Ok(Self::new(Transport::Tcp(socket), Some((local, peer))))
    }

    pub(super) fn mark_proxied(self) -> Self {
        Self { is_proxied: true, ..self }
    }

    pub(crate) fn into_tunnel(mut self, early: &[u8]) -> Self {
        if !early.is_empty() {
            // A copy, so that the parser's whole buffer does not live as long as the connection.
            self.transport = Transport::Prefixed(Box::new((Bytes::copy_from_slice(early), self.transport)));
        }
        self
    }

    fn server_tls(&self) -> Option<&TlsLayer> {
        self.transport.tls().filter(|layer| !layer.is_with_proxy)
    }
}

impl AsyncRead for Stream {
    fn poll_read(mut self: Pin<&mut Self>, task: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(match ready!(Pin::new(&mut self.transport).poll_read(task, buffer)) {
            Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof && self.unclean_eof == UncleanEof::Accept => {
                Ok(())
            }
            outcome => outcome,
        })
    }
}

impl AsyncWrite for Stream {
    fn poll_write(mut self: Pin<&mut Self>, task: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.transport).poll_write(task, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.transport).poll_write_vectored(task, slices)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.transport).poll_flush(task)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.transport).poll_shutdown(task)
    }
}

impl fmt::Debug for Stream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stream")
            .field("addresses", &self.addresses)
            .field("tls_version", &self.tls_version())
            .finish_non_exhaustive()
    }
}
