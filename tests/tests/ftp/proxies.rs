//! Control and data connections through SOCKS and CONNECT.

use std::time::Duration;

use haulyard::ErrorKind;
use haulyard::auth::Credentials;
use haulyard::blocking::Client;
use haulyard::ftp::{Active, FtpOptions, Security};
use haulyard::net::Proxy;
use haulyard_test_servers::{Certs, FtpKind, HttpProxy, Listen, Log, RealFtp, SocksProxy, Squid, test_bytes};

use crate::stage::{assert_text, builder, failure, fetch, names, serving, trusting};

fn through(proxy: Proxy, certs: &Certs) -> haulyard::ClientBuilder<Client> {
    builder().option(proxy).option(trusting(certs)).option(Security::IfOffered)
}

/// Makes four data connections in a folder that holds `a`.
fn exercise(client: &Client, folder: &str) {
    let bytes = test_bytes(1, 1 << 20);
    client.put(format!("{folder}b")).body(bytes.clone()).send().unwrap();
    assert!(fetch(client.get(format!("{folder}b"))).unwrap() == bytes);
    assert_text(client.get(format!("{folder}a")));
    assert_eq!(names(client.get(folder)), ["a", "b"]);
}

#[test]
fn socks_carries_every_connection_and_looks_up_the_name() {
    let certs = Certs::new();
    let strict = serving().explicit_tls(certs.server().config()).require_tls().require_session_reuse();
    for server in [serving().start(), serving().without("EPSV").start(), strict.start()] {
        let proxy = SocksProxy::with_login("pat", "hidden");
        let url = format!("socks5h://pat:hidden@{}", proxy.address());
        let client = through(Proxy::new(&url).unwrap(), &certs).build().unwrap();
        exercise(&client, &format!("ftp://localhost:{}/", server.port()));
        assert_eq!(proxy.requests().iter().map(|request| &request.host).collect::<Vec<_>>(), ["localhost"; 5]);
    }
}

#[test]
fn connect_carries_every_connection_with_or_without_tls_to_the_proxy() {
    let certs = Certs::new();
    for listen in [Listen::ipv4(), Listen::ipv4().tls(certs.server().config())] {
        let strict = serving().implicit_tls(certs.server().config()).require_session_reuse();
        for server in [serving().start(), strict.start()] {
            let proxy = HttpProxy::start_on(listen.clone(), |_| None);
            let client = through(Proxy::new(&proxy.url()).unwrap().tls(trusting(&certs)), &certs).build().unwrap();
            exercise(&client, &server.url("/"));
            assert_eq!(proxy.requests().iter().map(|request| request.method()).collect::<Vec<_>>(), ["CONNECT"; 5]);
        }
    }
}

#[test]
fn active_mode_does_not_go_around_a_proxy() {
    let (server, proxy) = (serving().start(), SocksProxy::start());
    let client = builder().option(Proxy::new(&proxy.url()).unwrap()).option(FtpOptions::new().active(Active::new()));
    failure(fetch(client.build().unwrap().get(server.url("/a"))), ErrorKind::Unsupported, "use passive mode");
}

/// Squid closes a tunnel when the client half-closes it. A late ticket then causes a reset, which drops
/// what the server has not read.
#[test]
fn upload_under_tls_keeps_its_tunnel_open_for_a_slow_server() {
    let Some(squid) = Squid::start() else { return };
    let (certs, received, bytes) = (Certs::new(), Log::new(), test_bytes(1, 400_000));
    let log = received.clone();
    let server = serving().explicit_tls(certs.server().config()).on("STOR", move |session, _| {
        session.reply("150 Send it")?;
        let mut data = session.open_data()?;
        std::thread::sleep(Duration::from_millis(500));
        data.send("as late as a ticket can be")?;
        log.push(data.rest()?);
        data.close();
        session.reply("226 Stored")
    });
    let (server, client) = (server.start(), through(Proxy::new(&squid.url()).unwrap(), &certs).build().unwrap());
    client.put(server.url("/b")).body(bytes.clone()).send().unwrap();
    assert!(received.items() == [bytes]);
}

#[test]
fn squid_carries_transfers_and_wildcards_to_real_servers() {
    let Some(squid) = Squid::builder().digest().start() else { return };
    for kind in FtpKind::ALL {
        for server in [RealFtp::start(kind), RealFtp::builder(kind).explicit_tls().start()].into_iter().flatten() {
            println!("{kind:?}");
            server.write("a", crate::stage::TEXT);
            let client = through(Proxy::new(&squid.url()).unwrap(), server.certs());
            let client = client.proxy_auth(Credentials::new(Squid::USER, Squid::PASSWORD)).build().unwrap();
            exercise(&client, &server.login_url("/"));
            let inbox = tempfile::tempdir().unwrap();
            client.wildcard(server.login_url("/*")).connections(1).save_to(&inbox).unwrap();
            assert!(std::fs::read(inbox.path().join("b")).unwrap() == server.read("b"));
        }
    }
}
