//! The exchanges that are broken, each with its servers behind a relay.

use std::fs;

use haulyard::ftp::{Options, Security};
use haulyard::net::Tls;
use haulyard_test_servers::{Certs, FtpServer, PassivePorts, Relay};

use crate::scene::{MATCHES, Scene, Task, content};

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
    Some(ftp(Security::Plain, "*.bin"))
}

pub(crate) fn wildcard_over_tls() -> Option<Scene> {
    Some(ftp(Security::Required, "*.bin"))
}

/// An empty `name` makes it an upload, and a pattern a wildcard run.
fn ftp(security: Security, name: &str) -> Scene {
    let (certs, ports) = (Certs::new(), PassivePorts::reserve(16));
    let builder = FtpServer::builder().no_anonymous().explicit_tls(certs.server().config()).passive_ports(&ports);
    let server = builder.start();
    MATCHES.iter().for_each(|name| server.write(format!("pub/{name}"), content()));
    let relay = Relay::builder(server.address()).passive_ports(ports).start();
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
    scene.option(Options::new().security(security)).option(Tls::new().ca_pem(certs.ca_pem()))
}
