//! The keys that an SSH agent holds.

use std::path::PathBuf;

use haulyard_core::protocol::Context;
use haulyard_core::{Error, ErrorKind, Result};
use russh::keys::agent::AgentIdentity;
use russh::keys::agent::client::{AgentClient, AgentStream};

use super::Connection;
use super::options::Location;

pub(super) struct Agent {
    pub(super) client: Client,
    pub(super) identities: Vec<AgentIdentity>,
}

type Client = AgentClient<Box<dyn AgentStream + Send + Unpin>>;

impl Agent {
    /// Asks the agent for its keys. The usual agent may be missing, but not one that the application named.
    pub(super) async fn open(location: &Location, connection: &Connection, cx: &Context) -> Result<Option<Self>> {
        let path = match location {
            Location::Off => None,
            Location::Usual => usual_path(),
            Location::At(path) => Some(path.clone()),
        };
        let Some(path) = path else { return Ok(None) };
        match Self::list(path.clone(), connection).await {
            Ok(agent) => Ok(Some(agent)),
            Err(cause) => {
                let message = format!("cannot use the SSH agent at {}", path.display());
                let error = Error::new(ErrorKind::Auth, message).with_source(cause);
                cx.note(format_args!("{error:#}"));
                if *location == Location::Usual { Ok(None) } else { Err(error) }
            }
        }
    }

    async fn list(path: PathBuf, connection: &Connection) -> Result<Self, russh::keys::Error> {
        let mut client = connect(path).await?;
        if let Some(binding) = connection.handle.agent_session_binding() {
            // This unlocks keys that are limited to certain hosts. Older agents refuse it.
            let _ = client.bind_session(binding, false).await;
        }
        let identities = client.request_identities().await?;
        Ok(Self { client, identities })
    }
}

fn usual_path() -> Option<PathBuf> {
    if cfg!(windows) {
        return Some(r"\\.\pipe\openssh-ssh-agent".into());
    }
    std::env::var_os("SSH_AUTH_SOCK").filter(|path| !path.is_empty()).map(PathBuf::from)
}

#[cfg(unix)]
async fn connect(path: PathBuf) -> Result<Client, russh::keys::Error> {
    Ok(AgentClient::connect_uds(path).await?.dynamic())
}

#[cfg(windows)]
async fn connect(path: PathBuf) -> Result<Client, russh::keys::Error> {
    Ok(AgentClient::connect_named_pipe(path).await?.dynamic())
}
