//! The layers that a stream is made of.

use std::io::{self, IoSlice, Read};
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use socket2::SockRef;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;

use crate::tls::layer::TlsLayer;

pub(crate) enum Transport {
    Tcp(TcpStream),
    #[cfg(unix)]
    Unix(tokio::net::UnixStream),
    Tls(Box<TlsLayer>),
    /// Bytes that were read too early, and then the rest.
    Prefixed(Box<(Bytes, Transport)>),
}

impl Transport {
    /// Reads without waiting. It asks the system, since a runtime that has not run lately does not know.
    pub(crate) fn read_now(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Tcp(socket) => (&*SockRef::from(&*socket)).read(buffer),
            #[cfg(unix)]
            Self::Unix(socket) => (&*SockRef::from(&*socket)).read(buffer),
            Self::Tls(layer) => layer.read_now(buffer),
            Self::Prefixed(both) if both.0.is_empty() => both.1.read_now(buffer),
            Self::Prefixed(both) => bytes::Buf::reader(&mut both.0).read(buffer),
        }
    }

    /// The TLS layer that was added last.
    pub(crate) fn tls(&self) -> Option<&TlsLayer> {
        match self {
            Self::Tls(layer) => Some(layer),
            Self::Prefixed(both) => both.1.tls(),
            _ => None,
        }
    }
}

/// Makes the same call on whichever layer takes writes.
macro_rules! on_writer {
    ($transport:expr, $method:ident($($argument:expr),*)) => {
        match $transport.get_mut() {
            Self::Tcp(socket) => Pin::new(socket).$method($($argument),*),
            #[cfg(unix)]
            Self::Unix(socket) => Pin::new(socket).$method($($argument),*),
            Self::Tls(layer) => Pin::new(&mut **layer).$method($($argument),*),
            Self::Prefixed(both) => Pin::new(&mut both.1).$method($($argument),*),
        }
    };
}

impl AsyncRead for Transport {
    fn poll_read(self: Pin<&mut Self>, task: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        match self.get_mut() {
            Self::Tcp(socket) => Pin::new(socket).poll_read(task, buffer),
            #[cfg(unix)]
            Self::Unix(socket) => Pin::new(socket).poll_read(task, buffer),
            Self::Tls(layer) => Pin::new(&mut **layer).poll_read(task, buffer),
            Self::Prefixed(both) if both.0.is_empty() => Pin::new(&mut both.1).poll_read(task, buffer),
            Self::Prefixed(both) => {
                buffer.put_slice(&both.0.split_to(both.0.len().min(buffer.remaining())));
                Poll::Ready(Ok(()))
            }
        }
    }
}

impl AsyncWrite for Transport {
    fn poll_write(self: Pin<&mut Self>, task: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        on_writer!(self, poll_write(task, bytes))
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        task: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        on_writer!(self, poll_write_vectored(task, slices))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        on_writer!(self, poll_flush(task))
    }

    fn poll_shutdown(self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        on_writer!(self, poll_shutdown(task))
    }
}
