//! The exchanges with index pages, WebDAV and S3.

use std::any::Any;
use std::fs;
use std::path::PathBuf;

use haulyard::auth::Credentials;
use haulyard::s3::S3Options;
use haulyard_test_servers::{Minio, Nginx, Relay};

use crate::bucket;
use crate::exchanges::loopback_relay;
use crate::job::{End, Job, Kind};
use crate::scene::{MATCHES, Scene, Task, content};

pub(crate) fn index_pages() -> Option<Scene> {
    let nginx = Nginx::builder().index_pages().start()?;
    MATCHES.iter().for_each(|name| nginx.write(format!("pub/{name}"), content()));
    let relay = loopback_relay(nginx.port());
    let url = format!("http://{}/pub/*.bin", relay.address());
    Some(Scene::new(relay, url, Task::Wildcard, nginx).mended_by_retry())
}

pub(crate) fn webdav_upload() -> Option<Scene> {
    webdav(|_, root| Task::Upload(Box::new(move |name| fs::read(root.join(name)).unwrap())))
}

pub(crate) fn job_that_moves_from_webdav() -> Option<Scene> {
    webdav(|url, root| Task::Job(Job { source: End::Server(url, root), target: End::Local, kind: Kind::Move }))
}

pub(crate) fn job_that_mirrors_to_webdav() -> Option<Scene> {
    webdav(|url, root| Task::Job(Job { source: End::Local, target: End::Server(url, root), kind: Kind::Mirror }))
}

pub(crate) fn s3_wildcard() -> Option<Scene> {
    let minio = Minio::start()?;
    MATCHES.iter().for_each(|name| minio.write(&format!("pub/{name}"), content()));
    let relay = Relay::start(minio.address());
    let options = s3_behind(&relay);
    Some(Scene::new(relay, minio.url("/pub/*.bin"), Task::Wildcard, minio).option(options).mended_by_retry())
}

pub(crate) fn job_that_uploads_to_s3() -> Option<Scene> {
    Some(job_to_s3(End::Local, Kind::Copy, ()))
}

pub(crate) fn job_that_moves_from_webdav_to_s3() -> Option<Scene> {
    let nginx = Nginx::builder().webdav().start()?;
    let source = End::Server(format!("dav://127.0.0.1:{}/", nginx.port()), nginx.root().to_owned());
    Some(job_to_s3(source, Kind::Move, nginx))
}

/// The faults fall on the target.
fn job_to_s3(source: End, kind: Kind, source_server: impl Any) -> Scene {
    let disk = tempfile::tempdir().unwrap();
    let server = bucket::start(disk.path());
    let relay = Relay::start(server.address());
    let options = s3_behind(&relay);
    let target = End::Server("s3://lake/".into(), disk.path().join("lake"));
    let task = Task::Job(Job { source, target, kind });
    Scene::new(relay, "s3://lake/".into(), task, (source_server, server, disk)).option(options).mended_by_retry()
}

/// `task` gets the URL of the share and its folder on the disk.
fn webdav(task: impl FnOnce(String, PathBuf) -> Task) -> Option<Scene> {
    let nginx = Nginx::builder().webdav().start()?;
    let relay = loopback_relay(nginx.port());
    let url = format!("dav://{}/", relay.address());
    let task = task(url.clone(), nginx.root().to_owned());
    Some(Scene::new(relay, url, task, nginx).mended_by_retry())
}

fn s3_behind(relay: &Relay) -> S3Options {
    let keys = Credentials::new(Minio::ACCESS_KEY, Minio::SECRET_KEY);
    S3Options::new().endpoint(format!("http://{}", relay.address())).credentials(keys)
}
