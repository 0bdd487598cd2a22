//! What each release promised still holds: its frozen program builds and runs, and its fixtures are unedited.

use std::path::Path;

use haulyard_test_servers::{FtpServer, HttpServer, Reply, Request};
use haulyard_tests::Scratch;
use sha2::{Digest, Sha256};

const FIRST_DEPENDENCIES: &str = r#"
serde_json = "1"
tokio = { version = "1", features = ["macros", "rt-multi-thread"] }

[dependencies.haulyard]
path = "{workspace}/plugins/haulyard"
features = ["blocking", "compression", "cookies", "file", "git-credential", "json", "negotiate", "ntlm", "sigv4"]
"#;

/// These turn on the same features as the manual's examples (`manual/runner.rs`), so that cargo builds them once.
const SECOND_DEPENDENCIES: &str = r#"
futures-util = { version = "0.3", default-features = false, features = ["std"] }
haulyard-core = { path = "{workspace}/core" }
haulyard-tower = { path = "{workspace}/plugins/tower" }
http = "1"
http-body = "1"
serde = { version = "1", features = ["derive"] }
serde_json = "1"
tokio = { version = "1", features = ["macros", "rt-multi-thread"] }
tower = { version = "0.5", features = ["limit", "timeout", "util"] }

[dependencies.haulyard]
path = "{workspace}/plugins/haulyard"
features = [
    "blocking", "compression", "cookies", "file", "git-credential", "index", "json", "negotiate", "ntlm", "oauth2", "s3",
    "serde", "sftp", "sigv4", "sse", "tracing", "webdav",
]
"#;

const SECOND_SOURCES: &[(&str, &str)] = &[
    ("src/main.rs", include_str!("release-2/program.rs")),
    ("src/files.rs", include_str!("release-2/files.rs")),
    ("src/options.rs", include_str!("release-2/options.rs")),
    ("src/plugins.rs", include_str!("release-2/plugins.rs")),
    ("src/signatures.rs", include_str!("release-2/signatures.rs")),
    ("src/web.rs", include_str!("release-2/web.rs")),
];

#[test]
fn the_first_releases_program_builds_and_runs() {
    let program = Scratch::new("release-1", FIRST_DEPENDENCIES);
    program.write("src/main.rs", include_str!("release-1/program.rs"));
    let files = ["pub/a.csv", "pub/sub/b.csv", "pub/c.txt"];
    let ftp = files.iter().fold(FtpServer::builder(), |ftp, path| ftp.file(path, "0123456789")).start();
    assert_eq!(run(&program, &HttpServer::start(echo), &ftp), "the first release's program works\n");
}

#[test]
fn the_second_releases_program_builds_and_runs() {
    let program = Scratch::new("release-2", SECOND_DEPENDENCIES);
    for (path, source) in SECOND_SOURCES {
        program.write(path, source);
    }
    let output = run(&program, &HttpServer::start(site), &FtpServer::start());
    assert_eq!(output, "the second release's program works\n");
}

/// Returns what the program printed.
fn run(program: &Scratch, http: &HttpServer, ftp: &FtpServer) -> String {
    let folder = tempfile::tempdir().unwrap();
    let [http_url, ftp_url] = [http.url("/"), ftp.url("/")].map(|url| url.trim_end_matches('/').to_owned());
    program.run(&["--", folder.path().to_str().unwrap(), &http_url, &ftp_url])
}

fn site(request: &Request) -> Reply {
    match request.path() {
        "/moved" => Reply::new(302).header("Location", "/echo").header("Set-Cookie", "seen=1"),
        "/not-http" => Reply::raw("220 This is another protocol\r\n\r\n").close(),
        "/events" => Reply::ok("retry: 50\nid: 1\nevent: tide\ndata: high\n\ndata: low\n\n")
            .header("Content-Type", "text/event-stream"),
        "/token" => Reply::ok(r#"{"access_token": "granted", "token_type": "Bearer"}"#),
        "/no-token" => Reply::new(400).body(r#"{"error": "invalid_grant", "error_description": "expired"}"#),
        "/site/" => Reply::ok(r#"<a href="page.txt">page.txt</a>"#).header("Content-Type", "text/html"),
        "/site/FILES" => Reply::ok("a.txt\nb.png\n"),
        _ => echo(request),
    }
}

fn echo(request: &Request) -> Reply {
    match (request.path(), request.header("Authorization")) {
        ("/missing", _) => Reply::new(404),
        ("/door", None) => Reply::new(401).header("WWW-Authenticate", "Knock realm=\"door\""),
        (_, login) => {
            let head = format!("{}|{}|", request.target(), login.unwrap_or(""));
            Reply::ok([head.as_bytes(), request.body()].concat())
        }
    }
}

/// Editing one of these would hide a break from the test that reads it.
#[test]
fn frozen_files_are_unedited() {
    let workspace = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    let sums = include_str!("frozen.sha256");
    assert!(sums.lines().count() >= 12);
    for (expected, path) in sums.lines().map(|line| line.split_once("  ").unwrap()) {
        let found = Sha256::digest(std::fs::read(workspace.join(path)).unwrap());
        assert_eq!(format!("{found:x}"), expected, "{path} must never change");
    }
}
