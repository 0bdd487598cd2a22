//! One request, from finding a connection to the response that the engine gets.
//!
//! The message may go out several times: after a challenge, a 416 or a 417, and when a
//! connection turns out closed.

use haulyard_core::protocol::Context;
use haulyard_core::{Error, ErrorKind, Phase, Request, Response, Result};
use haulyard_net::connect::{Route, RouteKind};
use http::header::STRICT_TRANSPORT_SECURITY;
use http::{Method, StatusCode};

use crate::connections::{Connection, Connections, Requirements};
use crate::failure::{Delivery, Failure};
use crate::fields::Fields;
use crate::head::Head;
use crate::incoming::Incoming;
use crate::logins::Logins;
use crate::outgoing::Outgoing;
use crate::{HttpOptions, HttpVersion, http1, http2, range, response};

pub(crate) async fn run(connections: &Connections, request: &Request, cx: &Context) -> Result<Response> {
    let mut transfer = Transfer::new(connections, request, cx)?;
    transfer.logins.prepare().await?;
    let mut held = None;
    loop {
        let mut reply = match transfer.exchange(held.take()).await {
            Ok(reply) => reply,
            Err(failure) => {
                transfer.recover(failure)?;
                continue;
            }
        };
        let Reply { head, incoming, sent } = &mut *reply;
        if transfer.must_repeat(head, incoming, *sent).await? {
            held = Box::pin(reply.incoming.discard(reply.sent.is_bound)).await;
        } else {
            if incoming.is_uploading() {
                Box::pin(incoming.finish_upload()).await?;
            }
            return response::build(request, reply.head, reply.incoming, transfer.is_size_probe, cx);
        }
    }
}

struct Transfer<'a> {
    connections: &'a Connections,
    request: &'a Request,
    cx: &'a Context,
    route: Route,
    version: HttpVersion,
    logins: Logins<'a>,
    /// Whether the last message went out on a connection that had been used before.
    was_reused: bool,
    needs_new_connection: bool,
    refusals: u32,
    may_expect: bool,
    may_withhold_body: bool,
    /// Whether the message only asks for the size of a file that could not be resumed.
    is_size_probe: bool,
}

/// A final response's head and body. It is boxed, to keep the future of [`run`] small enough for an allocator's fast path.
struct Reply {
    head: Head,
    incoming: Incoming,
    sent: Sent,
}

/// Facts about how a message was sent.
#[derive(Clone, Copy)]
struct Sent {
    is_verified: bool,
    /// Whether the login belongs to the connection, as with NTLM.
    is_bound: bool,
    expects_continue: bool,
    withholds_body: bool,
}

impl<'a> Transfer<'a> {
    fn new(connections: &'a Connections, request: &'a Request, cx: &'a Context) -> Result<Self> {
        // FTP passes a download on when the proxy allows no tunnel.
        let is_ftp = request.url().scheme() == "ftp";
        let version = if is_ftp { HttpVersion::Http11 } else { HttpOptions::of(request).version };
        let route = connections.net.route(request, cx)?;
        let route = if is_ftp {
            route.forwarded().ok_or_else(|| Error::new(ErrorKind::Proxy, "only an HTTP proxy can fetch an FTP URL"))?
        } else if version == HttpVersion::Http2PriorKnowledge {
            route.tunneled()
        } else {
            route
        };
        Ok(Self {
            logins: Logins::new(request, &route, cx)?,
            connections,
            request,
            cx,
            route,
            version,
            was_reused: false,
            needs_new_connection: false,
            refusals: 0,
            may_expect: true,
            may_withhold_body: true,
            is_size_probe: false,
        })
    }

    /// Sends the message once, and waits for the head of its final response.
    async fn exchange(&mut self, held: Option<Box<http1::Connection>>) -> Result<Box<Reply>, Failure> {
        let Self { request, cx, .. } = *self;
        let mut outgoing = Outgoing::new(request, self.route.kind() == RouteKind::Forward, cx)?;
        if self.is_size_probe {
            outgoing.replace_range(range::last_known_byte(request))?;
        }
        let identities = self.logins.identities();
        let is_bound = identities.iter().any(Option::is_some);
        let version = if is_bound { self.version.below_http2() } else { self.version };
        let must_be_new = std::mem::take(&mut self.needs_new_connection);
        let required = Requirements { route: &self.route, version, identities: &identities, must_be_new, request, cx };

        let held = held.and_then(|connection| self.connections.reuse(connection, &required));
        let is_held = held.is_some();
        let mut connection = match held.map(Connection::Http1).or_else(|| self.connections.idle(&required)) {
            Some(connection) => connection,
            None => Box::pin(self.connections.obtain(&required)).await?,
        };
        self.was_reused = connection.is_reused();
        connection.announce(cx);

        outgoing.frame(request, connection.version(version), self.may_expect)?;
        if self.logins.is_active() {
            Box::pin(self.logins.sign_for_origin(&mut outgoing, &mut connection, is_held)).await?;
        }
        if outgoing.is_forwarded {
            outgoing.add_proxy_headers(request, self.route.proxy_headers())?;
            Box::pin(self.logins.sign_for_proxy(&mut outgoing, &mut connection, is_held)).await?;
        }
        let withholds_body = self.withhold_body_for_handshake(&mut outgoing);
        let expects_continue = outgoing.expects_continue();
        let sent = Sent { is_verified: connection.is_verified(), is_bound, expects_continue, withholds_body };

        cx.mark(Phase::Ready);
        let (head, incoming) = match connection {
            Connection::Http1(connection) => {
                let mut exchange = http1::Exchange::start(connection, outgoing, cx);
                (exchange.head(request).await?, Incoming::http1(exchange))
            }
            Connection::Http2(permit) => {
                let mut exchange = Box::new(http2::Exchange::start(permit, outgoing, request, cx)?);
                (exchange.head(request).await?, Incoming::http2(exchange))
            }
        };
        Ok(Box::new(Reply { head, incoming, sent }))
    }

    /// Keeps the body out of the first step of a handshake, and returns whether it did.
    fn withhold_body_for_handshake(&self, outgoing: &mut Outgoing<'_>) -> bool {
        if !self.may_withhold_body || !self.logins.expects_challenge() {
            return false;
        }
        if self.logins.is_challenge_certain() {
            return outgoing.withhold_body();
        }
        // The server may act on this message, so it must not be an empty POST. A body that can be sent
        // again goes with it. A stream waits until a HEAD has shown whether the login is wanted.
        let must_wait = !self.request.body().is_repeatable();
        if must_wait {
            outgoing.withhold_body();
            outgoing.method = &Method::HEAD;
        }
        must_wait
    }

    /// Stores the response's cookies and HSTS entry, and returns whether the message must be sent again.
    async fn must_repeat(&mut self, head: &mut Head, incoming: &mut Incoming, sent: Sent) -> Result<bool> {
        let Self { request, cx, .. } = *self;
        if !head.status.is_success() {
            incoming.stop_upload(cx);
        }
        if sent.is_verified && head.headers.has(&STRICT_TRANSPORT_SECURITY) {
            cx.learn_hsts(request.url(), head.headers.map());
        }
        #[cfg(feature = "cookies")]
        if let Some(jar) = request.option::<crate::CookieJar>()
            && head.status != StatusCode::PROXY_AUTHENTICATION_REQUIRED
            && head.headers.has(&http::header::SET_COOKIE)
        {
            jar.learn(request, head.headers.map(), cx);
        }
        if head.status == StatusCode::EXPECTATION_FAILED && sent.expects_continue && request.body().is_intact() {
            cx.note(format_args!("the server refuses Expect; sending the request again without it"));
            self.may_expect = false;
            return Ok(true);
        }
        if let Some(login_state) = incoming.login_state().filter(|_| sent.is_bound) {
            login_state.record(head.status, self.logins.expects_challenge());
        }
        if self.logins.needs_review(head.status) && Box::pin(self.logins.review(head)).await? {
            return Ok(true);
        }
        if !self.is_size_probe && range::needs_size_probe(request, head) {
            cx.note(format_args!("asking for the file's size, to see whether the download is whole already"));
            self.is_size_probe = true;
            return Ok(true);
        }
        let lacks_body = sent.withholds_body && !matches!(head.status.as_u16(), 401 | 407);
        if lacks_body {
            cx.note(format_args!("the server wants no login; sending the request again with its body"));
            self.may_withhold_body = false;
        }
        Ok(lacks_body)
    }

    /// Returns the failure's error, unless it is both safe and useful to send the message again.
    #[cold]
    fn recover(&mut self, Failure { error, delivery }: Failure) -> Result<()> {
        let is_safe = match delivery {
            Delivery::Final => false,
            Delivery::Unanswered => self.was_reused && self.request.method().is_idempotent(),
            Delivery::Unsent => self.was_reused,
            Delivery::Refused => self.refusals < MAX_REFUSALS,
            Delivery::NeedsHttp1 => self.version == HttpVersion::Http2,
        };
        if !is_safe || !self.request.body().is_intact() {
            return Err(error);
        }
        self.cx.note(format_args!("{error:#}; sending the request again"));
        match delivery {
            Delivery::NeedsHttp1 => self.version = HttpVersion::Http11,
            Delivery::Refused => {
                // On a connection of its own the request is first in line.
                self.refusals += 1;
                self.needs_new_connection = self.refusals > 2;
            }
            _ => self.needs_new_connection = true,
        }
        Ok(())
    }
}

const MAX_REFUSALS: u32 = 5;
