//! Opens a tunnel through an HTTP proxy (RFC 9110, section 9.3.6), logging in if it asks.

use std::borrow::Cow;

use haulyard_core::auth::Message;
use haulyard_core::header::{HOST, PROXY_AUTHORIZATION, USER_AGENT};
use haulyard_core::protocol::{HeaderAuth, Link, masked};
use haulyard_core::{
    Body, Error, ErrorKind, Event, HeaderMap, HeaderName, HeaderValue, Limit, Method, Result, StatusCode,
};
use tokio::io::AsyncWriteExt;

use super::address::ProxyAddress;
use super::response::{Failure, Head, Reader};
use crate::connect::dial::Dial;
use crate::connect::host::zoned_address;
use crate::connect::{Stream, tls_error};

pub(crate) async fn open(dial: &Dial<'_>, proxy: &ProxyAddress, (host, port): (&str, u16)) -> Result<Stream> {
    let target = match zoned_address(host) {
        // A zone means nothing on another machine.
        Some((address, _)) => format!("[{address}]:{port}"),
        None => format!("{host}:{port}"),
    };
    let auth = dial.cx.header_auth(dial.request, Some(&proxy.url))?.without_body();
    let mut tunnel = Tunnel { dial, proxy, target, auth };
    if !tunnel.has_own_login() {
        tunnel.auth.prepare().await?;
    }
    let mut held = None;
    loop {
        let (mut stream, link) = match held.take() {
            Some(stream) => (stream, Link::Held),
            None => (dial.connect_proxy(proxy).await?, Link::Fresh),
        };
        match tunnel.ask(&mut stream, link).await? {
            Answer::Open(early) => return Ok(stream.into_tunnel(&early)),
            Answer::Again { stays_open } => held = (stays_open && stream.is_idle()).then_some(stream),
        }
    }
}

struct Tunnel<'a> {
    dial: &'a Dial<'a>,
    proxy: &'a ProxyAddress,
    target: String,
    auth: HeaderAuth<'a>,
}

enum Answer {
    /// With the bytes from the server that came along with the proxy's answer.
    Open(bytes::BytesMut),
    Again {
        stays_open: bool,
    },
}

impl Tunnel<'_> {
    async fn ask(&mut self, stream: &mut Stream, link: Link) -> Result<Answer> {
        let headers = self.headers(stream, link).await?;
        let sent = self.send(stream, &headers).await;
        let mut reader = Reader::new(stream);
        // If sending failed, the proxy may still have said why.
        let head = match self.receive(&mut reader).await {
            Ok(head) if sent.is_ok() || !head.status.is_success() => head,
            // A proxy may close after a 407 without saying that it will.
            Ok(_) | Err(Failure::Closed(_)) if link == Link::Held => return Ok(Answer::Again { stays_open: false }),
            Ok(_) => return Err(self.closed()),
            Err(failure) => return Err(self.explain(failure)),
        };
        self.dial.cx.alive();

        if !self.has_own_login() && self.auth.review(head.status, &head.headers).await? {
            return Ok(Answer::Again { stays_open: reader.skip_body(&head).await });
        }
        if !head.status.is_success() {
            return Err(self.refused(head.status));
        }
        // A success has no body, whatever its headers say.
        Ok(Answer::Open(reader.input))
    }

    async fn headers(&mut self, stream: &Stream, link: Link) -> Result<HeaderMap> {
        let request = self.dial.request;
        let host =
            HeaderValue::from_str(&self.target).ok().filter(|_| self.target.bytes().all(|it| it.is_ascii_graphic()));
        let host =
            host.ok_or_else(|| Error::new(ErrorKind::InvalidUrl, format!("cannot ask a proxy for {}", self.target)))?;
        let mut headers = HeaderMap::new();
        headers.insert(HOST, host);
        for name in [USER_AGENT, PROXY_AUTHORIZATION] {
            headers.extend(request.headers().get(&name).map(|value| (name, value.clone())));
        }
        headers.extend(self.dial.route.proxy_headers().cloned().unwrap_or_default());

        let body = Body::empty();
        let mut message = Message::new(&Method::CONNECT, request.url(), &self.target, &mut headers, &body)
            .with_server_certificate(stream.proxy_certificate());
        self.auth.sign(&mut message, link).await?;
        Ok(headers)
    }

    async fn send(&self, stream: &mut Stream, headers: &HeaderMap) -> std::io::Result<()> {
        if self.dial.cx.is_traced() {
            self.dial.cx.emit(Event::Sent(&self.format_head(headers, masked)));
        }
        stream.write_all(&self.format_head(headers, |_, value| value.as_bytes().into())).await?;
        stream.flush().await
    }

    fn format_head(
        &self,
        headers: &HeaderMap,
        show: impl for<'v> Fn(&HeaderName, &'v HeaderValue) -> Cow<'v, [u8]>,
    ) -> Vec<u8> {
        let version = if self.dial.route.connects_with_http10() { "1.0" } else { "1.1" };
        let mut text = format!("CONNECT {} HTTP/{version}\r\n", self.target).into_bytes();
        for (name, value) in headers {
            // Some proxies know a name only in its usual case.
            let mut starts_word = true;
            for byte in name.as_str().bytes() {
                text.push(if starts_word { byte.to_ascii_uppercase() } else { byte });
                starts_word = byte == b'-';
            }
            text.extend(b": ");
            text.extend_from_slice(&show(name, value));
            text.extend(b"\r\n");
        }
        text.extend(b"\r\n");
        text
    }

    /// Returns the first head that is not an interim one.
    async fn receive(&self, reader: &mut Reader<&mut Stream>) -> Result<Head, Failure> {
        let request = self.dial.request;
        let mut interim_count = 0;
        loop {
            let head = reader.head(request.limit(Limit::HeaderSize), request.limit(Limit::HeaderCount)).await?;
            self.dial.cx.emit(Event::Received(&head.text));
            if !head.status.is_informational() || head.status == StatusCode::SWITCHING_PROTOCOLS {
                return Ok(head);
            }
            interim_count += 1;
            Limit::InterimReplies.check(interim_count, request.limit(Limit::InterimReplies)).map_err(Failure::Limit)?;
        }
    }

    fn has_own_login(&self) -> bool {
        self.dial.route.proxy_headers().is_some_and(|headers| headers.contains_key(PROXY_AUTHORIZATION))
    }

    fn refused(&self, status: StatusCode) -> Error {
        let hint = match status {
            StatusCode::PROXY_AUTHENTICATION_REQUIRED => "; give a user and password that the proxy accepts",
            _ => "",
        };
        let message = format!("the proxy {} refused a tunnel to {} with {status}{hint}", self.proxy, self.target);
        let is_temporary = matches!(status.as_u16(), 408 | 429 | 502..=504);
        Error::new(ErrorKind::Proxy, message).with_code(status.as_u16()).with_retryable(is_temporary)
    }

    fn explain(&self, failure: Failure) -> Error {
        match failure {
            Failure::Closed(cause) => tls_error(&cause).unwrap_or_else(|| self.closed()),
            Failure::Limit(error) => error,
            Failure::NotHttp => {
                let fix = "check the scheme and port of its URL";
                Error::new(ErrorKind::Proxy, format!("the proxy {} does not answer in HTTP; {fix}", self.proxy))
            }
        }
    }

    fn closed(&self) -> Error {
        let message = format!("the proxy {} closed the connection without answering CONNECT", self.proxy);
        Error::new(ErrorKind::Proxy, message).with_retryable(true)
    }
}
