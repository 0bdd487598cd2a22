//! Wildcard downloads from vsftpd, against libcurl, lftp and rclone.

use std::net::SocketAddr;

use haulyard_test_servers::{FtpKind, PassivePorts, RealFtp, RealFtpBuilder, test_bytes};

use super::{built, haul, lftp, obscured, rclone, relay};
use crate::Result;
use crate::check::Expect;
use crate::race::{Bench, Entrant};
use crate::report::{Outcome, Target};

pub(super) fn far(bench: &Bench) -> Result<Outcome> {
    let ports = PassivePorts::reserve(256);
    let server = vsftpd().passive_ports(&ports).start().ok_or("there is no vsftpd")?;
    let relay = relay(server.address(), 20).passive_ports(ports).start();
    let entrants = entrants(relay.address(), fill(&server, "pub", bench.scaled(200)))?;
    bench.race(&entrants, &[Target::Speed("haul", &["libcurl"], 4.5), Target::Speed("haul", &["lftp", "rclone"], 1.25)])
}

pub(super) fn near(bench: &Bench) -> Result<Outcome> {
    let server = vsftpd().start().ok_or("there is no vsftpd")?;
    let entrants = entrants(server.address(), fill(&server, "pub", bench.scaled(2_000)))?;
    bench.race(&entrants, &[Target::Speed("haul", &["libcurl"], 2.0), Target::Speed("haul", &["lftp"], 1.15)])
}

pub(super) fn vsftpd() -> RealFtpBuilder {
    RealFtp::builder(FtpKind::Vsftpd).anonymous_only()
}

/// Puts `count` different files in a folder, and expects them all.
pub(super) fn fill(server: &RealFtp, folder: &str, count: usize) -> Expect {
    let add = |number| {
        let name = format!("{number:06}.dat");
        let path = format!("{folder}/{name}");
        server.write(&path, test_bytes(number as u64, 4 << 10));
        (name, server.root().join(path))
    };
    Expect::Saved((0..count).map(add).collect())
}

fn entrants(address: SocketAddr, saved: Expect) -> Result<[Entrant; 4]> {
    let pattern = format!("ftp://{address}/pub/*.dat");
    let script = format!("{LFTP_SETTINGS} open ftp://{address}/pub; mirror --parallel=4 --no-perms -I *.dat . .");
    let remote = rclone_remote(address, "anonymous", "guest")? + "pub";
    let copy = ["copy", "--transfers=4", "--no-check-dest", "--retries=1", "--include=*.dat", &remote, "."];
    Ok([
        Entrant::new("haul", haul(), &["--wildcard", &pattern], saved.clone()),
        Entrant::new("libcurl", built("bench-libcurl"), &["wildcard", &pattern], saved.clone()),
        Entrant::new("lftp", lftp()?, &["-c", &script], saved.clone()),
        Entrant::new("rclone", rclone()?, &copy, saved),
    ])
}

pub(super) fn rclone_remote(address: SocketAddr, user: &str, password: &str) -> Result<String> {
    Ok(format!(":ftp,host={},port={},user={user},pass={}:", address.ip(), address.port(), obscured(password)?))
}

/// Commands go out without waiting for replies, and none asks what the listing has already said.
pub(super) const LFTP_SETTINGS: &str = "set ftp:sync-mode off; set ftp:use-mdtm no; set ftp:use-size no; set ftp:ssl-allow no; \
    set ftp:prefer-epsv yes; set xfer:log no; set net:max-retries 2;";
