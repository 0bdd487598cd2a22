//! What the environment's variables change. Each test runs again in a process that has them.

use std::ffi::OsStr;
use std::process::Command;

use haulyard_core::{Client, ErrorKind};
use haulyard_net::connect::RouteKind;
use haulyard_net::{Proxy, Tls, Trust};
use haulyard_test_servers::{Certs, isolate};

use crate::probe::{Probe, client, secure_echo, url};

/// In the second process, the URL that the first one gave.
fn given_url() -> Option<String> {
    std::env::var("HAULYARD_TEST_URL").ok()
}

fn run_again(url: &str, variables: &[(&str, &OsStr)]) {
    let mut command = Command::new(std::env::current_exe().unwrap());
    isolate(&mut command).args(["--exact", std::thread::current().name().unwrap()]);
    let output = command.env("HAULYARD_TEST_URL", url).envs(variables.iter().copied()).output().unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    assert!(printed.contains("ok. 1 passed"), "{printed}");
}

#[tokio::test]
async fn proxy_variables_apply_unless_a_proxy_is_given() {
    let Some(url) = given_url() else {
        return run_again("https://a/", &[("HTTPS_PROXY", "gate:8".as_ref()), ("no_proxy", "b".as_ref())]);
    };
    let route = Probe::new(Client::builder(), &url).await.route();
    assert_eq!(route.proxy_url().unwrap().as_str(), "http://gate:8/");
    for (builder, url, kind) in [
        (Client::builder(), "https://b/", RouteKind::Direct),
        (Client::builder(), "http://a/", RouteKind::Direct),
        (Client::builder().option(Proxy::none()), "https://a/", RouteKind::Direct),
        (Client::builder().option(Proxy::new("other").unwrap()), "https://b/", RouteKind::Tunnel),
        (Client::builder().option(Proxy::from_env().url("other").unwrap()), "https://b/", RouteKind::Direct),
        (Client::builder().option(Proxy::from_env().no_proxy("")), "https://b/", RouteKind::Tunnel),
    ] {
        assert_eq!(Probe::new(builder, url).await.route().kind(), kind, "{url}");
    }
}

#[tokio::test]
async fn systems_store_is_trusted_only_on_request() {
    let Some(url) = given_url() else {
        let certs = Certs::new();
        let server = secure_echo(&certs.server());
        return run_again(&url("https", &server), &[("SSL_CERT_FILE", certs.ca_path().as_ref())]);
    };
    let system = Tls::new().trust(Trust::System);
    assert!(Probe::new(client().option(system.clone()), &url).await.ping().await.is_verified());
    Probe::new(client(), &url).await.fails(ErrorKind::Certificate, "trusted").await;
    let replaced = system.ca_pem(Certs::new().ca_pem());
    Probe::new(client().option(replaced), &url).await.fails(ErrorKind::Certificate, "trusted").await;
}

#[tokio::test]
async fn empty_system_store_falls_back_to_the_built_in_roots() {
    let Some(url) = given_url() else {
        let (server, empty) = (secure_echo(&Certs::new().server()), tempfile::NamedTempFile::new().unwrap());
        return run_again(&url("https", &server), &[("SSL_CERT_FILE", empty.path().as_ref())]);
    };
    // With no roots at all, the kind would be `TrustRoots`.
    let probe = Probe::new(client().option(Tls::new().trust(Trust::System)), &url).await;
    probe.fails(ErrorKind::Certificate, "trusted").await;
}

#[tokio::test]
async fn keys_are_logged_only_on_request() {
    let Some(url) = given_url() else {
        let (server, log) = (secure_echo(&Certs::new().server()), tempfile::NamedTempFile::new().unwrap());
        run_again(&url("https", &server), &[("SSLKEYLOGFILE", log.path().as_ref())]);
        return assert_eq!(std::fs::read_to_string(log).unwrap().matches("CLIENT_TRAFFIC_SECRET_0").count(), 1);
    };
    for tls in [Tls::new(), Tls::new().key_log(true)] {
        Probe::new(client().option(tls.insecure(true)), &url).await.ping().await;
    }
}
