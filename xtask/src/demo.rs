//! `cargo xtask demo`: runs the real `haul` against embedded servers, and checks what it shows.

use std::fs;
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, SystemTime};

use haulyard_test_servers::{Certs, FtpServer, HttpServer, Listen, Reply, Request, isolate};
use tempfile::TempDir;

use crate::Result;
use crate::cargo::{self, Metadata};

pub(crate) fn run() -> Result {
    cargo::run(&mut cargo::command(&["build", "--package", "haulyard-cli"]))?;
    let haul = Metadata::read()?.target_folder().join(format!("debug/haul{}", std::env::consts::EXE_SUFFIX));
    let shell = Shell { haul, folder: tempfile::tempdir()? };
    let certs = Certs::new();
    fs::write(shell.path("ca.pem"), certs.ca_pem())?;

    download_a_wildcard(&shell)?;
    log_in_on_challenge(&shell, &certs)?;
    remember_hsts(&shell, &certs)?;
    exchange_with_a_partner(&shell)?;
    println!("\nAll four worked. The command is {}; try it with --help.", shell.haul.display());
    Ok(())
}

fn download_a_wildcard(shell: &Shell) -> Result {
    println!("\n1. A wildcard download. The FTP server has three .txt files and a .png.");
    let server = FtpServer::builder().file("chart.png", "not wanted").start();
    TEXT_FILES.iter().for_each(|(name, text)| server.write(name, text));
    shell.haul(&["--wildcard", "--output-dir", "inbox", &server.url("/*.txt")])?;
    for (name, text) in TEXT_FILES {
        ensure(fs::read_to_string(shell.path("inbox").join(name))? == text, "a saved file differs from the server's")?;
        println!("   inbox/{name}: {} bytes, the same as on the server", text.len());
    }
    ensure(fs::read_dir(shell.path("inbox"))?.count() == TEXT_FILES.len(), "something else was saved too")
}

fn log_in_on_challenge(shell: &Shell, certs: &Certs) -> Result {
    println!("\n2. A login on challenge. The second request needs none, since the cache knows the realm.");
    let is_logged_in = |request: &Request| request.basic_login().as_deref() == Some("ann:secret");
    let server =
        HttpServer::start_on(Listen::ipv4().tls(certs.server().config()), move |request| match is_logged_in(request) {
            true => Reply::ok(format!("This is {}\n", request.path())),
            false => Reply::new(401).header("WWW-Authenticate", "Basic realm=\"harbour office\""),
        });
    let [first, second] = ["/private/a.txt", "/private/b.txt"].map(|path| server.url_for("localhost", path));
    let printed = shell.haul(&["--cacert", "ca.pem", "--anyauth", "-u", "ann:secret", &first, &second])?;
    for request in server.requests() {
        let outcome =
            if is_logged_in(&request) { "as ann, and answered 200" } else { "with no login, and answered 401" };
        println!("   the server saw {} {outcome}", request.path());
    }
    ensure(printed == "This is /private/a.txt\nThis is /private/b.txt\n", "the bodies are not the server's")?;
    ensure(server.requests().iter().map(is_logged_in).eq([false, true, true]), "there was not exactly one challenge")
}

fn remember_hsts(shell: &Shell, certs: &Certs) -> Result {
    println!("\n3. HSTS. One process learns it, and the next upgrades http:// before it connects.");
    let server = HttpServer::start_on(Listen::ipv4().tls(certs.server().config()), |_| {
        Reply::ok("Sent over TLS\n").header("Strict-Transport-Security", "max-age=86400")
    });
    let options = ["--cacert", "ca.pem", "--hsts", "hsts.txt"];
    let secure = server.url_for("localhost", "/a.txt");
    shell.haul(&[&options[..], &[&secure]].concat())?;
    for line in fs::read_to_string(shell.path("hsts.txt"))?.lines().filter(|line| !line.starts_with('#')) {
        println!("   hsts.txt now holds: {line}");
    }
    let plain = secure.replacen("https:", "http:", 1);
    let printed = shell.haul(&[&options[..], &["-w", r"from %{url_effective}\n", &plain]].concat())?;
    ensure(printed == format!("Sent over TLS\nfrom {secure}\n"), "the request was not upgraded")
}

fn exchange_with_a_partner(shell: &Shell) -> Result {
    println!("\n4. A nightly exchange. The partner has one finished order, and one that is still being written.");
    let server = FtpServer::builder().file("out/order-1.csv", ORDER).file("out/order-2.csv", "rope,").start();
    let finished = fs::File::options().write(true).open(server.root().join("out/order-1.csv"))?;
    finished.set_modified(SystemTime::now() - Duration::from_secs(3600))?;
    fs::create_dir(shell.path("outbox"))?;
    fs::write(shell.path("outbox/invoice.xml"), INVOICE)?;

    let theirs = server.url("/out/*.csv");
    let ours = server.url("/in/");
    let fetch = ["--older-than", "5m", "--move-source-to", "../done", "--output-dir", "orders", &theirs];
    let send = ["--verify", "--remove-source", "-T", "outbox/*.xml", &ours];
    let job = ["--wildcard", "--report", "night.json"];
    shell.haul(&[&job[..], &fetch, &["--next"], &job, &send].concat())?;

    let changes = server.commands().into_iter().filter(|command| matches!(command.verb(), "STOR" | "RNFR" | "RNTO"));
    changes.for_each(|command| println!("   the server saw {}", command.line()));
    println!("   night.json now holds:");
    fs::read_to_string(shell.path("night.json"))?.lines().for_each(|line| println!("   {line}"));

    let holds = |path: PathBuf, text: &str| fs::read_to_string(path).is_ok_and(|found| found == text);
    let on_server = |path| server.root().join(path);
    ensure(holds(shell.path("orders/order-1.csv"), ORDER), "the finished order was not fetched")?;
    ensure(holds(on_server("done/order-1.csv"), ORDER), "the finished order was not archived")?;
    ensure(on_server("out/order-2.csv").exists(), "the unfinished order was taken")?;
    ensure(holds(on_server("in/invoice.xml"), INVOICE), "the invoice did not arrive")?;
    ensure(!shell.path("outbox/invoice.xml").exists(), "the invoice is still in the outbox")
}

/// Runs commands in an empty folder, showing them as a person would type them.
struct Shell {
    haul: PathBuf,
    folder: TempDir,
}

impl Shell {
    /// Returns what the command printed.
    fn haul(&self, arguments: &[&str]) -> Result<String> {
        let quote = |word: &&str| if word.contains(['*', ' ']) { format!("'{word}'") } else { word.to_string() };
        println!("\n$ haul {}", arguments.iter().map(quote).collect::<Vec<_>>().join(" "));
        let output = isolate(&mut Command::new(&self.haul)).current_dir(&self.folder).args(arguments).output()?;
        let printed = String::from_utf8(output.stdout)?;
        print!("{printed}");
        eprint!("{}", String::from_utf8_lossy(&output.stderr));
        ensure(output.status.success(), "haul failed")?;
        Ok(printed)
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }
}

fn ensure(holds: bool, otherwise: &str) -> Result {
    if holds { Ok(()) } else { Err(otherwise.into()) }
}

const ORDER: &str = "tea,40\n";
const INVOICE: &str = "<invoice crates=\"40\"/>\n";

const TEXT_FILES: [(&str, &str); 3] = [
    ("berths.txt", "North quay: 3 free\n"),
    ("cargo list.txt", "40 crates of tea\n12 coils of rope\n"),
    ("tides.txt", "High water 06:42, low water 12:55\n"),
];
