//! A TLS session that belongs to one connection, which further connections resume.

use std::collections::VecDeque;
use std::fmt;
use std::sync::{Arc, Mutex};

use haulyard_core::Result;
use haulyard_core::protocol::Context;
use haulyard_core::sync::lock;
use rustls::NamedGroup;
use rustls::client::{ClientSessionStore, Resumption, Tls12ClientSessionValue, Tls13ClientSessionValue};
use rustls::pki_types::ServerName;

use super::handshake::Handshake;
use crate::OnCertificates;
use crate::connect::Stream;

/// The TLS session of one connection, from [`Connector::tls_session`](crate::connect::Connector::tls_session).
///
/// The first stream that it secures starts the session and later ones resume it, as FTP servers
/// demand of data connections. Clones share the session; nothing else does.
///
/// Under TLS 1.3 each resumption spends a ticket, and new ones arrive only while a stream is read.
#[derive(Clone)]
pub struct TlsSession {
    handshake: Arc<Handshake>,
    store: Arc<Store>,
    /// For the first handshake only, since later ones may belong to other transfers.
    observer: Arc<Mutex<Option<OnCertificates>>>,
}

impl TlsSession {
    pub(crate) fn new(mut handshake: Handshake, observer: Option<OnCertificates>) -> Self {
        let store = Arc::new(Store::default());
        if !handshake.tls.0.skips_resumption {
            // A clone keeps the verifier, without which rustls would not resume.
            Arc::make_mut(&mut handshake.config).resumption = Resumption::store(store.clone());
        }
        Self { handshake: Arc::new(handshake), store, observer: Arc::new(Mutex::new(observer)) }
    }

    /// Starts TLS as the client, whoever opened the stream, under the time limit for connecting.
    /// The certificate must name the route's host. The caller marks `Phase::Secured` if it applies.
    pub async fn secure(&self, stream: Stream, cx: &Context) -> Result<Stream> {
        let _connecting = cx.connecting();
        let observer = lock(&self.observer).take();
        Box::pin(self.handshake.run(stream, &[], observer.as_ref(), cx)).await
    }

    /// Whether there is a TLS 1.2 session or an unspent TLS 1.3 ticket to offer. The server may still decline.
    pub fn can_resume(&self) -> bool {
        let saved = lock(&self.store.0);
        saved.session.is_some() || !saved.tickets.is_empty()
    }
}

impl fmt::Debug for TlsSession {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TlsSession").field("can_resume", &self.can_resume()).finish_non_exhaustive()
    }
}

/// It serves one server, so names are ignored.
#[derive(Default)]
struct Store(Mutex<Saved>);

#[derive(Default)]
struct Saved {
    group: Option<NamedGroup>,
    session: Option<Tls12ClientSessionValue>,
    tickets: VecDeque<Tls13ClientSessionValue>,
}

impl ClientSessionStore for Store {
    fn set_kx_hint(&self, _: ServerName<'static>, group: NamedGroup) {
        lock(&self.0).group = Some(group);
    }

    fn kx_hint(&self, _: &ServerName<'_>) -> Option<NamedGroup> {
        lock(&self.0).group
    }

    fn set_tls12_session(&self, _: ServerName<'static>, session: Tls12ClientSessionValue) {
        lock(&self.0).session = Some(session);
    }

    fn tls12_session(&self, _: &ServerName<'_>) -> Option<Tls12ClientSessionValue> {
        lock(&self.0).session.clone()
    }

    fn remove_tls12_session(&self, _: &ServerName<'static>) {
        lock(&self.0).session = None;
    }

    fn insert_tls13_ticket(&self, _: ServerName<'static>, ticket: Tls13ClientSessionValue) {
        let tickets = &mut lock(&self.0).tickets;
        if tickets.len() >= MAX_TICKETS {
            tickets.pop_front();
        }
        tickets.push_back(ticket);
    }

    fn take_tls13_ticket(&self, _: &ServerName<'static>) -> Option<Tls13ClientSessionValue> {
        lock(&self.0).tickets.pop_back()
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store").finish_non_exhaustive()
    }
}

const MAX_TICKETS: usize = 8;
