//! A scripted HTTP/2 server without TLS, which speaks in frames and decodes no headers.

use std::io;

use haulyard_test_servers::{Stream, TcpServer};

pub(crate) struct Peer<'a>(pub(crate) &'a mut Stream);

pub(crate) struct Frame {
    pub(crate) flags: u8,
    pub(crate) stream: u32,
    pub(crate) payload: Vec<u8>,
}

/// Runs `script` on each connection once the settings are sent, then waits for the client to close.
pub(crate) fn serve(script: impl Fn(&mut Peer<'_>) -> io::Result<()> + Send + Sync + 'static) -> TcpServer {
    TcpServer::start(move |stream| {
        assert_eq!(stream.exactly(24)?, b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n");
        let mut peer = Peer(stream);
        peer.send(SETTINGS, 0, 0, &[])?;
        script(&mut peer)?;
        stream.wait_for_close();
        Ok(())
    })
}

impl Peer<'_> {
    /// The next frame of this kind. Others are passed over.
    pub(crate) fn next(&mut self, kind: u8) -> io::Result<Frame> {
        loop {
            let head = self.0.exactly(9)?;
            let payload = self.0.exactly(u32::from_be_bytes([0, head[0], head[1], head[2]]) as usize)?;
            let stream = u32::from_be_bytes([head[5], head[6], head[7], head[8]]);
            if head[3] == kind {
                return Ok(Frame { flags: head[4], stream, payload });
            }
        }
    }

    /// Until this, the client's window is the default of 65,535 bytes.
    pub(crate) fn accept_settings(&mut self) -> io::Result<()> {
        self.next(SETTINGS)?;
        self.send(SETTINGS, ACK, 0, &[])
    }

    /// The stream of the next request.
    pub(crate) fn request(&mut self) -> io::Result<u32> {
        self.next(HEADERS).map(|frame| frame.stream)
    }

    pub(crate) fn body(&mut self) -> io::Result<Vec<u8>> {
        let mut body = Vec::new();
        loop {
            let frame = self.next(DATA)?;
            body.extend(frame.payload);
            if frame.flags & END_STREAM != 0 {
                return Ok(body);
            }
        }
    }

    pub(crate) fn head(&mut self, stream: u32, status: &str, headers: &[(&str, &str)]) -> io::Result<()> {
        let fields = [(":status", status)].into_iter().chain(headers.iter().copied());
        let block: Vec<u8> =
            fields.flat_map(|(name, value)| [vec![0], literal(name), literal(value)].concat()).collect();
        let last = (block.len() - 1) / LARGEST_FRAME;
        for (index, piece) in block.chunks(LARGEST_FRAME).enumerate() {
            let kind = if index == 0 { HEADERS } else { CONTINUATION };
            self.send(kind, if index == last { END_HEADERS } else { 0 }, stream, piece)?;
        }
        Ok(())
    }

    /// Ends the stream with one trailer.
    pub(crate) fn trailer(&mut self, stream: u32, name: &str, value: &str) -> io::Result<()> {
        self.send(HEADERS, END_HEADERS | END_STREAM, stream, &[vec![0], literal(name), literal(value)].concat())
    }

    pub(crate) fn answer(&mut self, stream: u32, body: impl AsRef<[u8]>) -> io::Result<()> {
        self.head(stream, "200", &[])?;
        self.send(DATA, END_STREAM, stream, body.as_ref())
    }

    /// Answers the next request with its own body.
    pub(crate) fn echo(&mut self) -> io::Result<()> {
        let request = self.next(HEADERS)?;
        let body = if request.flags & END_STREAM == 0 { self.body()? } else { Vec::new() };
        self.answer(request.stream, body)
    }

    pub(crate) fn reset(&mut self, stream: u32, reason: u32) -> io::Result<()> {
        self.send(RST_STREAM, 0, stream, &reason.to_be_bytes())
    }

    pub(crate) fn go_away(&mut self, last_processed: u32) -> io::Result<()> {
        self.send(GOAWAY, 0, 0, &[last_processed.to_be_bytes(), NO_ERROR.to_be_bytes()].concat())
    }

    pub(crate) fn send(&mut self, kind: u8, flags: u8, stream: u32, payload: &[u8]) -> io::Result<()> {
        self.0.send(frame(kind, flags, stream, payload))
    }
}

pub(crate) fn frame(kind: u8, flags: u8, stream: u32, payload: &[u8]) -> Vec<u8> {
    let length = (payload.len() as u32).to_be_bytes();
    [&length[1..], &[kind, flags], &stream.to_be_bytes(), payload].concat()
}

/// A string of HPACK, without Huffman's code (RFC 7541, section 5.2).
fn literal(text: &str) -> Vec<u8> {
    let mut bytes = vec![text.len().min(127) as u8];
    let mut rest = text.len().checked_sub(127);
    while let Some(number) = rest {
        rest = Some(number / 128).filter(|more| *more > 0);
        bytes.push((number % 128) as u8 | if rest.is_some() { 128 } else { 0 });
    }
    [&bytes, text.as_bytes()].concat()
}

pub(crate) const DATA: u8 = 0;
const HEADERS: u8 = 1;
pub(crate) const RST_STREAM: u8 = 3;
pub(crate) const SETTINGS: u8 = 4;
pub(crate) const GOAWAY: u8 = 7;
const CONTINUATION: u8 = 9;

pub(crate) const END_STREAM: u8 = 1;
pub(crate) const ACK: u8 = 1;
const END_HEADERS: u8 = 4;

pub(crate) const NO_ERROR: u32 = 0;
pub(crate) const INTERNAL_ERROR: u32 = 2;
pub(crate) const REFUSED_STREAM: u32 = 7;
pub(crate) const HTTP_1_1_REQUIRED: u32 = 13;

const LARGEST_FRAME: usize = 16 << 10;
