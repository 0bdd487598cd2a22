//! Ten times the work must take no more than twelve times as long.

use haulyard_test_servers::FtpServer;

use super::web::{Scheme, Web};
use super::{haul, wildcard};
use crate::Result;
use crate::check::Expect;
use crate::race::{Bench, Entrant};
use crate::report::{Metric, Outcome, Target};

pub(super) fn files(bench: &Bench) -> Result<Outcome> {
    let server = wildcard::vsftpd().start().ok_or("there is no vsftpd")?;
    compare(bench, 1_000, |name, count| {
        let saved = wildcard::fill(&server, name, count);
        Ok(Entrant::new(name, haul(), &["--wildcard", &server.url(&format!("/{name}/*.dat"))], saved))
    })
}

/// A scripted server has the listing ready, so that the time is the client's.
pub(super) fn listing(bench: &Bench) -> Result<Outcome> {
    let mut servers = Vec::new();
    compare(bench, 20_000, |name, count| {
        let names: Vec<_> = (0..count).map(|number| format!("{number:06}.dat")).collect();
        let server = serve_listing(&names);
        let entrant = Entrant::new(name, haul(), &["--list-json", &server.url("/")], Expect::Lines(names));
        servers.push(server);
        Ok(entrant)
    })
}

pub(super) fn matches(bench: &Bench) -> Result<Outcome> {
    let mut servers = Vec::new();
    let mut entrant = |name, count| {
        let names: Vec<_> = (0..count).map(|number| format!("{number:07}.dat")).collect();
        let server = serve_listing(&names);
        let entrant = Entrant::new(name, haul(), &["--wildcard", "--dry-run", &server.url("/*")], Expect::Lines(names));
        servers.push(server);
        entrant
    };
    let count = bench.scaled(100_000);
    let targets = &[Target::Cost(Metric::Wall, "large", &["small"], 12.0), Target::MemoryCap("large", 400.0)];
    bench.race(&[entrant("small", count), entrant("large", count * 10)], targets)
}

fn serve_listing(names: &[String]) -> FtpServer {
    let line = |name| format!("-rw-r--r--    1 depot    crew         4096 Feb 17  2020 {name}\r\n");
    FtpServer::builder().listing(names.iter().map(line).collect::<String>()).start()
}

pub(super) fn urls(bench: &Bench) -> Result<Outcome> {
    let web = Web::start(1 << 10)?;
    compare(bench, 5_000, |name, count| {
        let url = web.url(Scheme::Plain, &format!("/file?[1-{count}]"));
        Ok(Entrant::new(name, haul(), &[&url], Expect::Printed(web.body.repeat(count))))
    })
}

pub(super) fn hsts(bench: &Bench) -> Result<Outcome> {
    let web = Web::start(1 << 10)?;
    compare(bench, 15_000, |name, count| super::hsts::entrant(name, haul(), &web, count))
}

pub(super) fn realms(bench: &Bench) -> Result<Outcome> {
    let web = Web::start(1 << 10)?;
    let url = web.url(Scheme::Plain, "/realms");
    compare(bench, 1_000, |name, count| Ok(web.job(name, "bench-ours", "realms", &url, count)))
}

fn compare(
    bench: &Bench,
    count: usize,
    mut entrant: impl FnMut(&'static str, usize) -> Result<Entrant>,
) -> Result<Outcome> {
    let count = bench.scaled(count);
    let entrants = [entrant("small", count)?, entrant("large", count * 10)?];
    bench.race(&entrants, &[Target::Cost(Metric::Wall, "large", &["small"], 12.0)])
}
