//! `haul` against the installed curl, with the same arguments.

use std::fs::File;
use std::io::Write;

use super::web::{Scheme, Web};
use super::{curl, haul};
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
    bench.race(&entrants.map(|entrant| entrant.times(times)), &[Target::Speed("haul", &["curl"], 1.0)])
}

pub(super) fn big(bench: &Bench, scheme: Scheme) -> Result<Outcome> {
    let web = Web::start(1 << 20)?;
    let (mut file, mut block) = (File::create(web.file())?, web.body.clone());
    for number in 0..bench.scaled(1 << 10) as u64 {
        // No two blocks are alike, so one that is lost, repeated or misplaced shows.
        block.chunks_mut(4096).for_each(|page| page[..8].copy_from_slice(&number.to_le_bytes()));
        file.write_all(&block)?;
    }
    // Or the system would write it out during the runs.
    file.sync_all()?;
    let arguments = ["--cacert", &web.ca_file(), "-o", "file", &web.url(scheme, "/file")];
    let targets = match scheme {
        Scheme::Plain => &[Target::Speed("haul", &["curl"], 1.5), Target::MemoryCap("haul", 32.0)],
        Scheme::Tls => &[Target::Speed("haul", &["curl"], 1.2), Target::MemoryCap("haul", 32.0)],
    };
    bench.race(&both(&arguments, Expect::Saved(vec![("file".into(), web.file())]))?, targets)
}

fn both(arguments: &[&str], expect: Expect) -> Result<[Entrant; 2]> {
    Ok([Entrant::new("haul", haul(), arguments, expect.clone()), Entrant::new("curl", curl()?, arguments, expect)])
}
