//! The rows of the table, and the programs that they run.

mod command;
mod growth;
mod hsts;
mod library;
mod web;
mod wildcard;

use std::process::Command;

use self::web::Scheme::{Plain, Tls};
use crate::Result;
use crate::race::Bench;
use crate::report::Outcome;

pub(crate) struct Row {
    pub(crate) name: &'static str,
    pub(crate) work: &'static str,
    pub(crate) run: fn(&Bench) -> Result<Outcome>,
}

pub(crate) const ROWS: &[Row] = &[
    row("wildcard-far", "Wildcard, 200 files of 4 KiB, 20 ms round trip, 4 connections", wildcard::far),
    row("wildcard-near", "Wildcard, 2,000 files of 4 KiB, no delay, 4 connections", wildcard::near),
    row("gets-plain", "20,000 GETs of 1 KiB on one connection and core", |bench| library::gets(bench, Plain)),
    row("gets-tls", "20,000 GETs of 1 KiB on one connection and core, TLS", |bench| library::gets(bench, Tls)),
    row("urls-series", "5,000 URLs of 1 KiB in series", command::series),
    row("urls-parallel", "5,000 URLs of 1 KiB to files, with `-Z` over HTTP/2", command::parallel),
    row("one-request", "One plain request of 1 KiB, whole process, 200 times", command::one_request),
    row("one-tls", "One TLS request of 1 KiB, whole process, 100 times", command::one_tls_request),
    row("big-plain", "1 GiB to a file", |bench| command::big(bench, Plain)),
    row("big-tls", "1 GiB to a file, TLS", |bench| command::big(bench, Tls)),
    row("crowd-plain", "10,000 transfers of 16 KiB at once", |bench| library::crowd(bench, Plain)),
    row("crowd-tls", "10,000 transfers of 16 KiB at once, TLS", |bench| library::crowd(bench, Tls)),
    row("hsts-load", "Loading 150,000 HSTS entries, against curl loading 10,000", hsts::load),
    row("growth-files", "Wildcard, 10,000 files against 1,000", growth::files),
    row("growth-listing", "Listing, 200,000 lines against 20,000", growth::listing),
    row("growth-urls", "50,000 URLs against 5,000", growth::urls),
    row("growth-hsts", "150,000 HSTS entries against 15,000", growth::hsts),
    row("growth-realms", "Logins to 10,000 realms against 1,000", growth::realms),
];

const fn row(name: &'static str, work: &'static str, run: fn(&Bench) -> Result<Outcome>) -> Row {
    Row { name, work, run }
}

/// A program that was built beside this one.
fn built(name: &str) -> Command {
    Command::new(std::env::current_exe().expect("the runner's own path").with_file_name(name))
}

fn haul() -> Command {
    let mut command = built("haul");
    command.arg("-sS");
    command
}

fn curl() -> Result<Command> {
    let mut command = haulyard_test_servers::curl().ok_or("curl is not installed")?;
    // Its parallel meter ignores `-s`.
    command.args(["-sS", "--no-progress-meter"]);
    Ok(command)
}
