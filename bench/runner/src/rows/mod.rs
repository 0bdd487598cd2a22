//! The rows of the table, and the programs that they run.

mod command;
mod files;
mod growth;
mod hsts;
mod jobs;
mod library;
mod sftp;
mod web;
mod web_folders;
mod wildcard;

use std::net::SocketAddr;
use std::process::Command;
use std::time::Duration;

use haulyard_test_servers::{Relay, RelayBuilder};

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
    row("tree-fetch", "FTP, fetching 98 files of 4 KiB from 57 folders, 20 ms", jobs::fetch),
    row("tree-update", "FTP, the same again, unchanged", jobs::update),
    row("tree-upload", "FTP, uploading 98 files of 4 KiB under temporary names, 20 ms", jobs::upload),
    row("sftp-down", "SFTP, fetching 200 files of 4 KiB, 20 ms", sftp::download),
    row("sftp-up", "SFTP, uploading 200 files of 4 KiB, 20 ms", sftp::upload),
    row("sftp-big", "SFTP, fetching 128 MiB, 20 ms", sftp::big),
    row("index-http1", "Index page, 200 files of 4 KiB, 20 ms", web_folders::index),
    row("index-http2", "Index page, 200 files of 4 KiB, 20 ms, HTTP/2", web_folders::index_over_http2),
    row("webdav", "WebDAV, 200 files of 4 KiB, 20 ms", web_folders::webdav),
    row("s3-files", "S3, 200 files of 4 KiB, 20 ms", web_folders::s3),
    row("s3-stream", "S3, uploading a stream of 5 GiB", web_folders::s3_stream),
    row("gets-plain", "20,000 GETs of 1 KiB on one connection and core", |bench| library::gets(bench, Plain)),
    row("gets-tls", "20,000 GETs of 1 KiB on one connection and core, TLS", |bench| library::gets(bench, Tls)),
    row("urls-series", "5,000 URLs of 1 KiB in series", command::series),
    row("urls-parallel", "5,000 URLs of 1 KiB to files, with `-Z` over HTTP/2", command::parallel),
    row("one-request", "One plain request of 1 KiB, whole process, 200 times", command::one_request),
    row("one-tls", "One TLS request of 1 KiB, whole process, 100 times", command::one_tls_request),
    row("big-plain", "1 GiB to a file", |bench| command::big(bench, Plain)),
    row("big-tls", "1 GiB to a file, TLS", |bench| command::big(bench, Tls)),
    row("tmpfs-plain", "256 MiB to a file on tmpfs", |bench| command::to_tmpfs(bench, Plain)),
    row("tmpfs-tls", "256 MiB to a file on tmpfs, TLS", |bench| command::to_tmpfs(bench, Tls)),
    row("far-down", "128 MiB down over HTTP/2, 100 ms round trip", command::far_download),
    row("far-up", "128 MiB up over HTTP/2, 100 ms round trip", command::far_upload),
    row("crowd-plain", "10,000 transfers of 16 KiB at once", |bench| library::crowd(bench, Plain)),
    row("crowd-tls", "10,000 transfers of 16 KiB at once, TLS", |bench| library::crowd(bench, Tls)),
    row("hsts-load", "Loading 150,000 HSTS entries, against curl loading 10,000", hsts::load),
    row("growth-files", "Wildcard, 10,000 files against 1,000", growth::files),
    row("growth-listing", "Listing, 200,000 lines against 20,000", growth::listing),
    row("growth-matches", "A dry run of 1,000,000 matches against 100,000", growth::matches),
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
    let mut command = haulyard_test_servers::recent_curl().ok_or("there is no current curl")?;
    // Its parallel meter ignores `-s`.
    command.args(["-q", "-sS", "--no-progress-meter"]);
    Ok(command)
}

fn lftp() -> Result<Command> {
    Ok(haulyard_test_servers::lftp().ok_or("there is no lftp")?)
}

fn rclone() -> Result<Command> {
    Ok(haulyard_test_servers::rclone().ok_or("there is no rclone")?)
}

/// A password in the form that rclone's command line takes.
fn obscured(password: &str) -> Result<String> {
    Ok(String::from_utf8(rclone()?.args(["obscure", password]).output()?.stdout)?.trim().to_owned())
}

/// A relay in front of `server`, with a round trip of so many milliseconds.
fn relay(server: SocketAddr, milliseconds: u64) -> RelayBuilder {
    Relay::builder(server).round_trip(Duration::from_millis(milliseconds))
}
