//! The server's end of one connection: blocking, buffered, plain or TLS.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Shutdown, SocketAddr};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use rustls::{HandshakeKind, ProtocolVersion, ServerConfig, ServerConnection};
use socket2::Socket;

use crate::TlsVersion;
use crate::listen::{Sockets, local_address};

/// The server's end of a connection. Writes go out at once, and dropping it is a clean [`close`](Self::close).
#[derive(Debug)]
pub struct Stream {
    reader: BufReader<Transport>,
    number: usize,
    pub(crate) sockets: Arc<Sockets>,
}

impl Stream {
    pub(crate) fn new(socket: Arc<Socket>, number: usize, sockets: Arc<Sockets>) -> Self {
        let transport = Transport { socket: Some(socket), tls: None };
        Self { reader: BufReader::with_capacity(32 * 1024, transport), number, sockets }
    }

    /// Which of the server's connections this is, from 0.
    pub fn number(&self) -> usize {
        self.number
    }

    /// The client's address, while a TCP connection is open.
    pub fn peer_address(&self) -> Option<SocketAddr> {
        self.socket().ok()?.peer_addr().ok()?.as_socket()
    }

    /// Writes all of `bytes`.
    pub fn send(&mut self, bytes: impl AsRef<[u8]>) -> io::Result<()> {
        self.write_all(bytes.as_ref())
    }

    /// Reads a line, with its ending. The end of the stream is an error.
    pub fn line(&mut self) -> io::Result<Vec<u8>> {
        let mut line = Vec::new();
        self.read_until(b'\n', &mut line)?;
        if line.ends_with(b"\n") { Ok(line) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
    }

    /// Reads up to and including the first empty line, such as the head of an HTTP request.
    pub fn head(&mut self) -> io::Result<Vec<u8>> {
        let mut head = Vec::new();
        loop {
            let line = self.line()?;
            head.extend_from_slice(&line);
            if matches!(&line[..], b"\r\n" | b"\n") {
                return Ok(head);
            }
        }
    }

    /// Reads exactly `count` bytes.
    pub fn exactly(&mut self, count: usize) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.take(count as u64).read_to_end(&mut bytes)?;
        if bytes.len() == count { Ok(bytes) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
    }

    /// Reads until the client closes. Under TLS, a close without `close_notify` is an error.
    pub fn rest(&mut self) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    /// Discards input until the client goes away in any manner.
    pub fn wait_for_close(&mut self) {
        let _ = io::copy(self, &mut io::sink());
    }

    /// Neither reads nor writes until the server is dropped.
    pub fn stall(&mut self) {
        self.sockets.wait_for_stop();
    }

    /// Runs the server's side of a TLS handshake.
    pub fn start_tls(&mut self, config: Arc<ServerConfig>) -> io::Result<()> {
        let mut tls = ServerConnection::new(config).map_err(io::Error::other)?;
        let early = self.reader.buffer().to_vec();
        self.reader.consume(early.len());
        let mut early = &early[..];
        while !early.is_empty() {
            tls.read_tls(&mut early)?;
            tls.process_new_packets().map_err(io::Error::other)?;
        }
        let mut socket = &**self.socket()?;
        while tls.is_handshaking() || tls.wants_write() {
            tls.complete_io(&mut socket)?;
        }
        self.reader.get_mut().tls = Some(Box::new(tls));
        Ok(())
    }

    /// What the TLS handshake settled, if there was one.
    pub fn tls(&self) -> Option<TlsInfo> {
        let tls = self.reader.get_ref().tls.as_ref()?;
        let old = tls.protocol_version() == Some(ProtocolVersion::TLSv1_2);
        Some(TlsInfo {
            version: if old { TlsVersion::Tls12 } else { TlsVersion::Tls13 },
            server_name: tls.server_name().map(str::to_owned),
            alpn: tls.alpn_protocol().map(|name| String::from_utf8_lossy(name).into_owned()),
            resumed: tls.handshake_kind() == Some(HandshakeKind::Resumed),
            client_certificate: tls.peer_certificates().and_then(<[_]>::first).map(|der| der.to_vec()),
        })
    }

    /// Ends the server's direction cleanly, and leaves the client's open.
    pub fn finish_writing(&mut self) -> io::Result<()> {
        if let Some(tls) = &mut self.reader.get_mut().tls {
            tls.send_close_notify();
        }
        self.flush()?;
        self.socket()?.shutdown(Shutdown::Write)
    }

    /// Closes the connection, under TLS with `close_notify`.
    pub fn close(&mut self) {
        let _ = self.finish_writing();
        self.cut();
    }

    /// Closes the connection without TLS's `close_notify`.
    pub fn cut(&mut self) {
        self.reader.get_mut().socket = None;
    }

    /// Aborts the connection with a TCP reset.
    pub fn reset(&mut self) {
        let _ = self.socket().and_then(|socket| socket.set_linger(Some(Duration::ZERO)));
        self.cut();
    }

    pub(crate) fn local_address(&self) -> io::Result<SocketAddr> {
        Ok(local_address(self.socket()?))
    }

    /// Copies both ways between the client and `upstream` until both have finished.
    pub(crate) fn tunnel(&mut self, mut upstream: &Socket) -> io::Result<()> {
        let client = Arc::clone(self.socket()?);
        upstream.write_all(self.reader.buffer())?;
        self.cut();
        let tls = self.reader.get_mut().tls.take().map(Mutex::new);
        std::thread::scope(|scope| {
            scope.spawn(|| {
                let _ = match &tls {
                    Some(tls) => encrypt(upstream, tls, &client),
                    None => io::copy(&mut { upstream }, &mut &*client).map(drop),
                };
                let _ = client.shutdown(Shutdown::Write);
            });
            let sent = match &tls {
                Some(tls) => decrypt(&client, tls, upstream),
                None => io::copy(&mut &*client, &mut { upstream }).map(drop),
            };
            let _ = upstream.shutdown(if sent.is_ok() { Shutdown::Write } else { Shutdown::Both });
        });
        Ok(())
    }

    fn socket(&self) -> io::Result<&Arc<Socket>> {
        self.reader.get_ref().socket.as_ref().ok_or_else(|| io::ErrorKind::NotConnected.into())
    }
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.reader.read(buffer)
    }
}

impl BufRead for Stream {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.reader.fill_buf()
    }

    fn consume(&mut self, count: usize) {
        self.reader.consume(count);
    }
}

impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let Some(tls) = &mut self.reader.get_mut().tls else {
            return (&**self.socket()?).write(bytes);
        };
        let count = tls.writer().write(bytes)?;
        self.flush()?;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        match self.reader.get_mut() {
            Transport { socket: None, .. } => Err(io::ErrorKind::NotConnected.into()),
            Transport { socket: Some(socket), tls: Some(tls) } => write_records(tls, socket),
            Transport { tls: None, .. } => Ok(()),
        }
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        self.close();
    }
}

/// What a TLS handshake settled.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TlsInfo {
    /// The version in use.
    pub version: TlsVersion,
    /// The name that the client sent (SNI).
    pub server_name: Option<String>,
    /// The agreed application protocol.
    pub alpn: Option<String>,
    /// Whether an earlier session was resumed.
    pub resumed: bool,
    /// The client's certificate, in DER.
    pub client_certificate: Option<Vec<u8>>,
}

#[derive(Debug)]
struct Transport {
    socket: Option<Arc<Socket>>,
    tls: Option<Box<ServerConnection>>,
}

impl Read for Transport {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut socket = self.socket.as_deref().ok_or(io::ErrorKind::NotConnected)?;
        match &mut self.tls {
            Some(tls) => rustls::Stream::new(&mut **tls, &mut socket).read(buffer),
            None => socket.read(buffer),
        }
    }
}

fn encrypt(mut from: &Socket, tls: &Mutex<Box<ServerConnection>>, to: &Socket) -> io::Result<()> {
    let mut buffer = [0; 16 * 1024];
    loop {
        let count = from.read(&mut buffer)?;
        let mut tls = tls.lock().unwrap_or_else(PoisonError::into_inner);
        if count == 0 {
            tls.send_close_notify();
            return write_records(&mut tls, to);
        }
        tls.writer().write_all(&buffer[..count])?;
        write_records(&mut tls, to)?;
    }
}

fn decrypt(from: &Socket, tls: &Mutex<Box<ServerConnection>>, mut to: &Socket) -> io::Result<()> {
    let lock = || tls.lock().unwrap_or_else(PoisonError::into_inner);
    let mut from = BufReader::new(from);
    loop {
        let mut plain = Vec::new();
        let outcome = lock().reader().read_to_end(&mut plain);
        to.write_all(&plain)?;
        match outcome {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
            outcome => return outcome.map(drop),
        }
        // Waits for input without the lock, which the other direction needs.
        let mut records = from.fill_buf()?;
        let count = lock().read_tls(&mut records)?;
        from.consume(count);
        lock().process_new_packets().map_err(io::Error::other)?;
    }
}

fn write_records(tls: &mut ServerConnection, mut socket: &Socket) -> io::Result<()> {
    while tls.wants_write() {
        tls.write_tls(&mut socket)?;
    }
    Ok(())
}
