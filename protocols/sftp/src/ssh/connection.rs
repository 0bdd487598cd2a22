//! Connects to an SSH server and checks its host key.

use std::borrow::Cow;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use haulyard_core::protocol::Context;
use haulyard_core::sync::lock;
use haulyard_core::{Error, ErrorKind, Phase, Result};
use haulyard_net::connect::Connector;
use russh::client::{Config, GexParams, Handle};
use russh::keys::{Algorithm, PublicKeyOrCertificate};
use russh::{Disconnect, SshId};
use tokio::sync::oneshot;

use super::handler::{Ending, Greeting, Handler, explain};
use super::socket::{self, SocketGuard};
use super::{Target, algorithms};
use crate::attempt::Attempt;
use crate::host_keys::Verifier;

/// An SSH connection to a server whose host key is trusted. Dropping it closes the socket at once.
pub(crate) struct Connection {
    pub(crate) handle: Handle<Handler>,
    pub(crate) ending: Ending,
    pub(crate) addresses: Option<(SocketAddr, SocketAddr)>,
    greeting: Arc<Mutex<Greeting>>,
    /// Resolves when russh's task has ended.
    ended: Mutex<Option<oneshot::Receiver<()>>>,
    _socket: SocketGuard,
}

impl Connection {
    pub(crate) async fn open(
        net: &Connector,
        target: &Target<'_>,
        attempt: &Attempt<'_>,
        cx: &Context,
    ) -> Result<Self> {
        let verifier = Verifier::load(target).await?;
        let mut offer = algorithms::host_keys(target.ssh);
        // A server with several keys shows the first that we name, so those that can be checked come first.
        offer.sort_by_key(|algorithm| !verifier.knows_type(algorithms::key_type(algorithm)));
        let mut first_refusal = None;
        loop {
            let opening = Self::exchange_keys(net, target, offer.clone(), verifier.has_authorities(), cx);
            let (connection, key) = opening.await.map_err(|error| prefer_refusal(first_refusal.clone(), error))?;
            let Err(refusal) = verifier.check(&key, attempt, cx).await else {
                cx.mark(Phase::Secured);
                return Ok(connection);
            };
            // A fingerprint does not say the type of its key, so the server's other keys get their turn.
            let shown = key.public_key().algorithm();
            let count = offer.len();
            offer.retain(|algorithm| algorithms::key_type(algorithm) != algorithms::key_type(&shown));
            let refusal = first_refusal.get_or_insert(refusal);
            if !verifier.is_pinned() || offer.is_empty() || offer.len() == count {
                return Err(refusal.clone());
            }
        }
    }

    async fn exchange_keys(
        net: &Connector,
        target: &Target<'_>,
        host_keys: Vec<Algorithm>,
        certificates: bool,
        cx: &Context,
    ) -> Result<(Self, PublicKeyOrCertificate)> {
        let config = Config {
            client_id: SshId::Standard(Cow::Borrowed(concat!("SSH-2.0-Haulyard_", env!("CARGO_PKG_VERSION")))),
            // What is in flight is bounded by the requests that we send, so this only has to stay out of the way.
            window_size: 64 << 20,
            maximum_packet_size: 0xffff,
            preferred: algorithms::preferred(target.ssh, host_keys, certificates),
            gex: GexParams::new(2048, 3072, 8192).map_err(explain)?,
            ..Config::default()
        };
        let stream = net.connect(&target.route, target.routed_request(), cx).await?;
        let addresses = stream.addresses();
        let (socket, guard) = socket::share(stream);
        let (running, ended) = oneshot::channel();
        let greeting = Arc::<Mutex<Greeting>>::default();
        let ending = Ending::default();
        let handler = Handler { greeting: greeting.clone(), ending: ending.clone(), _running: running };
        let handle = match russh::client::connect_stream(Arc::new(config), socket, handler).await {
            Ok(handle) => handle,
            Err(russh::Error::Disconnect) => return Err(ending.handshake_error()),
            Err(error) => return Err(explain(error)),
        };
        let Greeting { host_key, summary, .. } = std::mem::take(&mut *lock(&greeting));
        cx.note(format_args!("connected to {summary}"));
        let host_key = host_key.ok_or_else(|| Error::new(ErrorKind::Protocol, "the server showed no host key"))?;
        let ended = Mutex::new(Some(ended));
        Ok((Self { handle, ending, addresses, greeting, ended, _socket: guard }, host_key))
    }

    /// The text that the server wants shown before the login, if it has not been taken yet.
    pub(super) fn take_banner(&self) -> Option<String> {
        lock(&self.greeting).banner.take()
    }

    /// Says goodbye, and waits until that is sent.
    pub(crate) async fn disconnect(&self) {
        if self.handle.disconnect(Disconnect::ByApplication, "", "").await.is_ok() {
            self.until_ended().await;
        }
    }

    /// Waits until [`Connection::ending`] has the cause.
    pub(super) async fn until_ended(&self) {
        let ended = lock(&self.ended).take();
        if let Some(ended) = ended {
            let _ = ended.await;
        }
    }
}

/// When the server has no further type of key, the news is that its first one was refused.
fn prefer_refusal(refusal: Option<Error>, error: Error) -> Error {
    refusal.filter(|_| error.kind() != ErrorKind::Connect).unwrap_or(error)
}
