//! What the tests share.

use std::fmt::Debug;
use std::sync::{Arc, Mutex};

use haulyard_core::auth::{self, Answer, AuthProvider, AuthRequest, Credentials, Need};
use haulyard_core::{Bytes, Client, ClientBuilder, Error, ErrorKind, RequestBuilder, Result};
use haulyard_net::Proxy;
use haulyard_sftp::HostKeys;
use haulyard_test_servers::ssh::{RealSftp, SftpKind};
use haulyard_test_servers::{PASSWORD, USER};

/// Each real server that can be had.
pub(crate) fn servers() -> impl Iterator<Item = RealSftp> {
    SftpKind::ALL.into_iter().inspect(|kind| eprintln!("on {kind:?}")).filter_map(RealSftp::start)
}

pub(crate) fn openssh() -> Option<RealSftp> {
    RealSftp::start(SftpKind::OpenSsh)
}

/// A client that takes nothing from the environment.
pub(crate) fn builder(host_keys: HostKeys) -> ClientBuilder {
    Client::builder().option(Proxy::none()).option(host_keys)
}

/// A client that trusts the server, and has no login.
pub(crate) fn trusting(server: &RealSftp) -> ClientBuilder {
    builder(HostKeys::known_hosts(server.known_hosts()))
}

/// A client that trusts the server, and logs in with the password.
pub(crate) fn client(server: &RealSftp) -> Client {
    trusting(server).auth(Credentials::new(USER, PASSWORD)).build().unwrap()
}

pub(crate) async fn body(request: RequestBuilder<Client>) -> Result<Bytes> {
    request.send().await?.bytes().await
}

/// Checks the kind of an error, and that its message has each of `words`.
#[track_caller]
pub(crate) fn assert_fails<T: Debug>(outcome: Result<T>, kind: ErrorKind, words: &[&str]) -> Error {
    let error = outcome.unwrap_err();
    let message = format!("{error:#}");
    assert_eq!(error.kind(), kind, "{message}");
    assert!(words.iter().all(|word| message.contains(word)), "{message} lacks one of {words:?}");
    error
}

/// The questions that a provider was asked in earnest, which leaves out those asked ahead.
#[derive(Clone, Default)]
pub(crate) struct Questions(Arc<Mutex<Vec<Need>>>);

impl Questions {
    /// A provider that behaves like a prompt.
    pub(crate) fn provider<F>(&self, answer: F) -> impl AuthProvider + use<F>
    where
        F: Fn(&AuthRequest) -> Option<Credentials> + Send + Sync + 'static,
    {
        let asked = self.0.clone();
        auth::from_fn(["sftp"], move |ask| {
            let answer = if ask.is_ahead() { None } else { answer(&ask) };
            if !ask.is_ahead() {
                asked.lock().unwrap().push(ask.need());
            }
            async { Ok(Answer::from(answer)) }
        })
    }

    pub(crate) fn count(&self, need: Need) -> usize {
        self.0.lock().unwrap().iter().filter(|asked| **asked == need).count()
    }
}
