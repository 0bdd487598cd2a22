//! Runs a case with one program, and notes all that can be seen of it.

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::os::unix::fs::{MetadataExt, symlink};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::SystemTime;

use haulyard_test_servers::{Certs, FtpCommand, Request};

use super::case::{Case, unescape};
use super::stage::Stage;

pub(super) struct Record {
    exit_code: i32,
    output: String,
    errors: String,
    requests: String,
    connections: String,
    files: String,
}

impl Record {
    /// Runs the case with `program` under `name`. `None` if a server cannot be had.
    pub(super) fn of(case: &Case, program: &Path, name: &str, certs: &Certs) -> Option<Self> {
        let (stage, top) = (Stage::new(case, certs)?, tempfile::tempdir().unwrap());
        let (top, work) = (top.path(), top.path().join("work"));
        fs::create_dir(&work).unwrap();
        fs::write(work.join("a.txt"), "alpha\r\nbeta & gamma\n").unwrap();
        fs::write(work.join("b.bin"), b"\x00\x01\xff\n").unwrap();
        symlink(program, top.join(name)).unwrap();
        // curl draws its meter even where there is no terminal.
        fs::write(top.join(".curlrc"), "no-progress-meter\n").unwrap();
        let ran = Command::new("setsid")
            .args(["--wait", "timeout", "60", "sh", "-c", &with_name(&case.script, name)])
            .env_clear()
            .env("PATH", format!("{}:{}", top.display(), std::env::var("PATH").unwrap()))
            .envs([("CURL_HOME", top), ("HOME", &work)])
            .envs(stage.variables.iter().cloned())
            .current_dir(&work)
            .stdin(Stdio::null())
            .output()
            .unwrap();

        let ports = stage.variables.iter().filter(|(name, _)| name.ends_with("_PORT"));
        let neutral = |text: String| {
            let text = text.replace(work.to_str().unwrap(), "$HOME");
            // Only a whole number is a port, not five digits of a time or a hash.
            let runs = text.as_bytes().chunk_by(|one, next| one.is_ascii_digit() == next.is_ascii_digit());
            let named = |run: &str| ports.clone().find(|(_, port)| port == run).map(|(name, _)| format!("${name}"));
            runs.map(|run| str::from_utf8(run).unwrap()).map(|run| named(run).unwrap_or(run.into())).collect::<String>()
        };
        let http = stage.http.iter().chain(stage.proxies.iter().map(|proxy| &**proxy));
        let mut requests: Vec<_> = http.clone().flat_map(|it| it.requests()).map(|it| describe(&it, case)).collect();
        requests.extend(stage.socks.iter().flat_map(|proxy| proxy.requests()).map(|it| format!("{it:?}\n")));
        requests.extend(stage.ftp.iter().flat_map(|server| server.commands()).filter_map(|it| describe_ftp(&it)));
        if case.details("apart").any(|aspect| aspect == "order") {
            requests.sort();
        }
        let connections = http.map(|it| it.connections()).chain(stage.ftp.iter().map(|it| it.connections()));
        let folders = stage.ftp.iter().map(|server| server.root()).chain([&*work]);
        Some(Self {
            exit_code: ran.status.code().unwrap_or(-1),
            output: neutral(text(&ran.stdout)),
            errors: neutral(text(&ran.stderr)),
            requests: neutral(requests.concat()),
            connections: format!("{:?}", connections.collect::<Vec<_>>()),
            files: neutral(folders.map(|folder| describe_folder(folder, folder)).collect()),
        })
    }

    /// Where `haul` falls short of what the case spells out.
    pub(super) fn unmet(&self, case: &Case) -> Vec<String> {
        let mut faults = Vec::new();
        if self.exit_code != case.exit_code || self.errors.contains("panicked") {
            faults.push(format!("exit code {}, not {}: {:?}", self.exit_code, case.exit_code, self.errors));
        }
        for expected in case.details("out").filter(|expected| text(&unescape(expected)) != self.output) {
            faults.push(format!("printed {:?}, not \"{expected}\"", self.output));
        }
        let (errors, requests) = (&self.errors, &self.requests);
        for (keyword, seen, is_wanted) in [
            ("files", &self.files, true),
            ("says", errors, true),
            ("hides", errors, false),
            ("sent", requests, true),
            ("unsent", requests, false),
        ] {
            for piece in case.details(keyword).filter(|piece| seen.contains(&text(&unescape(piece))) != is_wanted) {
                faults.push(format!("\"{keyword} {piece}\" does not hold: {seen:?}"));
            }
        }
        faults
    }

    pub(super) fn differences(&self, curl: &Self, case: &Case) -> Vec<String> {
        let aspects = |record: &Self| {
            let is_error = |line: &str| line.starts_with("curl: ") || line.starts_with("haul: (");
            [
                ("exit", record.exit_code.to_string()),
                ("output", record.output.clone()),
                ("complaint", record.errors.lines().any(is_error).to_string()),
                ("requests", record.requests.clone()),
                ("connections", record.connections.clone()),
                ("files", record.files.clone()),
            ]
        };
        let pairs = aspects(self).into_iter().zip(aspects(curl));
        let unequal = pairs.filter(|(ours, theirs)| ours != theirs && case.details("apart").all(|it| it != ours.0));
        let show = |((aspect, ours), (_, theirs)): ((_, String), (_, String))| {
            let own = |all: &str, other: &str| match aspect {
                "files" => all.split_inclusive('\n').filter(|line| !other.contains(line)).collect(),
                _ => all.to_owned(),
            };
            format!("{aspect}: haul {:?}\n  {aspect}: curl {:?}", own(&ours, &theirs), own(&theirs, &ours))
        };
        unequal.map(show).collect()
    }
}

fn with_name(script: &str, name: &str) -> String {
    if script == "haul" { name.to_owned() } else { script.replace("haul ", &format!("{name} ")) }
}

/// A request without what may differ: the order and case of headers, the program's name, random boundaries, and
/// the headers that one client adds and the other does not.
fn describe(request: &Request, case: &Case) -> String {
    let is_form = request.header("content-type").is_some_and(|kind| kind.contains("boundary="));
    let header = |(name, value): &(String, String)| match name.to_ascii_lowercase().as_str() {
        "user-agent" if value.starts_with("curl/") || value.starts_with("haul/") => Some("user-agent: own\n".into()),
        "content-length" if is_form || (value == "0" && !case.script.contains("Length: 0")) => None,
        "proxy-connection" => None,
        // conda-forge's curl is built without brotli.
        "accept-encoding" => Some(format!("accept-encoding: {}\n", value.replace("br, ", ""))),
        "expect" if !case.script.to_ascii_lowercase().contains("expect") => None,
        name => Some(format!("{name}: {value}\n")),
    };
    let mut headers: Vec<_> = request.headers().iter().filter_map(header).collect();
    headers.sort();
    let tls = request
        .tls()
        .map(|tls| format!(" {:?} {:?} {}", tls.version, tls.server_name, tls.client_certificate.is_some()));
    let line = [request.method(), request.target(), request.version()].join(" ");
    let whole = format!("{line}{}\n{}\n{}", tls.unwrap_or_default(), headers.concat(), text(request.body()));
    let boundaries = whole.split("boundary=").skip(1).filter_map(|rest| rest.lines().next());
    boundaries.fold(whole.clone(), |whole, boundary| whole.replace(boundary, "BOUNDARY"))
}

/// The commands that show what was asked for. How a client finds its way to the file is its own affair.
fn describe_ftp(command: &FtpCommand) -> Option<String> {
    let lock = if command.is_protected() { " (TLS)" } else { "" };
    match command.verb() {
        "AUTH" | "CWD" | "FEAT" | "MDTM" | "MKD" | "OPTS" | "PBSZ" | "PWD" | "QUIT" | "SIZE" | "SYST" | "ABOR" => None,
        "TYPE" | "EPSV" => None,
        "PASS" if command.argument().contains('@') => None,
        "REST" if command.argument() == "0" => None,
        "EPRT" | "PORT" => Some(format!("{}{lock}\n", command.verb())),
        "RETR" | "STOR" | "APPE" => {
            Some(format!("{} {}{lock}\n", command.verb(), command.argument().rsplit('/').next()?))
        }
        _ => Some(format!("{}{lock}\n", command.line())),
    }
}

fn describe_folder(top: &Path, folder: &Path) -> String {
    let mut paths: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let describe = |path: &std::path::PathBuf| {
        let (name, facts) = (path.strip_prefix(top).unwrap(), path.symlink_metadata().unwrap());
        if facts.is_dir() {
            return format!("{name:?} {:o}\n{}", facts.mode() & 0o7777, describe_folder(top, path));
        }
        let age = SystemTime::now().duration_since(facts.modified().unwrap());
        let time = if age.is_ok_and(|age| age.as_secs() < 3600) { "new".to_owned() } else { facts.mtime().to_string() };
        let bytes = if facts.is_file() { fs::read(path).unwrap() } else { Vec::new() };
        format!("{name:?} {time} {:?}\n", text(&bytes))
    };
    paths.iter().map(describe).collect()
}

/// Bytes as text that is equal only if they are, and short enough for a report.
fn text(bytes: &[u8]) -> String {
    if bytes.len() > 20_000 {
        let mut hasher = DefaultHasher::new();
        bytes.hash(&mut hasher);
        return format!("{} bytes with the hash {:x}", bytes.len(), hasher.finish());
    }
    bytes.utf8_chunks().map(|chunk| format!("{}{}", chunk.valid(), chunk.invalid().escape_ascii())).collect()
}
