//! What the scripted HTTP server sends back.

use std::io::Write;
use std::sync::Arc;
use std::{fmt, io};

use crate::{Request, Stream};

/// A reply: well-formed from [`new`](Self::new), or any bytes at all from [`raw`](Self::raw).
#[derive(Clone)]
pub struct Reply {
    /// `None` sends the body alone, unframed.
    status: Option<u16>,
    headers: Vec<(String, Vec<u8>)>,
    body: Vec<u8>,
    chunk_size: Option<usize>,
    then: Option<Arc<Script>>,
    close: bool,
}

type Script = dyn Fn(&mut Stream) -> io::Result<()> + Send + Sync;

impl Reply {
    /// A reply with no body yet. It gets a `Content-Length` unless it is chunked or is given one.
    pub fn new(status: u16) -> Self {
        Self { status: Some(status), ..Self::raw("") }
    }

    /// A 200 with `body`.
    pub fn ok(body: impl AsRef<[u8]>) -> Self {
        Self::new(200).body(body)
    }

    /// Exactly these bytes. The connection stays open unless [`close`](Self::close) is added.
    pub fn raw(bytes: impl AsRef<[u8]>) -> Self {
        let body = bytes.as_ref().to_vec();
        Self { status: None, headers: Vec::new(), body, chunk_size: None, then: None, close: false }
    }

    /// Hands the connection to `script`, then waits for the next request.
    pub fn script(script: impl Fn(&mut Stream) -> io::Result<()> + Send + Sync + 'static) -> Self {
        Self::raw("").then(script)
    }

    /// Closes the connection without answering.
    pub fn hang_up() -> Self {
        Self::raw("").close()
    }

    /// Adds a header.
    pub fn header(mut self, name: &str, value: impl AsRef<[u8]>) -> Self {
        assert!(self.status.is_some(), "a raw reply takes no headers");
        self.headers.push((name.to_owned(), value.as_ref().to_vec()));
        self
    }

    /// Sets the body, which the answer to a HEAD request only measures.
    pub fn body(mut self, body: impl AsRef<[u8]>) -> Self {
        self.body = body.as_ref().to_vec();
        self
    }

    /// Sends the body in chunks of `size` bytes.
    pub fn chunked(mut self, size: usize) -> Self {
        self.chunk_size = Some(size);
        self.header("Transfer-Encoding", "chunked")
    }

    /// Closes the connection afterwards. Add a `Connection: close` header to announce it.
    pub fn close(mut self) -> Self {
        self.close = true;
        self
    }

    /// Afterwards, sends nothing more until the client goes away.
    pub fn stall(self) -> Self {
        self.then(|stream| {
            stream.wait_for_close();
            Ok(())
        })
    }

    /// Afterwards, aborts the connection with a TCP reset.
    pub fn reset(self) -> Self {
        self.then(|stream| {
            stream.reset();
            Ok(())
        })
    }

    /// Afterwards, hands the connection to `script`.
    pub fn then(mut self, script: impl Fn(&mut Stream) -> io::Result<()> + Send + Sync + 'static) -> Self {
        self.then = Some(Arc::new(script));
        self
    }

    /// Returns whether the connection stays open.
    pub(super) fn send(&self, request: &Request, stream: &mut Stream) -> io::Result<bool> {
        match self.status {
            Some(status) => stream.send(self.frame(status, request)?)?,
            None => stream.send(&self.body)?,
        }
        if let Some(script) = &self.then {
            script(stream)?;
        }
        let announced = self.value("connection").is_some_and(|value| value.eq_ignore_ascii_case(b"close"));
        Ok(!(self.close || announced || request.wants_close()))
    }

    fn frame(&self, status: u16, request: &Request) -> io::Result<Vec<u8>> {
        let mut bytes = format!("HTTP/1.1 {status} {}\r\n", reason(status)).into_bytes();
        for (name, value) in &self.headers {
            bytes.extend([name.as_bytes(), b": ", value, b"\r\n"].concat());
        }
        let bodiless = matches!(status, 100..200 | 204 | 304);
        if !bodiless && self.value("content-length").or(self.value("transfer-encoding")).is_none() {
            write!(bytes, "Content-Length: {}\r\n", self.body.len())?;
        }
        bytes.extend(b"\r\n");
        match self.chunk_size {
            _ if bodiless || request.method() == "HEAD" => {}
            None => bytes.extend_from_slice(&self.body),
            Some(size) => {
                for chunk in self.body.chunks(size) {
                    write!(bytes, "{:x}\r\n", chunk.len())?;
                    bytes.extend_from_slice(chunk);
                    bytes.extend(b"\r\n");
                }
                bytes.extend(b"0\r\n\r\n");
            }
        }
        Ok(bytes)
    }

    fn value(&self, name: &str) -> Option<&[u8]> {
        self.headers.iter().find(|(given, _)| given.eq_ignore_ascii_case(name)).map(|(_, value)| &value[..])
    }
}

impl fmt::Debug for Reply {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Reply").field("status", &self.status).finish_non_exhaustive()
    }
}

fn reason(status: u16) -> &'static str {
    match status {
        200 => "OK",
        201 => "Created",
        204 => "No Content",
        206 => "Partial Content",
        301 => "Moved Permanently",
        302 => "Found",
        303 => "See Other",
        304 => "Not Modified",
        307 => "Temporary Redirect",
        308 => "Permanent Redirect",
        400 => "Bad Request",
        401 => "Unauthorized",
        403 => "Forbidden",
        404 => "Not Found",
        407 => "Proxy Authentication Required",
        416 => "Range Not Satisfiable",
        417 => "Expectation Failed",
        429 => "Too Many Requests",
        500 => "Internal Server Error",
        502 => "Bad Gateway",
        503 => "Service Unavailable",
        _ => "Status",
    }
}
