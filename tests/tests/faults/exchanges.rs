//! The exchanges that are broken, each with its servers behind a relay.

use std::fs;
use std::net::Ipv4Addr;

use haulyard::ftp::Security;
use haulyard::http::{HttpOptions, HttpVersion};
use haulyard::net::{Proxy, Routing, Tls};
use haulyard_test_servers::{
    Apache, Certs, FtpServer, HttpProxy, HttpServer, Listen, Log, Nginx, PASSWORD, PassivePorts, Relay, Reply, USER,
};

use crate::job::{End, Job, Kind};
use crate::scene::{MATCHES, Scene, Task, content};
pub(crate) use crate::sftp::{sftp_download, sftp_upload, sftp_wildcard};
pub(crate) use crate::web::*;

/// Behind a redirect.
pub(crate) fn http_with_length() -> Option<Scene> {
    let server = HttpServer::start(|request| match request.path() {
        "/" => Reply::new(302).header("Location", "/moved").body("Moved"),
        _ => Reply::ok(content()),
    });
    Some(http(server, Task::Download))
}

pub(crate) fn http_in_chunks() -> Option<Scene> {
    Some(http(HttpServer::start(|_| Reply::ok(content()).chunked(10_000)), Task::Download))
}

/// With no length, so that only gzip knows where the body ends.
pub(crate) fn http_compressed() -> Option<Scene> {
    let nginx = Nginx::builder().gzip().config("chunked_transfer_encoding off;").start()?;
    nginx.write("a", content());
    let relay = loopback_relay(nginx.port());
    let url = format!("http://{}/a", relay.address());
    Some(Scene::new(relay, url, Task::Download, nginx).option(HttpOptions::new().decompress(true)))
}

pub(crate) fn http_upload() -> Option<Scene> {
    let uploads = Log::new();
    let stored = uploads.clone();
    let server = HttpServer::start(move |request| {
        uploads.push((request.path()[1..].to_owned(), request.body().to_vec()));
        Reply::new(201).body("Stored")
    });
    let find = move |name: &str| stored.items().into_iter().rfind(|upload| upload.0 == name).unwrap().1;
    Some(http(server, Task::Upload(Box::new(find))).option(HttpOptions::new().expect_continue(true)))
}

/// Only close_notify shows that the body is whole.
pub(crate) fn https_until_close() -> Option<Scene> {
    let certs = Certs::new();
    let reply = Reply::raw([b"HTTP/1.0 200 OK\r\n\r\n", content()].concat()).close();
    let server = HttpServer::start_on(Listen::ipv4().tls(certs.server().config()), move |_| reply.clone());
    Some(http(server, Task::Download).option(trusting(&certs)))
}

/// Over TLS, with a Basic login and an HSTS header.
pub(crate) fn http2_download() -> Option<Scene> {
    let nginx = Nginx::start()?;
    nginx.write("private/a", content());
    let (relay, tls) = (loopback_relay(nginx.tls_port()), trusting(nginx.certs()));
    let url = format!("https://localhost:{}/private/a", relay.port());
    let routing = Routing::new().resolve("localhost", relay.port(), [relay.address().ip()]);
    Some(Scene::new(relay, url, Task::Download, nginx).option(tls).option(routing))
}

/// Without TLS, so that faults fall inside frames.
pub(crate) fn http2_upload() -> Option<Scene> {
    let nginx = Nginx::start()?;
    let (relay, root) = (loopback_relay(nginx.h2c_port()), nginx.root().to_owned());
    let url = format!("http://{}/", relay.address());
    let task = Task::Upload(Box::new(move |name| fs::read(root.join(name)).unwrap()));
    Some(Scene::new(relay, url, task, nginx).option(HttpOptions::new().version(HttpVersion::Http2PriorKnowledge)))
}

pub(crate) fn digest_login() -> Option<Scene> {
    let apache = Apache::start()?;
    apache.write("digest/a", content());
    let relay = loopback_relay(apache.port());
    let url = format!("http://{}/digest/a", relay.address());
    Some(Scene::new(relay, url, Task::Download, apache))
}

/// HTTPS through a proxy that wants a login for CONNECT.
pub(crate) fn tunnel() -> Option<Scene> {
    let (certs, proxy) = (Certs::new(), HttpProxy::with_login(USER, PASSWORD));
    let server = HttpServer::start_on(Listen::ipv4().tls(certs.server().config()), |_| Reply::ok(content()));
    let relay = Relay::start(proxy.address());
    let through = Proxy::new(&format!("http://{}", relay.address())).unwrap();
    Some(Scene::new(relay, server.url("/"), Task::Download, (proxy, server)).option(through).option(trusting(&certs)))
}

pub(crate) fn ftp_download() -> Option<Scene> {
    Some(ftp(Security::Plain, MATCHES[0]))
}

pub(crate) fn ftp_upload() -> Option<Scene> {
    Some(ftp(Security::Plain, ""))
}

pub(crate) fn ftps_download() -> Option<Scene> {
    Some(ftp(Security::Required, MATCHES[0]))
}

pub(crate) fn ftps_upload() -> Option<Scene> {
    Some(ftp(Security::Required, ""))
}

pub(crate) fn wildcard() -> Option<Scene> {
    Some(ftp(Security::Plain, "*.bin").mended_by_retry())
}

pub(crate) fn wildcard_over_tls() -> Option<Scene> {
    Some(ftp(Security::Required, "*.bin"))
}

/// The server confirms an upload whose data connection was cut, and the source must stay all the same.
pub(crate) fn job_that_moves_to_ftp() -> Option<Scene> {
    let mut scene = ftp_job(Security::Plain, |server| Job { source: End::Local, target: server, kind: Kind::Move });
    scene.unframed = Some(1);
    Some(scene)
}

pub(crate) fn job_that_mirrors_from_ftps() -> Option<Scene> {
    Some(ftp_job(Security::Required, |server| Job { source: server, target: End::Local, kind: Kind::Mirror }))
}

fn ftp_job(security: Security, job: impl FnOnce(End) -> Job) -> Scene {
    let certs = Certs::new();
    let (server, relay) = ftp_server(&certs);
    let url = format!("ftp://ann@{}/", relay.address());
    let task = Task::Job(job(End::Server(url.clone(), server.root().to_owned())));
    Scene::new(relay, url, task, server).option(security).option(trusting(&certs))
}

/// An empty `name` makes it an upload, and a pattern a wildcard run.
fn ftp(security: Security, name: &str) -> Scene {
    let certs = Certs::new();
    let (server, relay) = ftp_server(&certs);
    MATCHES.iter().for_each(|name| server.write(format!("pub/{name}"), content()));
    let (url, folder) = (format!("ftp://ann@{}/pub/{name}", relay.address()), server.root().join("pub"));
    let task = match name {
        "" => Task::Upload(Box::new(move |name| fs::read(folder.join(name)).unwrap())),
        "*.bin" => Task::Wildcard,
        _ => Task::Download,
    };
    // Only a download's size is known ahead. The first data connection has the upload or the listing.
    let unframed = (security == Security::Plain && !matches!(task, Task::Download)).then_some(1);
    let mut scene = Scene::new(relay, url, task, server);
    scene.unframed = unframed;
    scene.option(security).option(trusting(&certs))
}

fn ftp_server(certs: &Certs) -> (FtpServer, Relay) {
    let ports = PassivePorts::reserve(16);
    let builder = FtpServer::builder().no_anonymous().explicit_tls(certs.server().config()).passive_ports(&ports);
    let server = builder.start();
    let relay = Relay::builder(server.address()).passive_ports(ports).start();
    (server, relay)
}

fn http(server: HttpServer, task: Task) -> Scene {
    let relay = Relay::start(server.address());
    let url = server.url("/").replace(&server.address().to_string(), &relay.address().to_string());
    Scene::new(relay, url, task, server)
}

pub(crate) fn loopback_relay(port: u16) -> Relay {
    Relay::start((Ipv4Addr::LOCALHOST, port).into())
}

fn trusting(certs: &Certs) -> Tls {
    Tls::new().ca_pem(certs.ca_pem())
}
