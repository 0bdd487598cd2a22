//! Gets a connection for a request: an idle HTTP/1 one, a stream on an HTTP/2 one, or a new one.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use haulyard_core::protocol::Context;
use haulyard_core::sync::lock;
use haulyard_core::{Request, Result};
use haulyard_net::connect::{Connector, Pool, Route};
use http::Version;
use tokio::sync::watch;

use crate::logins::Identities;
use crate::{HttpVersion, http1, http2};

#[derive(Default)]
pub(crate) struct Connections {
    pub(crate) net: Connector,
    idle: Arc<http1::Idle>,
    http2: Arc<http2::Http2Pool>,
    /// The routes with a new connection in progress that may become HTTP/2. The channel closes when
    /// the attempt ends, and holds `true` if it left no connection to share.
    dialing: Mutex<HashMap<Route, watch::Receiver<bool>>>,
    /// The routes that recently declined HTTP/2. There a request does not wait for another's connection.
    declined: Pool<Route, ()>,
}

/// What a message needs of its connection.
pub(crate) struct Requirements<'a> {
    pub(crate) route: &'a Route,
    pub(crate) version: HttpVersion,
    pub(crate) identities: &'a Identities,
    pub(crate) must_be_new: bool,
    pub(crate) request: &'a Request,
    pub(crate) cx: &'a Context,
}

pub(crate) enum Connection {
    Http1(Box<http1::Connection>),
    Http2(http2::StreamPermit),
}

impl Connections {
    /// Returns the connection that carried the last message, if it can carry the next.
    pub(crate) fn reuse(
        &self,
        mut connection: Box<http1::Connection>,
        required: &Requirements<'_>,
    ) -> Option<Box<http1::Connection>> {
        (connection.login_state.allows(required.identities) && connection.stream.is_idle()).then_some(connection)
    }

    /// Takes an idle HTTP/1 connection, by preference one that is logged in already.
    pub(crate) fn idle(&self, required: &Requirements<'_>) -> Option<Connection> {
        if required.must_be_new || required.version == HttpVersion::Http2PriorKnowledge {
            return None;
        }
        let fits = |idle: &http1::Connection| {
            idle.login_state.allows(required.identities) && (idle.declined_http2 || !required.may_be_http2())
        };
        let is_bound = required.identities.iter().any(Option::is_some);
        loop {
            let mut found = None;
            if is_bound {
                found = self.idle.take_if(required.route, |idle| idle.login_state.is_bound() && fits(idle));
            }
            let mut connection = found.or_else(|| self.idle.take_if(required.route, |idle| fits(idle)))?;
            if connection.stream.is_idle() {
                return Some(Connection::Http1(connection));
            }
        }
    }

    /// Shares an HTTP/2 connection, or makes a new one of either kind.
    pub(crate) async fn obtain(&self, required: &Requirements<'_>) -> Result<Connection> {
        if required.must_be_new || !required.may_be_http2() {
            return Box::pin(self.dial(required)).await;
        }
        match self.http2.acquire_checked(required.route, required.request).await {
            Some(permit) => Ok(Connection::Http2(permit)),
            None => Box::pin(self.dial_or_follow(required)).await,
        }
    }

    pub(crate) async fn close(&self) {
        drop(self.idle.drain());
        self.http2.close().await;
    }

    /// Of the requests that start together, one connects and the others wait to see what it gets.
    async fn dial_or_follow(&self, required: &Requirements<'_>) -> Result<Connection> {
        let _connecting = required.cx.connecting();
        loop {
            let role = {
                let mut dialing = lock(&self.dialing);
                if let Some(permit) = self.http2.acquire(required.route, required.request) {
                    return Ok(Connection::Http2(permit));
                }
                if self.has_declined(required.route) {
                    break;
                }
                match dialing.get(required.route) {
                    Some(leader) => Role::Follow(leader.clone()),
                    None => {
                        let (outcome, followers) = watch::channel(false);
                        dialing.insert(required.route.clone(), followers);
                        Role::Lead(Leader { connections: self, route: required.route, outcome })
                    }
                }
            };
            match role {
                Role::Lead(lead) => {
                    let connection = Box::pin(self.dial(required)).await;
                    let is_kept = !required.route.idle_timeout().is_zero();
                    let is_shared = is_kept && matches!(connection, Ok(Connection::Http2(_)));
                    lead.outcome.send_replace(!is_shared);
                    return connection;
                }
                Role::Follow(leader) => {
                    if must_connect_alone(leader, required.route).await {
                        break;
                    }
                }
            }
        }
        Box::pin(self.dial(required)).await
    }

    async fn dial(&self, required: &Requirements<'_>) -> Result<Connection> {
        let Requirements { route, version, request, cx, .. } = *required;
        let offered: &[&[u8]] = match version {
            HttpVersion::Http10 | HttpVersion::Http11 => &[b"http/1.1"],
            HttpVersion::Http2 => &[b"h2", b"http/1.1"],
            HttpVersion::Http2PriorKnowledge => &[b"h2"],
        };
        let stream = match required.is_secure() {
            true => self.net.connect_tls(route, offered, request, cx).await?,
            false => self.net.connect(route, request, cx).await?,
        };
        if version == HttpVersion::Http2PriorKnowledge || stream.alpn() == Some(b"h2") {
            self.declined.take(route);
            return self.http2.start(stream, route, request).await.map(Connection::Http2);
        }
        if required.may_be_http2() && !self.has_declined(route) {
            self.declined.put(route, ());
        }
        Ok(Connection::Http1(http1::Connection::new(stream, route, &self.idle, required.may_be_http2())))
    }

    fn has_declined(&self, route: &Route) -> bool {
        let has_declined = self.declined.take(route).is_some();
        if has_declined {
            self.declined.put(route, ());
        }
        has_declined
    }
}

/// Waits for the leader, and returns whether each follower must now connect by itself.
async fn must_connect_alone(mut leader: watch::Receiver<bool>, route: &Route) -> bool {
    let settled = async { leader.wait_for(|is_alone| *is_alone).await.is_ok() };
    if route.proxy_url().is_none() {
        return settled.await;
    }
    // The leader may be waiting for a person to give the proxy's password. A follower that connects
    // joins that wait, during which its time limits stop and its permit is free.
    tokio::time::timeout(MAX_WAIT_BEHIND_PROXY, settled).await.unwrap_or(true)
}

enum Role<'a> {
    Lead(Leader<'a>),
    Follow(watch::Receiver<bool>),
}

/// The request that connects for the others. If it is cancelled, a follower takes over.
struct Leader<'a> {
    connections: &'a Connections,
    route: &'a Route,
    outcome: watch::Sender<bool>,
}

impl Drop for Leader<'_> {
    fn drop(&mut self) {
        lock(&self.connections.dialing).remove(self.route);
    }
}

impl Requirements<'_> {
    fn is_secure(&self) -> bool {
        self.request.url().scheme() == "https"
    }

    fn may_be_http2(&self) -> bool {
        self.version == HttpVersion::Http2PriorKnowledge || (self.version == HttpVersion::Http2 && self.is_secure())
    }
}

impl Connection {
    pub(crate) fn version(&self, wanted: HttpVersion) -> Version {
        match self {
            Self::Http1(_) if wanted == HttpVersion::Http10 => Version::HTTP_10,
            Self::Http1(_) => Version::HTTP_11,
            Self::Http2(_) => Version::HTTP_2,
        }
    }

    pub(crate) fn is_reused(&self) -> bool {
        match self {
            Self::Http1(connection) => connection.is_reused,
            Self::Http2(permit) => permit.is_reused,
        }
    }

    pub(crate) fn is_verified(&self) -> bool {
        match self {
            Self::Http1(connection) => connection.stream.is_verified(),
            Self::Http2(permit) => permit.is_verified(),
        }
    }

    /// Records the addresses of a reused connection. A new one has recorded its own.
    pub(crate) fn announce(&self, cx: &Context) {
        if !self.is_reused() {
            return;
        }
        let addresses = match self {
            Self::Http1(connection) => connection.stream.addresses(),
            Self::Http2(permit) => permit.addresses(),
        };
        match addresses {
            Some((local, peer)) => {
                cx.set_addresses(local, peer);
                cx.note(format_args!("reusing the connection to {peer}"));
            }
            None => cx.note(format_args!("reusing the connection")),
        }
    }
}

const MAX_WAIT_BEHIND_PROXY: Duration = Duration::from_secs(2);
