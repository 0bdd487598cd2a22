//! A bad certificate is refused wherever TLS is spoken, and nothing is said in the clear instead.

use haulyard::auth::Auth;
use haulyard::blocking::Client;
use haulyard::ftp::{Options, Security};
use haulyard::net::{Proxy, Tls};
use haulyard::{ErrorKind, RequestBuilder, Retry};
use haulyard_test_servers::{Certs, FtpBuilder, FtpServer, HttpProxy, HttpServer, Identity, Listen, Reply};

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

#[test]
fn ftps_refuses_a_bad_certificate_before_the_login_even_where_tls_is_optional() {
    for_each_bad_certificate(|client, _, identity, why| {
        let implicit = FtpServer::builder().implicit_tls(identity.config()).start();
        assert_refused(client.get(implicit.url("/a")), why);
        assert_eq!(implicit.commands().len(), 0);
        let explicit = FtpServer::builder().explicit_tls(identity.config()).start();
        for security in [Security::Required, Security::IfOffered] {
            assert_refused(client.get(explicit.url("/a")).option(Options::new().security(security)), why);
        }
        assert_eq!(explicit.commands().iter().map(|command| command.line()).collect::<Vec<_>>(), ["AUTH TLS"; 2]);
    });
}

#[test]
fn ftps_refuses_a_bad_certificate_on_the_data_connection() {
    for_each_bad_certificate(|client, certs, identity, why| {
        let config = identity.config();
        let server = with_unprotected_data(certs).on("RETR", move |session, _| {
            session.reply("150 Here it comes")?;
            let mut data = session.open_data()?;
            let _ = data.start_tls(config.clone()).and_then(|()| data.send("forged"));
            drop(data);
            session.reply("226 Done")
        });
        assert_refused(client.get(server.start().url("/a")), why);
    });
}

#[test]
fn required_ftps_never_falls_back_to_plain() {
    let certs = Certs::new();
    let client = client(&certs);
    let offering = || FtpServer::builder().file("a", "plain").explicit_tls(certs.server().config());
    for (server, kind) in [
        (offering().answer("AUTH", "502 No"), ErrorKind::TlsRequired),
        (offering().answer("AUTH", "431 Not now"), ErrorKind::TlsRequired),
        (offering().answer("AUTH", "200 Fine"), ErrorKind::TlsRequired),
        (offering().answer("AUTH", "234 Go on\r\n230 Logged in"), ErrorKind::Protocol),
        (offering().answer("AUTH", "502 No").greeting(|session| session.reply("230 In")), ErrorKind::TlsRequired),
        (offering().answer("PROT", "536 No"), ErrorKind::TlsRequired),
        (with_unprotected_data(&certs).file("a", "plain"), ErrorKind::Tls),
    ] {
        let server = server.start();
        let retry = Retry::times(1).any_error(true).backoff(Default::default(), Default::default());
        let error = fetch(client.get(server.url("/a")).retry(retry)).unwrap_err();
        assert!(error.kind() == kind || kind == ErrorKind::Tls && error.kind() == ErrorKind::Receive, "{error:?}");
        let in_the_clear = server.commands().into_iter().find(|it| !it.is_protected() && it.verb() != "AUTH");
        assert_eq!(in_the_clear, None);
    }

    // Nor does it take the plain connection that another request left.
    let server = FtpServer::builder().file("a", "plain").start();
    assert_eq!(fetch(client.get(server.url("/a")).option(Options::new())).unwrap(), "plain");
    assert_eq!(fetch(client.get(server.url("/a"))).unwrap_err().kind(), ErrorKind::TlsRequired);
}

/// `test` also gets a word that the error must hold.
fn for_each_bad_certificate(test: impl Fn(&Client, &Certs, &Identity, &str)) {
    let certs = Certs::new();
    for (identity, why) in [(certs.expired(), "expired"), (certs.wrong_name(), "name"), (certs.untrusted(), "trust")] {
        test(&client(&certs), &certs, &identity, why);
    }
}

#[track_caller]
fn assert_refused(request: RequestBuilder<Client>, why: &str) {
    let error = fetch(request).unwrap_err();
    assert!(error.kind() == ErrorKind::Certificate && !error.is_retryable(), "{error:?}");
    assert!(error.to_string().contains(why), "{error}");
}

/// It agrees to protect data connections, and then leaves them plain.
fn with_unprotected_data(certs: &Certs) -> FtpBuilder {
    FtpServer::builder().explicit_tls(certs.server().config()).answer("PROT", "200 Fine")
}

fn client(certs: &Certs) -> Client {
    let builder = builder().option(trusting(certs)).option(Options::new().security(Security::Required));
    builder.auth(Auth::basic("ann", "secret")).build().unwrap()
}

fn trusting(certs: &Certs) -> Tls {
    Tls::new().ca_pem(certs.ca_pem())
}

fn secure(identity: &Identity) -> Listen {
    Listen::ipv4().tls(identity.config())
}
