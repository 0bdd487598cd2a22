//! `haul` against curl, with the same arguments.

use std::net::Ipv4Addr;

use haulyard_test_servers::{Nginx, Relay};

use super::web::{Scheme, Web};
use super::{curl, files, haul, relay};
use crate::Result;
use crate::check::Expect;
use crate::race::{Bench, Entrant};
use crate::report::{Outcome, Target};

pub(super) fn series(bench: &Bench) -> Result<Outcome> {
    let (web, count) = (Web::start(1 << 10)?, bench.scaled(5_000));
    let url = web.url(Scheme::Plain, &format!("/file?[1-{count}]"));
    bench.race(&both(&[&url], Expect::Printed(web.body.repeat(count)))?, &[Target::Speed("haul", &["curl"], 1.1)])
}

pub(super) fn parallel(bench: &Bench) -> Result<Outcome> {
    let (web, count) = (Web::start(1 << 10)?, bench.scaled(5_000));
    let url = web.nginx.tls_url(&format!("/file?[1-{count}]"));
    let saved = Expect::Saved((1..=count).map(|number| (number.to_string(), web.file())).collect());
    let entrants = both(&["-Z", "--http2", "--cacert", &web.ca_file(), "-o", "#1", &url], saved)?;
    bench.race(&entrants, &[Target::Speed("haul", &["curl"], 1.2)])
}

pub(super) fn one_request(bench: &Bench) -> Result<Outcome> {
    let (web, times) = (Web::start(1 << 10)?, bench.scaled(200));
    let entrants = both(&[&web.url(Scheme::Plain, "/file")], Expect::Printed(web.body.repeat(times)))?;
    bench.race(&entrants.map(|entrant| entrant.times(times)), &[Target::Speed("haul", &["curl"], 1.5)])
}

/// Both trust one certificate, so neither reads the system's store.
pub(super) fn one_tls_request(bench: &Bench) -> Result<Outcome> {
    let (web, times) = (Web::start(1 << 10)?, bench.scaled(100));
    let arguments = ["--cacert", &web.ca_file(), &web.url(Scheme::Tls, "/file")];
    let entrants = both(&arguments, Expect::Printed(web.body.repeat(times)))?;
    bench.race(&entrants.map(|entrant| entrant.times(times)), &[Target::Speed("haul", &["curl"], 1.2)])
}

pub(super) fn big(bench: &Bench, scheme: Scheme) -> Result<Outcome> {
    bench.race(&large_download(bench.scaled(1 << 10), scheme, &Web::start(0)?)?, large_targets(scheme))
}

pub(super) fn to_tmpfs(bench: &Bench, scheme: Scheme) -> Result<Outcome> {
    let web = Web::start(0)?;
    let mut entrants = Vec::from(large_download(bench.scaled(256), scheme, &web)?.map(Entrant::in_memory));
    // If writing nothing is no faster, the server sets the speed.
    let arguments = ["--cacert", &web.ca_file(), "--out-null", &web.url(scheme, "/file")];
    entrants.push(Entrant::new("haul, writing nothing", haul(), &arguments, Expect::Printed(Vec::new())));
    bench.race(&entrants, large_targets(scheme))
}

pub(super) fn far_download(bench: &Bench) -> Result<Outcome> {
    let web = Web::start(0)?;
    files::write_large(&web.file(), bench.scaled(128))?;
    let (_relay, url) = far_url(&web.nginx, "/file");
    let saved = Expect::Saved(vec![("file".into(), web.file())]);
    let entrants = both(&["--http2", "--cacert", &web.ca_file(), "-o", "file", &url], saved)?;
    bench.race(&entrants, &[Target::Speed("haul", &["curl"], 1.0), Target::MemoryCap("haul", 64.0)])
}

pub(super) fn far_upload(bench: &Bench) -> Result<Outcome> {
    // nginx's own window for a request's body would be the limit otherwise.
    let nginx =
        Nginx::builder().without_access_log().webdav().config(WIDE_WINDOW).start().ok_or("there is no nginx")?;
    let local = tempfile::tempdir()?;
    let source = local.path().join("file");
    files::write_large(&source, bench.scaled(128))?;
    nginx.write("in/file", "");
    let (_relay, url) = far_url(&nginx, "/in/file");
    let stored = Expect::Tree { copy: nginx.root().join("in"), original: local.path().to_owned() };
    let [ca_file, source] = [nginx.certs().ca_path(), &source].map(|path| path.display().to_string());
    let entrants = both(&["--http2", "--fail", "--cacert", &ca_file, "-T", &source, &url], stored)?;
    let entrants = entrants.map(|entrant| entrant.emptying(nginx.root().join("in")));
    bench.race(&entrants, &[Target::Speed("haul", &["curl"], 1.0), Target::MemoryCap("haul", 64.0)])
}

const WIDE_WINDOW: &str = "client_body_buffer_size 16m; http2_body_preread_size 16m;";

fn far_url(nginx: &Nginx, path: &str) -> (Relay, String) {
    let relay = relay((Ipv4Addr::LOCALHOST, nginx.tls_port()).into(), 100).start();
    let url = format!("https://localhost:{}{path}", relay.port());
    (relay, url)
}

fn large_download(mebibytes: usize, scheme: Scheme, web: &Web) -> Result<[Entrant; 2]> {
    files::write_large(&web.file(), mebibytes)?;
    let arguments = ["--cacert", &web.ca_file(), "-o", "file", &web.url(scheme, "/file")];
    both(&arguments, Expect::Saved(vec![("file".into(), web.file())]))
}

fn large_targets(scheme: Scheme) -> &'static [Target] {
    match scheme {
        Scheme::Plain => &[Target::Speed("haul", &["curl"], 1.5), Target::MemoryCap("haul", 32.0)],
        Scheme::Tls => &[Target::Speed("haul", &["curl"], 1.2), Target::MemoryCap("haul", 32.0)],
    }
}

fn both(arguments: &[&str], expect: Expect) -> Result<[Entrant; 2]> {
    Ok([Entrant::new("haul", haul(), arguments, expect.clone()), Entrant::new("curl", curl()?, arguments, expect)])
}
