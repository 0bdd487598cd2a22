//! Opens a tunnel through an HTTP proxy (RFC 9110, section 9.3.6), logging in if it asks.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::Poll;

use haulyard_core::auth::Message;
use haulyard_core::header::{HOST, PROXY_AUTHORIZATION, USER_AGENT};
use haulyard_core::protocol::{HeaderAuth, Link};
use haulyard_core::{Body, Bytes, Error, ErrorKind, HeaderMap, HeaderValue, Limit, Method, Result, StatusCode};
use hyper::body::{Body as _, Incoming};
use hyper::client::conn::http1;
use hyper_util::rt::TokioIo;

use super::address::ProxyAddress;
use super::trace;
use crate::connect::dial::Dial;
use crate::connect::{Stream, tls_error};

pub(crate) async fn open(dial: &Dial<'_>, proxy: &ProxyAddress, (host, port): (&str, u16)) -> Result<Stream> {
    let auth = dial.cx.header_auth(dial.request, Some(&proxy.url))?.without_body();
    let mut tunnel = Tunnel { dial, proxy, target: format!("{host}:{port}"), auth };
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
            Answer::Open(early) => return Ok(stream.into_tunnel(early)),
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
    Open(Bytes),
    Again {
        stays_open: bool,
    },
}

impl Tunnel<'_> {
    async fn ask(&mut self, stream: &mut Stream, link: Link) -> Result<Answer> {
        let mut request = self.request(stream, link).await?;
        let interim = Arc::new(AtomicU64::new(0));
        let counter = interim.clone();
        hyper::ext::on_informational(&mut request, move |_| _ = counter.fetch_add(1, Ordering::Relaxed));
        let (mut sender, connection) =
            self.parser().handshake(TokioIo::new(stream)).await.map_err(|cause| self.broken(cause))?;
        let mut driver = Driver { connection, end: None };

        let allowed = self.dial.request.limit(Limit::InterimReplies);
        let mut response = pin!(sender.send_request(request));
        let response = poll_fn(|task| {
            let polled = response.as_mut().poll(task);
            Limit::InterimReplies.check(interim.load(Ordering::Relaxed), allowed)?;
            polled.map(Ok::<_, Error>)
        });
        let (head, body) = match driver.run(response).await.transpose()? {
            Some(Ok(response)) => response.into_parts(),
            // A proxy may close after a 407 without saying that it will.
            Some(Err(cause)) if link == Link::Held && !cause.is_parse() => {
                return Ok(Answer::Again { stays_open: false });
            }
            None if link == Link::Held => return Ok(Answer::Again { stays_open: false }),
            // hyper has a method for this only with its server feature.
            Some(Err(cause)) if cause.is_parse() && cause.to_string().contains("too large") => {
                return Err(self.too_large(&driver.connection.into_parts().read_buf));
            }
            Some(Err(cause)) => return Err(self.broken(cause)),
            None => return Err(driver.end.and_then(Result::err).map_or_else(|| self.closed(), |end| self.broken(end))),
        };
        trace::received(self.dial.cx, &head);
        self.dial.cx.alive();

        if !self.has_own_login() && self.auth.review(head.status, &head.headers).await? {
            let says_close = |value: &HeaderValue| value.as_bytes().eq_ignore_ascii_case(b"close");
            let stays_open = !head.headers.get_all("proxy-connection").iter().any(says_close)
                && driver.run(async { discard(body).await && sender.ready().await.is_ok() }).await == Some(true);
            return Ok(Answer::Again { stays_open });
        }
        if !head.status.is_success() {
            return Err(self.refused(head.status));
        }
        Ok(Answer::Open(driver.connection.into_parts().read_buf))
    }

    async fn request(&mut self, stream: &Stream, link: Link) -> Result<http::Request<String>> {
        let invalid = || Error::new(ErrorKind::InvalidUrl, format!("cannot ask a proxy for {}", self.target));
        let (own, extra) = (self.dial.request.headers(), self.dial.route.proxy_headers());
        let mut headers = HeaderMap::new();
        headers.insert(HOST, HeaderValue::from_str(&self.target).map_err(|_| invalid())?);
        for name in [USER_AGENT, PROXY_AUTHORIZATION] {
            headers.extend(own.get(&name).map(|value| (name, value.clone())));
        }
        headers.extend(extra.cloned().unwrap_or_default());

        let mut request = http::Request::new(String::new());
        *request.method_mut() = Method::CONNECT;
        *request.uri_mut() = self.target.parse().map_err(|_| invalid())?;
        let body = Body::empty();
        let mut message = Message::new(request.method(), self.dial.request.url(), &self.target, &mut headers, &body)
            .with_server_certificate(stream.proxy_certificate());
        self.auth.sign(&mut message, link).await?;
        trace::sent(self.dial.cx, &self.target, &headers);
        *request.headers_mut() = headers;
        Ok(request)
    }

    fn has_own_login(&self) -> bool {
        self.dial.route.proxy_headers().is_some_and(|headers| headers.contains_key(PROXY_AUTHORIZATION))
    }

    fn parser(&self) -> http1::Builder {
        let limit = |limit| usize::try_from(self.dial.request.limit(limit)).unwrap_or(usize::MAX);
        let mut builder = http1::Builder::new();
        builder
            .title_case_headers(true)
            .allow_obsolete_multiline_headers_in_responses(true)
            .allow_spaces_after_header_name_in_responses(true)
            .ignore_invalid_headers_in_responses(true)
            .max_headers(limit(Limit::HeaderCount).min(MAX_HEADERS))
            .max_header_size(limit(Limit::HeaderSize))
            .max_buf_size(limit(Limit::HeaderSize).max(8192));
        builder
    }

    fn refused(&self, status: StatusCode) -> Error {
        let hint = match status {
            StatusCode::PROXY_AUTHENTICATION_REQUIRED => "; give a user and password that the proxy accepts",
            _ => "",
        };
        let message = format!("the proxy {} refused a tunnel to {} with {status}{hint}", self.proxy, self.target);
        let may_pass = matches!(status.as_u16(), 408 | 429 | 502..=504);
        Error::new(ErrorKind::Proxy, message).with_code(status.as_u16()).with_retryable(may_pass)
    }

    /// hyper does not say which limit `head` passed.
    fn too_large(&self, head: &[u8]) -> Error {
        let most = self.dial.request.limit(Limit::HeaderCount).min(MAX_HEADERS as u64);
        if head.iter().filter(|byte| **byte == b'\n').count() as u64 > most {
            return Limit::HeaderCount.exceeded(most);
        }
        Limit::HeaderSize.exceeded(self.dial.request.limit(Limit::HeaderSize))
    }

    fn broken(&self, cause: hyper::Error) -> Error {
        let source = std::error::Error::source(&cause).and_then(|source| source.downcast_ref());
        if let Some(error) = source.and_then(tls_error) {
            error
        } else if cause.is_parse() {
            let fix = "check the scheme and port of its URL";
            Error::new(ErrorKind::Proxy, format!("the proxy {} does not answer in HTTP; {fix}", self.proxy))
        } else {
            self.closed()
        }
    }

    fn closed(&self) -> Error {
        let message = format!("the proxy {} closed the connection without answering CONNECT", self.proxy);
        Error::new(ErrorKind::Proxy, message).with_retryable(true)
    }
}

/// Runs hyper's side of the connection on this task.
struct Driver<'a> {
    connection: http1::Connection<TokioIo<&'a mut Stream>, String>,
    end: Option<hyper::Result<()>>,
}

impl Driver<'_> {
    /// `None` if the connection ended and left `work` waiting.
    async fn run<T>(&mut self, work: impl Future<Output = T>) -> Option<T> {
        let mut work = pin!(work);
        poll_fn(|task| {
            if self.end.is_none()
                && let Poll::Ready(end) = self.connection.poll_without_shutdown(task)
            {
                self.end = Some(end);
            }
            match work.as_mut().poll(task) {
                Poll::Pending if self.end.is_some() => Poll::Ready(None),
                polled => polled.map(Some),
            }
        })
        .await
    }
}

/// Returns whether the body ended. If it is long, a new connection is cheaper.
async fn discard(mut body: Incoming) -> bool {
    let mut size = 0;
    while let Some(frame) = poll_fn(|task| Pin::new(&mut body).poll_frame(task)).await {
        let Ok(frame) = frame else { return false };
        size += frame.data_ref().map_or(0, Bytes::len);
        if size > MAX_SKIPPED_BODY {
            return false;
        }
    }
    true
}

const MAX_SKIPPED_BODY: usize = 1 << 20;

/// hyper sets aside room for this many at once, and a `HeaderMap` holds little more.
const MAX_HEADERS: usize = 20_000;
