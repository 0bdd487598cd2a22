//! Loading a large HSTS file.

use std::process::Command;

use super::web::{Scheme, Web};
use super::{curl, haul};
use crate::Result;
use crate::check::Expect;
use crate::race::{Bench, Entrant};
use crate::report::{Metric, Outcome, Target};

pub(super) fn load(bench: &Bench) -> Result<Outcome> {
    let web = Web::start(1 << 10)?;
    let entrants =
        [entrant("haul", haul(), &web, bench.scaled(150_000))?, entrant("curl", curl()?, &web, bench.scaled(10_000))?];
    bench.race(&entrants, &[Target::Cost(Metric::Wall, "haul", &["curl"], 0.2)])
}

/// It asks the TLS port for an `http` URL, which works only if it has loaded the file's last entry.
pub(super) fn entrant(name: &'static str, command: Command, web: &Web, count: usize) -> Result<Entrant> {
    let hosts = (1..count).map(|number| format!(".site{number}.example")).chain(["localhost".into()]);
    let file = web.nginx.root().join(format!("hsts-{name}"));
    std::fs::write(&file, hosts.map(|host| host + " \"20991231 00:00:00\"\n").collect::<String>())?;
    let url = web.url(Scheme::Tls, "/file").replacen("https:", "http:", 1);
    let arguments = ["--cacert", &web.ca_file(), "--hsts", "hsts.txt", &url];
    Ok(Entrant::new(name, command, &arguments, Expect::Printed(web.body.clone())).with_input(file, "hsts.txt"))
}
