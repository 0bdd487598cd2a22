//! Finds a request its connection: an idle HTTP/1 one, a share of an HTTP/2 one, or a new one.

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
    shared: Arc<http2::Shared>,
    /// The routes where a connection is being made that may turn out to be one to share. The
    /// channel closes when that is settled, and holds `true` if there is nothing to share.
    dialing: Mutex<HashMap<Route, watch::Receiver<bool>>>,
    /// The routes that lately declined HTTP/2, where waiting for another's connection is no use.
    declined: Pool<Route, ()>,
}

/// What a message needs of its connection.
pub(crate) struct Want<'a> {
    pub(crate) route: &'a Route,
    pub(crate) version: HttpVersion,
    pub(crate) identities: &'a Identities,
    pub(crate) must_be_new: bool,
    pub(crate) request: &'a Request,
    pub(crate) cx: &'a Context,
}

pub(crate) enum Connection {
    Http1(Box<http1::Connection>),
    Http2(http2::Slot),
}

impl Connections {
    /// Returns the connection that carried the last message, if it can carry the next.
    pub(crate) fn keep_using(
        &self,
        mut connection: Box<http1::Connection>,
        want: &Want<'_>,
    ) -> Option<Box<http1::Connection>> {
        (connection.standing.admits(want.identities) && connection.stream.is_idle()).then_some(connection)
    }

    /// Takes an idle HTTP/1 connection, by preference one that is logged in already.
    pub(crate) fn idle(&self, want: &Want<'_>) -> Option<Connection> {
        if want.must_be_new || want.version == HttpVersion::Http2PriorKnowledge {
            return None;
        }
        let fits = |idle: &http1::Connection| {
            idle.standing.admits(want.identities) && (idle.declined_http2 || !want.may_be_http2())
        };
        let is_bound = want.identities.iter().any(Option::is_some);
        loop {
            let bound = is_bound.then(|| self.idle.take_if(want.route, |idle| idle.standing.is_bound() && fits(idle)));
            let mut connection = bound.flatten().or_else(|| self.idle.take_if(want.route, |idle| fits(idle)))?;
            if connection.stream.is_idle() {
                return Some(Connection::Http1(connection));
            }
        }
    }

    /// Shares an HTTP/2 connection, or makes a new one of either kind.
    pub(crate) async fn obtain(&self, want: &Want<'_>) -> Result<Connection> {
        if want.must_be_new || !want.may_be_http2() {
            return Box::pin(self.dial(want)).await;
        }
        match self.shared.slot_if_open(want.route, want.request).await {
            Some(slot) => Ok(Connection::Http2(slot)),
            None => Box::pin(self.dial_or_follow(want)).await,
        }
    }

    pub(crate) async fn close(&self) {
        drop(self.idle.drain());
        self.shared.close().await;
    }

    /// Of the requests that start together, one connects and the others wait to see what it gets.
    async fn dial_or_follow(&self, want: &Want<'_>) -> Result<Connection> {
        let _connecting = want.cx.connecting();
        loop {
            let turn = {
                let mut dialing = lock(&self.dialing);
                if let Some(slot) = self.shared.slot(want.route, want.request) {
                    return Ok(Connection::Http2(slot));
                }
                if self.has_declined(want.route) {
                    break;
                }
                match dialing.get(want.route) {
                    Some(leader) => Turn::Follow(leader.clone()),
                    None => {
                        let (outcome, followers) = watch::channel(false);
                        dialing.insert(want.route.clone(), followers);
                        Turn::Lead(Lead { connections: self, route: want.route, outcome })
                    }
                }
            };
            match turn {
                Turn::Lead(lead) => {
                    let connection = Box::pin(self.dial(want)).await;
                    lead.outcome.send_replace(!matches!(connection, Ok(Connection::Http2(_))));
                    return connection;
                }
                Turn::Follow(leader) => {
                    if is_left_alone(leader, want.route).await {
                        break;
                    }
                }
            }
        }
        Box::pin(self.dial(want)).await
    }

    async fn dial(&self, want: &Want<'_>) -> Result<Connection> {
        let Want { route, version, request, cx, .. } = *want;
        let offered: &[&[u8]] = match version {
            HttpVersion::Http10 | HttpVersion::Http11 => &[b"http/1.1"],
            HttpVersion::Http2 => &[b"h2", b"http/1.1"],
            HttpVersion::Http2PriorKnowledge => &[b"h2"],
        };
        let stream = match want.is_secure() {
            true => self.net.connect_tls(route, offered, request, cx).await?,
            false => self.net.connect(route, request, cx).await?,
        };
        if version == HttpVersion::Http2PriorKnowledge || stream.alpn() == Some(b"h2") {
            self.declined.take(route);
            return self.shared.start(stream, route, request).await.map(Connection::Http2);
        }
        if want.may_be_http2() && !self.has_declined(route) {
            self.declined.put(route, ());
        }
        Ok(Connection::Http1(http1::Connection::new(stream, route, &self.idle, want.may_be_http2())))
    }

    fn has_declined(&self, route: &Route) -> bool {
        self.declined.take(route).map(|()| self.declined.put(route, ())).is_some()
    }
}

/// Waits for the leader, and returns whether each follower must now connect by itself.
async fn is_left_alone(mut leader: watch::Receiver<bool>, route: &Route) -> bool {
    let settled = async { leader.wait_for(|is_alone| *is_alone).await.is_ok() };
    if route.proxy_url().is_none() {
        return settled.await;
    }
    // The leader may be waiting for a person to give the proxy's password. A follower that connects
    // joins that wait, during which its time limits stop and its turn is free.
    tokio::time::timeout(PATIENCE_WITH_PROXY, settled).await.unwrap_or(true)
}

enum Turn<'a> {
    Lead(Lead<'a>),
    Follow(watch::Receiver<bool>),
}

/// If the leader is cancelled, a follower takes over.
struct Lead<'a> {
    connections: &'a Connections,
    route: &'a Route,
    outcome: watch::Sender<bool>,
}

impl Drop for Lead<'_> {
    fn drop(&mut self) {
        lock(&self.connections.dialing).remove(self.route);
    }
}

impl Want<'_> {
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
            Self::Http2(slot) => slot.is_reused,
        }
    }

    pub(crate) fn is_verified(&self) -> bool {
        match self {
            Self::Http1(connection) => connection.stream.is_verified(),
            Self::Http2(slot) => slot.is_verified(),
        }
    }

    /// Tells the transfer about a connection that it did not make.
    pub(crate) fn announce(&self, cx: &Context) {
        if !self.is_reused() {
            return;
        }
        let addresses = match self {
            Self::Http1(connection) => connection.stream.addresses(),
            Self::Http2(slot) => slot.addresses(),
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

const PATIENCE_WITH_PROXY: Duration = Duration::from_secs(2);
