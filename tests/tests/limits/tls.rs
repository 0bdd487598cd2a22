//! An expired, wrong-name or untrusted certificate is refused. The `ftp` tests show the same of FTPS.

use haulyard::blocking::Client;
use haulyard::net::{Proxy, Tls};
use haulyard::{ErrorKind, RequestBuilder};
use haulyard_test_servers::{Certs, HttpProxy, HttpServer, Identity, Listen, Reply};

use crate::{builder, fetch};

#[test]
fn https_refuses_a_bad_certificate_directly_and_through_a_tunnel() {
    for_each_bad_certificate(|client, _, identity, why| {
        let (server, proxy) = (HttpServer::start_on(secure(identity), |_| Reply::ok("")), HttpProxy::start());
        assert_refused(client.get(server.url("/")), why);
        assert_refused(client.get(server.url("/")).option(Proxy::new(&proxy.url()).unwrap()), why);
        assert_eq!(server.requests().len(), 0);
    });
}

#[test]
fn https_proxy_with_a_bad_certificate_hears_nothing() {
    for_each_bad_certificate(|client, certs, identity, why| {
        let (server, proxy) = (HttpServer::start(|_| Reply::ok("")), HttpProxy::start_on(secure(identity), |_| None));
        for tunnels in [false, true] {
            let through = Proxy::new(&proxy.url()).unwrap().tls(trusting(certs)).always_tunnel(tunnels);
            assert_refused(client.get(server.url("/")).option(through), why);
        }
        assert_eq!((proxy.requests().len(), server.connections()), (0, 0));
    });
}

/// `test` also gets a word that the error must hold.
fn for_each_bad_certificate(test: impl Fn(&Client, &Certs, &Identity, &str)) {
    let certs = Certs::new();
    for (identity, why) in [(certs.expired(), "expired"), (certs.wrong_name(), "name"), (certs.untrusted(), "trust")] {
        test(&builder().option(trusting(&certs)).build().unwrap(), &certs, &identity, why);
    }
}

#[track_caller]
fn assert_refused(request: RequestBuilder<Client>, why: &str) {
    let error = fetch(request).unwrap_err();
    assert!(error.kind() == ErrorKind::Certificate && !error.is_retryable(), "{error:?}");
    assert!(error.to_string().contains(why), "{error}");
}

fn trusting(certs: &Certs) -> Tls {
    Tls::new().ca_pem(certs.ca_pem())
}

fn secure(identity: &Identity) -> Listen {
    Listen::ipv4().tls(identity.config())
}
