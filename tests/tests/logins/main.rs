//! Logins over the wire: each scheme and provider, against real servers and scripted ones.

#![cfg(unix)]

mod apache;
mod digest;
mod git_credential;
mod negotiate;
mod netrc;
mod ntlm;
mod plugin_guide;
mod sigv4;
mod squid;

use haulyard::auth::{self, Answer, AuthProvider, Credentials};
use haulyard::blocking::Client;
use haulyard::net::{Proxy, Tls};
use haulyard::{ClientBuilder, RequestBuilder};
use haulyard_test_servers::{AccessEntry, Certs, Log, PASSWORD, Reply, Request, Squid, USER};

fn builder() -> ClientBuilder<Client> {
    Client::builder().option(Proxy::none())
}

fn trusting(certs: &Certs) -> Tls {
    Tls::new().ca_file(certs.ca_path())
}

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

/// The body of a response that must be a success.
#[track_caller]
fn text(request: RequestBuilder<Client>) -> String {
    request.send().unwrap().error_for_status().unwrap().text().unwrap()
}

/// The status. The body is read, so that the connection can be used again.
#[track_caller]
fn status(request: RequestBuilder<Client>) -> u16 {
    let response = request.send().unwrap();
    let status = response.status().as_u16();
    response.bytes().unwrap();
    status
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
