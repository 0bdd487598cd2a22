//! The SFTP exchanges that are broken, each with a real server behind a relay.

use std::fs;

use haulyard::sftp::HostKeys;
use haulyard_test_servers::ssh::{RealSftp, SftpKind};
use haulyard_test_servers::{Relay, USER};

use crate::scene::{MATCHES, Scene, Task, content};

pub(crate) fn sftp_download() -> Option<Scene> {
    Some(scene(RealSftp::start(SftpKind::OpenSsh)?, MATCHES[0], Task::Download))
}

pub(crate) fn sftp_upload() -> Option<Scene> {
    let server = RealSftp::start(SftpKind::OpenSsh)?;
    let root = server.root().to_owned();
    Some(scene(server, "", Task::Upload(Box::new(move |name| fs::read(root.join(name)).unwrap()))))
}

pub(crate) fn sftp_wildcard() -> Option<Scene> {
    let mut scene = scene(RealSftp::start(SftpKind::OpenSsh)?, "*.bin", Task::Wildcard);
    scene.is_mended_by_retry = true;
    Some(scene)
}

fn scene(server: RealSftp, name: &str, task: Task) -> Scene {
    MATCHES.iter().for_each(|name| server.write(name, content()));
    let relay = Relay::start(server.address());
    let url = format!("sftp://{USER}@{}/~/{name}", relay.address());
    let host_keys = HostKeys::known_hosts(server.known_hosts());
    Scene::new(relay, url, task, server).option(host_keys)
}
