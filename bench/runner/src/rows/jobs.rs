//! Jobs on vsftpd over a 20 ms round trip with four connections, against lftp and rclone.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use haulyard_test_servers::{FtpKind, PASSWORD, PassivePorts, RealFtp, Relay, USER};
use tempfile::TempDir;

use super::wildcard::{LFTP_SETTINGS, rclone_remote};
use super::{files, haul, lftp, rclone, relay};
use crate::Result;
use crate::check::Expect;
use crate::race::{Bench, Entrant};
use crate::report::{Outcome, Target};

const PEERS: &[&str] = &["lftp", "rclone"];

pub(super) fn fetch(bench: &Bench) -> Result<Outcome> {
    let site = Site::start()?;
    let original = site.fill()?;
    let entrants = site.fetchers(original.path(), |_| PathBuf::from("."))?;
    bench.race(&entrants, &[Target::Speed("haul", PEERS, 1.4)])
}

/// Each client keeps its folder, which the round that warms up fills.
pub(super) fn update(bench: &Bench) -> Result<Outcome> {
    let site = Site::start()?;
    let original = site.fill()?;
    let kept = tempfile::tempdir()?;
    let entrants = site.fetchers(original.path(), |name| kept.path().join(name))?;
    bench.race(&entrants, &[Target::Speed("haul", PEERS, 2.0)])
}

pub(super) fn upload(bench: &Bench) -> Result<Outcome> {
    let site = Site::start()?;
    let original = files::small(&files::names(98), |_, _| {})?;
    site.server.create_folder("in");
    let stored = site.server.root().join("in");
    let expect = Expect::Tree { copy: stored.clone(), original: original.path().to_owned() };
    let local = original.path().display().to_string();
    let url = site.url("in/");
    let script = format!("{LFTP_SETTINGS} set xfer:use-temp-file yes; open {url}; mirror -R --parallel=4 -p {local} .");
    let remote = site.rclone_remote()? + "in";
    let entrants = [
        Entrant::new("haul", haul(), &["--wildcard", "-T", &format!("{local}/*.dat"), &url], expect.clone()),
        Entrant::new("lftp", lftp()?, &["-c", &script], expect.clone()),
        Entrant::new("rclone", rclone()?, &["copy", "--transfers=4", "--retries=1", &local, &remote], expect),
    ];
    bench.race(&entrants.map(|entrant| entrant.emptying(stored.clone())), &[Target::Speed("haul", PEERS, 1.8)])
}

struct Site {
    server: RealFtp,
    relay: Relay,
}

impl Site {
    fn start() -> Result<Self> {
        let ports = PassivePorts::reserve(256);
        let server = RealFtp::builder(FtpKind::Vsftpd).passive_ports(&ports).start().ok_or("there is no vsftpd")?;
        let relay = relay(server.address(), 20).passive_ports(ports).start();
        Ok(Self { server, relay })
    }

    /// The top folder has seven folders, each with seven more, each with two files. Returns a local copy.
    fn fill(&self) -> Result<TempDir> {
        let paths: Vec<_> = (0..98).map(|number| format!("{}/{}/{number}.dat", number / 14, number / 2 % 7)).collect();
        let original = files::small(&paths, |path, bytes| self.server.write(format!("pub/{path}"), bytes))?;
        // A listing cannot tell two versions within one minute apart, so a careful client asks about newer files.
        let yesterday = SystemTime::now() - Duration::from_secs(86_400);
        for path in paths {
            File::open(self.server.root().join("pub").join(path))?.set_modified(yesterday)?;
        }
        Ok(original)
    }

    fn fetchers(&self, original: &Path, folder: impl Fn(&str) -> PathBuf) -> Result<[Entrant; 3]> {
        let expect = |name| Expect::Tree { copy: folder(name), original: original.to_owned() };
        let [for_haul, for_lftp, for_rclone] =
            ["haul", "lftp", "rclone"].map(|name| folder(name).display().to_string());
        let job = ["--wildcard", "--update", "--create-dirs", "--output-dir", &for_haul, &self.url("pub/**/*.dat")];
        let script = format!("{LFTP_SETTINGS} open {}; mirror --parallel=4 --no-perms . {for_lftp}", self.url("pub"));
        let remote = self.rclone_remote()? + "pub";
        let copy = ["copy", "--transfers=4", "--checkers=4", "--retries=1", &remote, &for_rclone];
        Ok([
            Entrant::new("haul", haul(), &job, expect("haul")),
            Entrant::new("lftp", lftp()?, &["-c", &script], expect("lftp")),
            Entrant::new("rclone", rclone()?, &copy, expect("rclone")),
        ])
    }

    fn url(&self, path: &str) -> String {
        format!("ftp://{USER}:{PASSWORD}@{}/{path}", self.relay.address())
    }

    fn rclone_remote(&self) -> Result<String> {
        rclone_remote(self.relay.address(), USER, PASSWORD)
    }
}
