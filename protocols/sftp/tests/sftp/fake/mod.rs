//! A scripted SFTP server, for what no server that we can run does.
//!
//! It runs on the test's own runtime, and keeps its files in memory.

mod disk;

use std::borrow::Cow;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use haulyard_core::auth::Credentials;
use haulyard_core::{Client, ClientBuilder};
use haulyard_sftp::HostKeys;
use haulyard_test_servers::{PASSWORD, USER};
use russh::keys::ssh_key::private::Ed25519Keypair;
use russh::keys::{HashAlg, PrivateKey};
use russh::server::{Auth, ChannelOpenHandle, Config, Handler, Msg, Response, Session};
use russh::{Channel, ChannelId, MethodKind};
use tokio::net::TcpListener;
use tokio::task::AbortHandle;

pub(crate) use self::disk::{Answer, Disk, Op, Request};

type Script = dyn Fn(&mut Disk, &Request) -> Option<Answer> + Send + Sync;

pub(crate) struct Fake {
    address: SocketAddr,
    shared: Arc<Shared>,
    task: AbortHandle,
}

struct Shared {
    state: Mutex<State>,
    script: Box<Script>,
}

#[derive(Default)]
pub(crate) struct State {
    pub(crate) disk: Disk,
    /// The requests, in the groups in which they arrived.
    pub(crate) flights: Vec<Vec<Request>>,
    pub(crate) connections: usize,
    /// Every password and response that a client has sent.
    pub(crate) secrets: Vec<String>,
    /// What comes before the first packet.
    pub(crate) preamble: Vec<u8>,
    pub(crate) refuses_subsystem: bool,
    /// The rounds of keyboard-interactive, each a prompt and its answer. With any, `password` always fails.
    pub(crate) prompts: Vec<(&'static str, &'static str)>,
}

impl Fake {
    /// `script` sees each request first. Those that it does not answer get the ordinary answer.
    pub(crate) async fn start(script: impl Fn(&mut Disk, &Request) -> Option<Answer> + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let shared = Arc::new(Shared { state: Mutex::default(), script: Box::new(script) });
        let task = tokio::spawn(serve(listener, shared.clone())).abort_handle();
        Self { address, shared, task }
    }

    pub(crate) async fn plain() -> Self {
        Self::start(|_, _| None).await
    }

    pub(crate) fn state(&self) -> MutexGuard<'_, State> {
        self.shared.state.lock().unwrap()
    }

    pub(crate) fn url(&self, path: &str) -> String {
        format!("sftp://{}{path}", self.address)
    }

    pub(crate) fn write(&self, path: &str, bytes: impl AsRef<[u8]>) {
        self.state().disk.files.insert(path.into(), bytes.as_ref().to_vec());
    }

    pub(crate) fn read(&self, path: &str) -> Option<Vec<u8>> {
        self.state().disk.files.get(path.as_bytes()).cloned()
    }

    pub(crate) fn requests(&self) -> Vec<Request> {
        self.state().flights.concat()
    }

    pub(crate) fn ops(&self) -> Vec<Op> {
        self.requests().iter().map(|request| request.op).collect()
    }

    /// The kinds of request in each group. A group costs one round trip.
    pub(crate) fn flights(&self) -> Vec<Vec<Op>> {
        self.state().flights.iter().map(|flight| flight.iter().map(|request| request.op).collect()).collect()
    }

    /// A client that trusts it, and has no login.
    pub(crate) fn trusting(&self) -> ClientBuilder {
        crate::stage::builder(HostKeys::pinned([host_key().fingerprint(HashAlg::Sha256).to_string()]).unwrap())
    }

    pub(crate) fn builder(&self) -> ClientBuilder {
        self.trusting().auth(Credentials::new(USER, PASSWORD))
    }

    pub(crate) fn client(&self) -> Client {
        self.builder().build().unwrap()
    }
}

impl Drop for Fake {
    fn drop(&mut self) {
        self.task.abort();
    }
}

fn host_key() -> PrivateKey {
    Ed25519Keypair::from_seed(&[7; 32]).into()
}

async fn serve(listener: TcpListener, shared: Arc<Shared>) {
    let config = Config {
        keys: vec![host_key()],
        methods: [MethodKind::Password, MethodKind::KeyboardInteractive][..].into(),
        auth_rejection_time: Duration::ZERO,
        max_auth_attempts: 100,
        ..Config::default()
    };
    let config = Arc::new(config);
    while let Ok((socket, _)) = listener.accept().await {
        socket.set_nodelay(true).unwrap();
        let mut state = shared.state.lock().unwrap();
        state.connections += 1;
        let peer = Peer { shared: shared.clone(), connection: state.connections, unread: Vec::new(), round: 0 };
        tokio::spawn(russh::server::run_stream(config.clone(), socket, peer));
    }
}

struct Peer {
    shared: Arc<Shared>,
    connection: usize,
    unread: Vec<u8>,
    round: usize,
}

impl Peer {
    fn next_packet(&mut self) -> Option<Vec<u8>> {
        let end = 4 + u32::from_be_bytes(*self.unread.first_chunk()?) as usize;
        (self.unread.len() >= end).then(|| self.unread.drain(..end).skip(4).collect())
    }
}

fn reject() -> Auth {
    let methods = [MethodKind::Password, MethodKind::KeyboardInteractive][..].into();
    Auth::Reject { proceed_with_methods: Some(methods), partial_success: false }
}

impl Handler for Peer {
    type Error = russh::Error;

    async fn auth_password(&mut self, _: &str, password: &str) -> Result<Auth, Self::Error> {
        let mut state = self.shared.state.lock().unwrap();
        state.secrets.push(password.to_owned());
        Ok(if password == PASSWORD && state.prompts.is_empty() { Auth::Accept } else { reject() })
    }

    async fn auth_keyboard_interactive<'a>(
        &'a mut self,
        _: &str,
        _: &str,
        response: Option<Response<'a>>,
    ) -> Result<Auth, Self::Error> {
        let mut state = self.shared.state.lock().unwrap();
        match response {
            None if state.prompts.is_empty() => return Ok(reject()),
            None => self.round = 0,
            Some(mut response) => {
                let answer = String::from_utf8(response.next().unwrap().to_vec()).unwrap();
                state.secrets.push(answer.clone());
                if answer != state.prompts[self.round].1 {
                    return Ok(reject());
                }
                self.round += 1;
            }
        }
        Ok(match state.prompts.get(self.round) {
            Some((prompt, _)) => {
                let prompts = vec![(Cow::Borrowed(*prompt), false)].into();
                Auth::Partial { name: "".into(), instructions: "".into(), prompts }
            }
            None => Auth::Accept,
        })
    }

    async fn channel_open_session(
        &mut self,
        _: Channel<Msg>,
        reply: ChannelOpenHandle,
        _: &mut Session,
    ) -> Result<(), Self::Error> {
        reply.accept().await;
        Ok(())
    }

    async fn subsystem_request(
        &mut self,
        channel: ChannelId,
        _: &str,
        session: &mut Session,
    ) -> Result<(), Self::Error> {
        match self.shared.state.lock().unwrap().refuses_subsystem {
            true => session.channel_failure(channel),
            false => session.channel_success(channel),
        }
    }

    async fn data(&mut self, channel: ChannelId, data: &[u8], session: &mut Session) -> Result<(), Self::Error> {
        self.unread.extend_from_slice(data);
        let shared = self.shared.clone();
        let mut state = shared.state.lock().unwrap();
        let mut flight = Vec::new();
        let mut output = Vec::new();
        while let Some(packet) = self.next_packet() {
            if packet[0] == 1 {
                output.extend_from_slice(&state.preamble);
                output.extend_from_slice(&[0, 0, 0, 5, 2, 0, 0, 0, 3]);
                continue;
            }
            let request = state.disk.parse(packet.into(), self.connection);
            let answer = (shared.script)(&mut state.disk, &request).unwrap_or_else(|| state.disk.answer(&request));
            output.extend(answer.encode(request.id));
            flight.push(request);
        }
        if !flight.is_empty() {
            state.flights.push(flight);
        }
        session.data(channel, output)
    }
}
