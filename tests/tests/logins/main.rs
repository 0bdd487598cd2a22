//! Logins over the wire: each scheme and provider, against real servers and scripted ones.

#![cfg(unix)]

mod apache;
#[path = "../blocking_client/mod.rs"]
mod blocking_client;
mod digest;
mod git_credential;
mod negotiate;
mod netrc;
mod ntlm;
mod sigv4;
mod squid;

use haulyard::auth::{self, Answer, AuthProvider, Credentials};
use haulyard_test_servers::{AccessEntry, Log, PASSWORD, Reply, Request, Squid, USER};

use crate::blocking_client::{builder, status, text, trusting};

fn ann() -> Credentials {
    Credentials::new(USER, PASSWORD)
}

fn pat() -> Credentials {
    Credentials::new(Squid::USER, Squid::PASSWORD)
}

/// A provider that knows the origins' user and the proxy's, and the questions that it was asked.
fn provider() -> (impl AuthProvider, Log<String>) {
    let questions = Log::new();
    let log = questions.clone();
    let provider = auth::from_fn(["http", "https"], move |ask| {
        let (space, is_proxy) = (ask.space(), ask.space().site().is_proxy());
        let party = if is_proxy { "proxy" } else { "origin" };
        log.push(format!("{party} {} {}", space.scheme().unwrap_or("-"), space.realm().unwrap_or("-")));
        async move { Ok(Answer::Use(if is_proxy { pat() } else { ann() })) }
    });
    (provider, questions)
}

/// The statuses in a real server's log, sorted, since it may log out of order.
fn statuses(log: &[AccessEntry]) -> Vec<u16> {
    let mut statuses: Vec<_> = log.iter().map(|entry| entry.status).collect();
    statuses.sort_unstable();
    statuses
}

/// Asks for any Basic login, and answers with it.
fn echo_basic(request: &Request) -> Reply {
    request.basic_login().map_or_else(|| Reply::new(401).header("WWW-Authenticate", "Basic realm=\"echo\""), Reply::ok)
}
