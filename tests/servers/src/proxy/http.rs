//! An HTTP proxy: CONNECT, and forwarding of plain requests.

use std::io::{self, Read, Write};
use std::ops::Deref;

use super::connect;
use crate::{HttpServer, Listen, Reply, Request, Stream};

/// Headers that speak of one connection, and so are not passed on.
const HOP_BY_HOP: [&str; 6] =
    ["connection", "content-length", "expect", "proxy-authorization", "proxy-connection", "transfer-encoding"];

/// A proxy for CONNECT and for `http://` requests. The methods of [`HttpServer`] give what it was asked.
///
/// Each forwarded request gets a new connection to the origin, and its reply is passed on once it is whole.
#[derive(Debug)]
pub struct HttpProxy(HttpServer);

impl HttpProxy {
    /// Starts a proxy that anyone may use.
    pub fn start() -> Self {
        Self::start_on(Listen::ipv4(), |_| None)
    }

    /// Starts a proxy that wants a Basic login, in the realm `proxy`.
    pub fn with_login(user: &str, password: &str) -> Self {
        let login = Some(format!("{user}:{password}"));
        Self::start_on(Listen::ipv4(), move |request| {
            let challenge = Reply::new(407).header("Proxy-Authenticate", "Basic realm=\"proxy\"");
            (request.basic_proxy_login() != login).then(|| challenge.body("Log in to the proxy\n"))
        })
    }

    /// Starts a proxy that lets `intercept` answer a request itself, or pass it with `None`.
    ///
    /// With [`Listen::tls`], this is an HTTPS proxy.
    pub fn start_on(listen: Listen, intercept: impl Fn(&Request) -> Option<Reply> + Send + Sync + 'static) -> Self {
        Self(HttpServer::start_on(listen, move |request| {
            intercept(request).unwrap_or_else(|| {
                let request = request.clone();
                Reply::script(move |client| relay(&request, client))
            })
        }))
    }

    /// The URL to give a client.
    pub fn url(&self) -> String {
        self.0.url("")
    }
}

impl Deref for HttpProxy {
    type Target = HttpServer;

    fn deref(&self) -> &HttpServer {
        &self.0
    }
}

fn relay(request: &Request, client: &mut Stream) -> io::Result<()> {
    let Some((host, port, path)) = destination(request) else {
        return client.send("HTTP/1.1 400 Bad Request\r\nContent-Length: 0\r\n\r\n");
    };
    let Ok(origin) = connect(client, host, port) else {
        return client.send("HTTP/1.1 502 Bad Gateway\r\nContent-Length: 0\r\n\r\n");
    };
    if request.method() == "CONNECT" {
        client.send("HTTP/1.1 200 Connection established\r\n\r\n")?;
        return client.tunnel(&origin);
    }
    (&*origin).write_all(&origin_form(request, path)?)?;
    let mut reply = Vec::new();
    (&*origin).read_to_end(&mut reply)?;
    pass_back(&reply, client)
}

fn destination(request: &Request) -> Option<(&str, u16, &str)> {
    let rest = match request.method() {
        "CONNECT" => request.target(),
        _ => request.target().strip_prefix("http://")?,
    };
    let (authority, path) = rest.find('/').map_or((rest, "/"), |slash| rest.split_at(slash));
    let (host, port) = authority.rsplit_once(':')?;
    Some((host, port.parse().ok()?, path))
}

fn origin_form(request: &Request, path: &str) -> io::Result<Vec<u8>> {
    let mut bytes = format!("{} {path} HTTP/1.1\r\n", request.method()).into_bytes();
    for (name, value) in request.headers() {
        if !HOP_BY_HOP.contains(&name.to_ascii_lowercase().as_str()) {
            write!(bytes, "{name}: {value}\r\n")?;
        }
    }
    if request.announces_body() || request.header("content-length").is_some() {
        write!(bytes, "Content-Length: {}\r\n", request.body().len())?;
    }
    bytes.extend(b"Connection: close\r\n\r\n");
    bytes.extend_from_slice(request.body());
    Ok(bytes)
}

/// Sends the origin's reply on, and keeps the client's connection if the reply states where it ends.
fn pass_back(reply: &[u8], client: &mut Stream) -> io::Result<()> {
    let (mut bytes, mut in_head, mut framed) = (Vec::new(), true, false);
    for line in reply.split_inclusive(|&byte| byte == b'\n') {
        in_head &= !line.trim_ascii().is_empty();
        let is = |name: &str| in_head && line.to_ascii_lowercase().starts_with(name.as_bytes());
        framed |= is("content-length:") || is("transfer-encoding:");
        if !is("connection:") {
            bytes.extend_from_slice(line);
        }
    }
    client.send(bytes)?;
    if !framed {
        client.close();
    }
    Ok(())
}
