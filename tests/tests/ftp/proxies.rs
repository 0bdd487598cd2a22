//! Control and data connections through SOCKS and CONNECT.

use std::time::Duration;

use haulyard::ErrorKind;
use haulyard::auth::Credentials;
use haulyard::blocking::Client;
use haulyard::ftp::{Active, Command, FtpOptions, Security};
use haulyard::net::Proxy;
use haulyard_test_servers::{
    Certs, FtpKind, HttpProxy, HttpServer, Listen, Log, RealFtp, Reply, SocksProxy, Squid, test_bytes,
};

use crate::setup::{TEXT, assert_text, builder, failure, fetch, names, serving, trusting};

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
            server.write("a", TEXT);
            let client = through(Proxy::new(&squid.url()).unwrap(), server.certs());
            let client = client.proxy_auth(Credentials::new(Squid::USER, Squid::PASSWORD)).build().unwrap();
            exercise(&client, &server.login_url("/"));
            let inbox = tempfile::tempdir().unwrap();
            client.wildcard(server.login_url("/*")).connections(1).save_to(&inbox).unwrap();
            assert!(std::fs::read(inbox.path().join("b")).unwrap() == server.read("b"));
        }
    }
}

#[test]
fn squid_that_allows_no_tunnel_is_asked_to_fetch_a_plain_download() {
    let rules = "acl tls_port port 443\nacl tunnel method CONNECT\nhttp_access deny tunnel !tls_port";
    let Some(squid) = Squid::builder().config(rules).start() else { return };
    let Some(server) = RealFtp::start(FtpKind::Proftpd) else { return };
    server.write("d/a", TEXT);
    let proxy = Proxy::new(&squid.url()).unwrap();
    let client = builder().option(proxy.clone()).build().unwrap();
    let get = || client.get(server.login_url("/d/a"));
    assert_text(get());
    failure(fetch(client.get(server.login_url("/d/none"))), ErrorKind::NotFound, "404");
    failure(fetch(get().auth(Credentials::new("ann", "wrong"))), ErrorKind::LoginDenied, "401");

    // Squid's own session would do none of these.
    failure(fetch(get().resume_from(7)), ErrorKind::Proxy, "403");
    failure(fetch(get().option(Security::Required)), ErrorKind::Proxy, "403");
    failure(fetch(get().option(FtpOptions::new().command(Command::after_transfer("DELE a")))), ErrorKind::Proxy, "403");
    failure(fetch(get().option(proxy.always_tunnel(true))), ErrorKind::Proxy, "403");
    failure(client.put(server.login_url("/d/a")).body("new").send(), ErrorKind::Proxy, "403");
}

#[test]
fn proxy_that_fetches_the_file_gets_the_login_at_once_and_no_other_secret() {
    let proxy = HttpServer::start(|request| match request.method() {
        "CONNECT" => Reply::new(403),
        _ if request.target().ends_with("/busy") => Reply::new(503).body("<html>Try later"),
        _ => Reply::ok(TEXT),
    });
    let client = builder().option(Proxy::new(&proxy.url("")).unwrap());
    let client = client.header("Authorization", "Bearer for-http").header("X-Api-Key", "for-http").build().unwrap();
    assert_text(client.get("ftp://ann:p%40ss@depot.test/a"));
    assert_text(client.get("ftp://depot.test/a"));
    assert!(failure(fetch(client.get("ftp://depot.test/busy")), ErrorKind::Proxy, "503").is_retryable());

    let gets: Vec<_> = proxy.requests().into_iter().filter(|request| request.method() == "GET").collect();
    assert_eq!(gets[0].target(), "ftp://depot.test/a");
    assert_eq!(gets[0].basic_login().unwrap(), "ann:p@ss");
    assert_eq!([gets[0].header("x-api-key"), gets[1].header("authorization")], [None, None]);
}
