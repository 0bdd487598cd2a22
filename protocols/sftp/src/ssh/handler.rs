//! Hears what russh reports from its task.

use std::sync::{Arc, Mutex, OnceLock};

use haulyard_core::sync::lock;
use haulyard_core::{Error, ErrorKind};
use russh::client::{ChannelOpenHandle, DisconnectReason, Msg, RemoteDisconnectInfo, Session};
use russh::keys::PublicKeyOrCertificate;
use russh::{Channel, Disconnect, Names};
use tokio::sync::oneshot;

use super::algorithms;

pub(crate) struct Handler {
    pub(super) greeting: Arc<Mutex<Greeting>>,
    pub(super) ending: Ending,
    /// Dropped when russh's task ends.
    pub(super) _running: oneshot::Sender<()>,
}

/// What the server shows before the login.
#[derive(Default)]
pub(super) struct Greeting {
    /// The server has proved that it holds this key. Nobody has checked yet whether it is the right one.
    pub(super) host_key: Option<PublicKeyOrCertificate>,
    pub(super) summary: String,
    pub(super) banner: Option<String>,
}

/// Refuses each kind of channel that a server can open. russh would accept them without limit.
macro_rules! refuse_channels {
    ($($method:ident($($argument:ty),*);)*) => {$(
        async fn $method(
            &mut self,
            _: Channel<Msg>,
            $(_: $argument,)*
            _refused_on_drop: ChannelOpenHandle,
            _: &mut Session,
        ) -> Result<(), russh::Error> {
            Ok(())
        }
    )*};
}

impl russh::client::Handler for Handler {
    type Error = russh::Error;

    /// The key is judged after the exchange, in the transfer's own future, and before any credential is sent.
    async fn check_server_key(&mut self, key: &PublicKeyOrCertificate) -> Result<bool, russh::Error> {
        lock(&self.greeting).host_key = Some(match key {
            PublicKeyOrCertificate::Certificate(certificate) => certificate.clone().into(),
            PublicKeyOrCertificate::PublicKey { key, .. } => key.clone().into(),
        });
        Ok(true)
    }

    async fn kex_done(&mut self, _: Option<&[u8]>, names: &Names, session: &mut Session) -> Result<(), russh::Error> {
        lock(&self.greeting).summary = format!(
            "{} with {}, {} and {}",
            String::from_utf8_lossy(session.remote_sshid()),
            names.kex.as_ref(),
            names.key,
            names.server_cipher.as_ref(),
        );
        Ok(())
    }

    async fn auth_banner(&mut self, banner: &str, _: &mut Session) -> Result<(), russh::Error> {
        lock(&self.greeting).banner = Some(banner.to_owned());
        Ok(())
    }

    async fn disconnected(&mut self, reason: DisconnectReason<russh::Error>) -> Result<(), russh::Error> {
        let _ = self.ending.0.set(match reason {
            DisconnectReason::ReceivedDisconnect(farewell) => Cause::Farewell(farewell),
            DisconnectReason::Error(error) => Cause::Error(explain(error)),
        });
        Ok(())
    }

    refuse_channels! {
        server_channel_open_session();
        server_channel_open_agent_forward();
        server_channel_open_x11(&str, u32);
        server_channel_open_direct_tcpip(&str, u32, &str, u32);
        server_channel_open_forwarded_tcpip(&str, u32, &str, u32);
        server_channel_open_direct_streamlocal(&str);
        server_channel_open_forwarded_streamlocal(&str);
    }
}

/// Why the connection ended, once it has.
#[derive(Clone, Default)]
pub(crate) struct Ending(Arc<OnceLock<Cause>>);

enum Cause {
    Farewell(RemoteDisconnectInfo),
    Error(Error),
}

impl Ending {
    pub(crate) fn error(&self) -> Error {
        self.error_as(ErrorKind::Receive, "the server closed the connection")
    }

    /// A server that says goodbye during the login has refused it.
    pub(super) fn login_error(&self) -> Error {
        self.error_as(ErrorKind::LoginDenied, "the server ended the login")
    }

    pub(super) fn handshake_error(&self) -> Error {
        self.error_as(ErrorKind::Protocol, "the server ended the SSH handshake")
    }

    /// The arguments are for a server that gave its reason.
    fn error_as(&self, kind: ErrorKind, message: &str) -> Error {
        match self.0.get() {
            Some(Cause::Farewell(farewell)) => {
                let is_busy = matches!(farewell.reason_code, Disconnect::TooManyConnections);
                let reason: String = farewell.message.chars().take(500).collect();
                Error::new(if is_busy { ErrorKind::Busy } else { kind }, format!("{message}: {reason}"))
            }
            Some(Cause::Error(error)) => error.clone(),
            None => closed_by_server(),
        }
    }
}

pub(super) fn explain(error: russh::Error) -> Error {
    match error {
        russh::Error::NoCommonAlgo { kind, ours, theirs } => algorithms::none_in_common(&kind, &ours, &theirs),
        russh::Error::Version => Error::new(ErrorKind::Protocol, "the server does not speak SSH version 2"),
        russh::Error::NoAuthMethod => {
            Error::new(ErrorKind::LoginDenied, "the server offers no way to log in that is supported")
        }
        russh::Error::Disconnect | russh::Error::HUP => closed_by_server(),
        russh::Error::IO(cause) if cause.kind() == std::io::ErrorKind::UnexpectedEof => closed_by_server(),
        russh::Error::IO(cause) => Error::new(ErrorKind::Receive, "the connection broke").with_source(cause),
        cause => Error::new(ErrorKind::Protocol, "the SSH exchange failed").with_source(cause),
    }
}

fn closed_by_server() -> Error {
    Error::new(ErrorKind::Receive, "the server closed the connection")
}
