//! The embedded proxies.

use haulyard_test_servers::{
    Certs, ClosedPort, FtpServer, HttpProxy, HttpServer, Listen, Reply, SocksProxy, SocksRequest, test_bytes,
};

use crate::{Curl, file_of, text};

#[test]
fn socks_proxy_wants_its_login_and_records_names() {
    let Some(curl) = Curl::new() else { return };
    let (origin, proxy) = (HttpServer::start(|_| Reply::ok("hi")), SocksProxy::with_login("pat", "hidden"));
    let curl = curl.with(&["-x", &proxy.url(), &origin.url_for("a.test", "/")]);
    assert_eq!(curl.exit_code(&["-U", "pat:wrong"]), 97);
    assert_eq!(curl.text(&["-U", "pat:hidden"]), "hi");
    assert_eq!(proxy.requests(), [SocksRequest { host: "a.test".into(), port: origin.port(), by_name: true }]);
}

#[test]
fn ftp_passes_through_both_proxies() {
    let Some(curl) = Curl::new() else { return };
    let (origin, socks, http) = (FtpServer::builder().file("a", "hi").start(), SocksProxy::start(), HttpProxy::start());
    assert_eq!(curl.text(&["-x", &socks.url(), &origin.url("/a")]), "hi");
    assert_eq!(curl.text(&["-p", "-x", &http.url(), &origin.url("/a")]), "hi");
    assert_eq!((socks.requests().len(), http.requests().len()), (2, 2));
}

#[test]
fn http_proxy_forwards_without_its_own_login() {
    let Some(curl) = Curl::new() else { return };
    let origin = HttpServer::start(|request| Reply::ok(request.body()));
    let proxy = HttpProxy::with_login("pat", "hidden");
    let curl = curl.with(&["-x", &proxy.url(), "--proxy-anyauth", "-U", "pat:hidden"]);
    assert_eq!(curl.text(&["-d", "hi", &origin.url("/a"), &origin.url("/b")]), "hihi");
    assert_eq!(proxy.connections(), 1);
    assert_eq!((origin.requests()[1].target(), origin.requests()[1].basic_proxy_login()), ("/b", None));
    let closed = ClosedPort::new();
    assert_eq!(curl.text(&["-w", "%{http_code}", &format!("http://{}/", closed.address())]), "502");
}

#[test]
fn https_proxy_tunnels_tls() {
    let Some(curl) = Curl::new() else { return };
    let certs = Certs::new();
    let listen = Listen::ipv4().tls(certs.server().config());
    let origin = HttpServer::start_on(listen.clone(), |request| Reply::ok(request.body()));
    let proxy = HttpProxy::start_on(listen, |_| None);
    let bytes = test_bytes(3, 500_000);
    let curl = curl.trusting(&certs).with(&["-x", &proxy.url(), "--proxy-cacert", text(certs.ca_path())]);
    assert_eq!(curl.bytes(&["-T", text(&file_of(&bytes)), &origin.url("/a")]), bytes);
    assert_eq!(proxy.requests()[0].target(), origin.address().to_string());
}
