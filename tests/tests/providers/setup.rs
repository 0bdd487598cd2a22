//! A provider that records what it is told, and a server with realms.

use std::sync::{Arc, Mutex};

use haulyard::auth::{Answer, AuthProvider, AuthRequest, Credentials, Outcome};
use haulyard::{BoxFuture, Client, Result};
use haulyard_test_servers::{HttpServer, Reply, Request};

type Answering = dyn Fn(&AuthRequest) -> Result<Answer> + Send + Sync;

#[derive(Clone)]
pub(crate) struct Spy {
    answer: Arc<Answering>,
    asks: Arc<Mutex<Vec<AuthRequest>>>,
    reports: Arc<Mutex<Vec<String>>>,
}

impl Spy {
    pub(crate) fn new(answer: impl Fn(&AuthRequest) -> Result<Answer> + Send + Sync + 'static) -> Self {
        Self { answer: Arc::new(answer), asks: Arc::default(), reports: Arc::default() }
    }

    /// Gives `ann` with the name of the realm as her password, as [`realms`] wants.
    pub(crate) fn knowing() -> Self {
        Self::new(|ask| ann(ask.space().realm().unwrap_or("secret")))
    }

    /// Gives the next password after each failure, and then passes.
    pub(crate) fn trying(passwords: &'static [&str]) -> Self {
        Self::new(|ask| passwords.get(ask.failures() as usize).map_or(Ok(Answer::Pass), |password| ann(password)))
    }

    pub(crate) fn client(&self) -> Client {
        Client::builder().auth_provider(self.clone()).build().unwrap()
    }

    pub(crate) fn asks(&self) -> Vec<AuthRequest> {
        self.asks.lock().unwrap().clone()
    }

    pub(crate) fn reports(&self) -> Vec<String> {
        self.reports.lock().unwrap().clone()
    }
}

impl AuthProvider for Spy {
    fn serves(&self, _: &str) -> bool {
        true
    }

    fn credentials<'a>(&'a self, ask: &'a AuthRequest) -> BoxFuture<'a, Result<Answer>> {
        self.asks.lock().unwrap().push(ask.clone());
        Box::pin(async { (self.answer)(ask) })
    }

    fn report<'a>(&'a self, _: &'a AuthRequest, used: &'a Credentials, outcome: Outcome) -> BoxFuture<'a, ()> {
        self.reports.lock().unwrap().push(format!("{outcome:?} {}", used.password().or(used.token()).unwrap()));
        Box::pin(async {})
    }
}

pub(crate) fn ann(password: &str) -> Result<Answer> {
    Ok(Answer::Use(Credentials::new("ann", password)))
}

pub(crate) fn challenge(value: &str) -> Reply {
    Reply::new(401).header("WWW-Authenticate", value).body("who?")
}

/// The last folder of a path names its realm and the password; the root and `/open/` are open.
/// A query is a place to redirect to.
pub(crate) fn realms(request: &Request) -> Reply {
    let realm = request.path().rsplit('/').nth(1).unwrap();
    if !matches!(realm, "" | "open") && request.basic_login().is_none_or(|login| !login.ends_with(&format!(":{realm}")))
    {
        return challenge(&format!("Basic realm=\"{realm}\""));
    }
    match request.target().split_once('?') {
        Some((_, target)) => Reply::new(302).header("Location", target),
        None => Reply::ok("in"),
    }
}

/// The Basic login of each request so far, or `-`.
pub(crate) fn logins(server: &HttpServer) -> Vec<String> {
    server.requests().iter().map(|request| request.basic_login().unwrap_or("-".into())).collect()
}

pub(crate) async fn status(client: &Client, url: String) -> u16 {
    let response = client.get(url).send().await.unwrap();
    let status = response.status().as_u16();
    response.bytes().await.unwrap();
    status
}
