//! Index pages, WebDAV and S3 over a 20 ms round trip, against rclone and lftp on four transfers.

use std::net::Ipv4Addr;
use std::process::Command;
use std::rc::Rc;

use haulyard_test_servers::{Minio, Nginx, Relay};
use tempfile::TempDir;

use super::{built, files, haul, lftp, rclone, relay};
use crate::Result;
use crate::check::Expect;
use crate::race::{Bench, Entrant};
use crate::report::{Outcome, Target};

const PEERS: &[&str] = &["lftp", "rclone"];

pub(super) fn index(bench: &Bench) -> Result<Outcome> {
    let site = Site::start(bench, Nginx::port)?;
    let url = format!("http://localhost:{}", site.relay.port());
    bench.race(&site.entrants(&url, &url, "http", "")?, &[Target::Speed("haul", PEERS, 1.2)])
}

pub(super) fn index_over_http2(bench: &Bench) -> Result<Outcome> {
    let site = Site::start(bench, Nginx::tls_port)?;
    let url = format!("https://localhost:{}", site.relay.port());
    bench.race(&site.entrants(&url, &url, "http", "")?, &[Target::Speed("haul", PEERS, 3.0)])
}

pub(super) fn webdav(bench: &Bench) -> Result<Outcome> {
    let site = Site::start(bench, Nginx::port)?;
    let [ours, theirs] = ["dav", "http"].map(|scheme| format!("{scheme}://localhost:{}", site.relay.port()));
    let entrants = site.entrants(&ours, &theirs, "webdav", "set http:use-propfind yes;")?;
    bench.race(&entrants, &[Target::Speed("haul", PEERS, 1.2)])
}

/// lftp has no S3.
pub(super) fn s3(bench: &Bench) -> Result<Outcome> {
    let server = Minio::start().ok_or("there is no MinIO")?;
    let original = files::small(&files::names(bench.scaled(200)), |name, bytes| server.write(name, bytes))?;
    let expect = Expect::Tree { copy: ".".into(), original: original.path().to_owned() };
    let relay = relay(server.address(), 20).start();
    let endpoint = format!("http://{}", relay.address());
    let mut haul = haul();
    haul.envs(server.environment()).env("AWS_ENDPOINT_URL", &endpoint);
    let keys = format!("access_key_id={},secret_access_key={}", Minio::ACCESS_KEY, Minio::SECRET_KEY);
    let remote = format!(":s3,provider=Minio,{keys},endpoint='{endpoint}':{}", Minio::BUCKET);
    let entrants = [
        Entrant::new("haul", haul, &["--wildcard", &server.url("/*.dat")], expect.clone()),
        Entrant::new("rclone", rclone()?, &["copy", "--no-check-dest", "--retries=1", &remote, "."], expect),
    ];
    bench.race(&entrants, &[Target::Speed("haul", &["rclone"], 1.2)])
}

/// `wait4` reports the largest process of the pipeline, which is `haul`.
pub(super) fn s3_stream(bench: &Bench) -> Result<Outcome> {
    let server = Rc::new(Minio::start().ok_or("there is no MinIO")?);
    let size = bench.scaled(5 << 10) << 20;
    let script = format!("/usr/bin/head -c {size} /dev/zero | \"$0\" -sS --fail -T - {}", server.url("/stream"));
    let mut shell = Command::new("/bin/sh");
    shell.envs(server.environment()).args(["-c", &script]).arg(built("haul").get_program());
    let check = move || {
        let (_, listing) = server.request("GET", &format!("/{}?list-type=2", Minio::BUCKET), b"");
        server.request("DELETE", &format!("/{}/stream", Minio::BUCKET), b"");
        let is_whole = String::from_utf8(listing)?.contains(&format!("<Size>{size}</Size>"));
        if is_whole { Ok(()) } else { Err("the object has the wrong size".into()) }
    };
    bench.race(&[Entrant::new("haul", shell, &[], Expect::Other(Rc::new(check)))], &[Target::MemoryCap("haul", 128.0)])
}

struct Site {
    nginx: Nginx,
    relay: Relay,
    original: TempDir,
}

impl Site {
    fn start(bench: &Bench, port: fn(&Nginx) -> u16) -> Result<Self> {
        let nginx = Nginx::builder().without_access_log().hsts("").index_pages().webdav();
        let nginx = nginx.start().ok_or("there is no nginx")?;
        let names = files::names(bench.scaled(200));
        let original = files::small(&names, |name, bytes| nginx.write(format!("pub/{name}"), bytes))?;
        let relay = relay((Ipv4Addr::LOCALHOST, port(&nginx)).into(), 20).start();
        Ok(Self { nginx, relay, original })
    }

    fn entrants(&self, ours: &str, theirs: &str, backend: &str, lftp_settings: &str) -> Result<[Entrant; 3]> {
        let expect = Expect::Tree { copy: ".".into(), original: self.original.path().to_owned() };
        let ca_file = self.nginx.certs().ca_path().display().to_string();
        let settings = format!("{lftp_settings} set ssl:ca-file {ca_file}; set xfer:log no;");
        let script = format!("{settings} open {theirs}/pub/; mirror --parallel=4 --no-perms . .");
        let remote = format!(":{backend},url='{theirs}':pub/");
        let copy = ["copy", "--no-check-dest", "--retries=1", "--ca-cert", &ca_file, &remote, "."];
        let job = ["--cacert", &ca_file, "--wildcard", &format!("{ours}/pub/*.dat")];
        Ok([
            Entrant::new("haul", haul(), &job, expect.clone()),
            Entrant::new("lftp", lftp()?, &["-c", &script], expect.clone()),
            Entrant::new("rclone", rclone()?, &copy, expect),
        ])
    }
}
