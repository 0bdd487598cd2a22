//! SFTP on OpenSSH over a 20 ms round trip, against lftp, rclone, OpenSSH's sftp and curl. All log in with a key.

use std::process::Command;

use haulyard_test_servers::ssh::{self, RealSftp, SftpKind};
use haulyard_test_servers::{Relay, USER};

use super::{curl, files, haul, lftp, rclone, relay};
use crate::Result;
use crate::check::Expect;
use crate::race::{Bench, Entrant};
use crate::report::{Outcome, Target};

const PEERS: &[&str] = &["lftp", "rclone", "sftp", "curl"];

pub(super) fn download(bench: &Bench) -> Result<Outcome> {
    let site = Site::start()?;
    let count = bench.scaled(200);
    let original = files::small(&files::names(count), |name, bytes| site.server.write(format!("pub/{name}"), bytes))?;
    let expect = Expect::Tree { copy: ".".into(), original: original.path().to_owned() };
    let each = site.url(&format!("pub/[000000-{:06}].dat", count - 1));
    let clients = [
        ("haul", site.like_curl(haul(), &["--wildcard", &site.url("pub/*.dat")])),
        ("lftp", site.lftp(&format!("mirror --parallel=4 --no-perms {} .", site.path("pub")))?),
        ("rclone", site.rclone(&["--no-check-dest", &site.remote("pub"), "."])?),
        ("sftp", site.sftp(&format!("get {} .", site.path("pub/*.dat")))?),
        ("curl", site.like_curl(curl()?, &["-Z", "--parallel-max", "4", "-O", &each])),
    ];
    let entrants = clients.map(|(name, command)| Entrant::new(name, command, &[], expect.clone()));
    bench.race(&entrants, &[Target::Speed("haul", PEERS, 5.0)])
}

pub(super) fn upload(bench: &Bench) -> Result<Outcome> {
    let site = Site::start()?;
    let count = bench.scaled(200);
    let original = files::small(&files::names(count), |_, _| {})?;
    let local = original.path().display().to_string();
    site.server.create_folder("in");
    let stored = site.server.root().join("in");
    let expect = Expect::Tree { copy: stored.clone(), original: original.path().to_owned() };
    let each = format!("{local}/[000000-{:06}].dat", count - 1);
    let clients = [
        ("haul", site.like_curl(haul(), &["--wildcard", "-T", &format!("{local}/*.dat"), &site.url("in/")])),
        ("lftp", site.lftp(&format!("mirror -R --parallel=4 --no-perms {local} {}", site.path("in")))?),
        ("rclone", site.rclone(&["--no-check-dest", &local, &site.remote("in")])?),
        ("sftp", site.sftp(&format!("put {local}/*.dat {}", site.path("in")))?),
        ("curl", site.like_curl(curl()?, &["-Z", "--parallel-max", "4", "-T", &each, &site.url("in/")])),
    ];
    let entrant = |(name, command)| Entrant::new(name, command, &[], expect.clone()).emptying(stored.clone());
    bench.race(&clients.map(entrant), &[Target::Speed("haul", PEERS, 5.0)])
}

pub(super) fn big(bench: &Bench) -> Result<Outcome> {
    let site = Site::start()?;
    site.server.write("file", "");
    let original = site.server.root().join("file");
    files::write_large(&original, bench.scaled(128))?;
    let expect = Expect::Saved(vec![("file".into(), original)]);
    let clients = [
        ("haul", site.like_curl(haul(), &["-O", &site.url("file")])),
        ("lftp", site.lftp(&format!("get {}", site.path("file")))?),
        ("rclone", site.rclone(&["--no-check-dest", &site.remote("file"), "."])?),
        ("sftp", site.sftp(&format!("get {}", site.path("file")))?),
        ("curl", site.like_curl(curl()?, &["-O", &site.url("file")])),
    ];
    let entrants = clients.map(|(name, command)| Entrant::new(name, command, &[], expect.clone()));
    bench.race(&entrants, &[Target::Speed("haul", PEERS, 1.5), Target::MemoryCap("haul", 64.0)])
}

struct Site {
    server: RealSftp,
    relay: Relay,
    key: String,
    known_hosts: String,
}

impl Site {
    fn start() -> Result<Self> {
        let server = RealSftp::start(SftpKind::OpenSsh).ok_or("there is no OpenSSH")?;
        let relay = relay(server.address(), 20).start();
        // Not every peer reads patterns, so each key gets a line with the relay's own port.
        let line = |key: &ssh::KeyPair| format!("[127.0.0.1]:{} {}\n", relay.port(), key.public_key().trim());
        server.write("known_hosts", server.host_keys().iter().map(line).collect::<String>());
        let known_hosts = server.root().join("known_hosts").display().to_string();
        Ok(Self { key: server.user_key().path().display().to_string(), known_hosts, server, relay })
    }

    fn path(&self, relative: &str) -> String {
        self.server.url_path(&format!("/{relative}"))
    }

    fn url(&self, relative: &str) -> String {
        format!("sftp://{USER}@{}{}", self.relay.address(), self.path(relative))
    }

    fn like_curl(&self, mut command: Command, arguments: &[&str]) -> Command {
        command.args(["--key", &self.key, "--knownhosts", &self.known_hosts]).args(arguments);
        command
    }

    fn lftp(&self, action: &str) -> Result<Command> {
        let ssh = format!("{} -a -x {}", ssh_program("ssh")?.get_program().display(), self.ssh_options());
        let open = format!("open -u {USER}, sftp://{}", self.relay.address());
        let mut command = lftp()?;
        command.args(["-c", &format!("set sftp:connect-program '{ssh}'; set xfer:log no; {open}; {action}")]);
        Ok(command)
    }

    /// It runs no command on the server, as it would for checksums.
    fn remote(&self, relative: &str) -> String {
        let login = format!("user={USER},key_file={},known_hosts_file={}", self.key, self.known_hosts);
        let address = format!("host=127.0.0.1,port={}", self.relay.port());
        format!(":sftp,{address},{login},shell_type=none,disable_hashcheck:{}", self.path(relative))
    }

    fn rclone(&self, arguments: &[&str]) -> Result<Command> {
        let mut command = rclone()?;
        command.args(["copy", "--transfers=4", "--retries=1"]).args(arguments);
        Ok(command)
    }

    fn sftp(&self, action: &str) -> Result<Command> {
        self.server.write("batch", action);
        let mut command = ssh_program("sftp")?;
        command.arg("-S").arg(ssh_program("ssh")?.get_program()).arg("-b").arg(self.server.root().join("batch"));
        command.args(self.ssh_options().split(' '));
        command.args(["-q", "-P", &self.relay.port().to_string(), &format!("{USER}@127.0.0.1")]);
        Ok(command)
    }

    fn ssh_options(&self) -> String {
        format!("-F none -i {} -o UserKnownHostsFile={} -o IdentitiesOnly=yes", self.key, self.known_hosts)
    }
}

fn ssh_program(name: &str) -> Result<Command> {
    Ok(ssh::program(name).ok_or("there is no OpenSSH")?)
}
