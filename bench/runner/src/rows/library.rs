//! The library against libcurl, reqwest and ureq.

use super::web::{Scheme, Web};
use crate::Result;
use crate::race::Bench;
use crate::report::{Metric, Outcome, Target};
use crate::system::OneCore;

pub(super) fn gets(bench: &Bench, scheme: Scheme) -> Result<Outcome> {
    const PEERS: &[&str] = &["libcurl", "reqwest async", "reqwest blocking", "ureq"];
    // Waking a server on another core can cost more CPU than the request does, and whether that
    // happens is up to the scheduler. Unpinned, one program's figure varies threefold.
    let _pinned = OneCore::enter()?;
    let web = Web::start(1 << 10)?;
    let job = |name, program, kind| web.job(name, program, kind, &web.url(scheme, "/file"), bench.scaled(20_000));
    let mut entrants = vec![
        job("haulyard async", "bench-ours", "async"),
        job("haulyard blocking", "bench-ours", "blocking"),
        job("haulyard async, reading headers", "bench-ours", "headers"),
        job("libcurl", "bench-libcurl", "blocking"),
        job("reqwest async", "bench-reqwest", "async"),
        job("reqwest blocking", "bench-reqwest", "blocking"),
        job("ureq", "bench-ureq", "blocking"),
    ];
    if matches!(scheme, Scheme::Plain) {
        entrants.push(job("system calls alone", "bench-ours", "floor"));
    }
    let targets = &[
        Target::Cost(Metric::Cpu, "haulyard async", PEERS, 0.9),
        Target::Cost(Metric::Cpu, "haulyard blocking", PEERS, 0.9),
    ];
    bench.race(&entrants, targets)
}

pub(super) fn crowd(bench: &Bench, scheme: Scheme) -> Result<Outcome> {
    let web = Web::start(16 << 10)?;
    let job = |name, program| web.job(name, program, "crowd", &web.url(scheme, "/file"), bench.scaled(10_000));
    let entrants = [job("haulyard", "bench-ours"), job("reqwest", "bench-reqwest")];
    bench.race(&entrants, &[Target::Cost(Metric::Memory, "haulyard", &["reqwest"], 1.0)])
}
