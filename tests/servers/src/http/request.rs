//! An HTTP/1 request as it arrived.

use std::{fmt, io};

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::{Stream, TlsInfo};

/// A request as it arrived. Text that is not UTF-8 is replaced, except in [`head`](Self::head).
#[derive(Clone)]
pub struct Request {
    pub(super) number: usize,
    pub(super) connection: usize,
    pub(super) tls: Option<TlsInfo>,
    pub(super) head: Vec<u8>,
    pub(super) line: [String; 3],
    pub(super) headers: Vec<(String, String)>,
    pub(super) body: Vec<u8>,
}

impl Request {
    pub(super) fn read_head(stream: &mut Stream) -> io::Result<Self> {
        let head = stream.head()?;
        let text = String::from_utf8_lossy(&head);
        let mut lines = text.lines();
        let (method, rest) = lines.next().and_then(|line| line.split_once(' ')).ok_or_else(malformed)?;
        let (target, version) = rest.rsplit_once(' ').ok_or_else(malformed)?;
        let line = [method, target, version].map(str::to_owned);
        let headers = lines
            .filter_map(|line| line.split_once(':'))
            .map(|(name, value)| (name.to_owned(), value.trim_matches([' ', '\t']).to_owned()))
            .collect();
        Ok(Self { number: 0, connection: stream.number(), tls: stream.tls(), head, line, headers, body: vec![] })
    }

    /// Which of the server's requests this is, from 0. It is settled once the body has been read.
    pub fn number(&self) -> usize {
        self.number
    }

    /// Which of the server's connections carried it, from 0.
    pub fn connection(&self) -> usize {
        self.connection
    }

    /// What the connection's TLS handshake settled.
    pub fn tls(&self) -> Option<&TlsInfo> {
        self.tls.as_ref()
    }

    /// The exact bytes of the request line and headers, with the empty line.
    pub fn head(&self) -> &[u8] {
        &self.head
    }

    /// The method.
    pub fn method(&self) -> &str {
        &self.line[0]
    }

    /// The target as sent, with its query.
    pub fn target(&self) -> &str {
        &self.line[1]
    }

    /// The target without its query.
    pub fn path(&self) -> &str {
        self.target().split_once('?').map_or(self.target(), |(path, _)| path)
    }

    /// The version, such as `HTTP/1.1`.
    pub fn version(&self) -> &str {
        &self.line[2]
    }

    /// Every header in order, with its name in the case that was sent.
    pub fn headers(&self) -> &[(String, String)] {
        &self.headers
    }

    /// The first value of a header, whatever the case of its name.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.header_values(name).first().copied()
    }

    /// Every value of a header.
    pub fn header_values(&self, name: &str) -> Vec<&str> {
        let matching = self.headers.iter().filter(|(sent, _)| sent.eq_ignore_ascii_case(name));
        matching.map(|(_, value)| value.as_str()).collect()
    }

    /// The `user:password` of a Basic `Authorization` header.
    pub fn basic_login(&self) -> Option<String> {
        self.decode_basic("authorization")
    }

    /// The `user:password` of a Basic `Proxy-Authorization` header.
    pub fn basic_proxy_login(&self) -> Option<String> {
        self.decode_basic("proxy-authorization")
    }

    /// The body, with any chunk framing removed.
    pub fn body(&self) -> &[u8] {
        &self.body
    }

    pub(super) fn read_body(&mut self, stream: &mut Stream) -> io::Result<()> {
        if !self.has_token("transfer-encoding", "chunked") {
            let length = self.header("content-length").map_or(Ok(0), str::parse);
            self.body = stream.exactly(length.map_err(|_| malformed())?)?;
            return Ok(());
        }
        loop {
            let line = stream.line()?;
            let line = String::from_utf8_lossy(&line);
            let digits = line.split(';').next().unwrap_or_default().trim();
            let size = usize::from_str_radix(digits, 16).map_err(|_| malformed())?;
            if size == 0 {
                return stream.head().map(drop);
            }
            self.body.extend(stream.exactly(size)?);
            if stream.line()? != b"\r\n" {
                return Err(malformed());
            }
        }
    }

    pub(crate) fn announces_body(&self) -> bool {
        self.header("transfer-encoding").is_some() || self.header("content-length").is_some_and(|n| n != "0")
    }

    pub(super) fn wants_close(&self) -> bool {
        self.has_token("connection", "close")
            || (self.version() == "HTTP/1.0" && !self.has_token("connection", "keep-alive"))
    }

    pub(super) fn has_token(&self, name: &str, token: &str) -> bool {
        let values = self.header_values(name);
        values.iter().flat_map(|value| value.split(',')).any(|sent| sent.trim().eq_ignore_ascii_case(token))
    }

    fn decode_basic(&self, name: &str) -> Option<String> {
        let bytes = BASE64_STANDARD.decode(self.header(name)?.strip_prefix("Basic ")?).ok()?;
        Some(String::from_utf8_lossy(&bytes).into_owned())
    }
}

impl fmt::Debug for Request {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (head, length) = (self.head.escape_ascii(), self.body.len());
        write!(formatter, "\"{head}\" with {length} bytes of body on connection {}", self.connection)
    }
}

fn malformed() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "malformed HTTP request")
}
