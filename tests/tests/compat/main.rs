//! What each release promised still holds: its frozen program builds and runs, and its fixtures are unedited.

use std::path::Path;

use haulyard_test_servers::{FtpServer, HttpServer, Reply, Request};
use haulyard_tests::Scratch;
use sha2::{Digest, Sha256};

/// These turn on the same features as the manual's examples (`manual/runner.rs`), so that cargo builds them once.
const DEPENDENCIES: &str = r#"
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

/// Each release's program is a binary of one package.
const SOURCES: &[(&str, &str)] = &[
    ("release-1/main.rs", include_str!("release-1/program.rs")),
    ("release-2/main.rs", include_str!("release-2/program.rs")),
    ("release-2/files.rs", include_str!("release-2/files.rs")),
    ("release-2/options.rs", include_str!("release-2/options.rs")),
    ("release-2/plugins.rs", include_str!("release-2/plugins.rs")),
    ("release-2/signatures.rs", include_str!("release-2/signatures.rs")),
    ("release-2/web.rs", include_str!("release-2/web.rs")),
];

#[test]
fn the_first_releases_program_builds_and_runs() {
    let files = ["pub/a.csv", "pub/sub/b.csv", "pub/c.txt"];
    let ftp = files.iter().fold(FtpServer::builder(), |ftp, path| ftp.file(path, "0123456789")).start();
    assert_eq!(run("release-1", &HttpServer::start(echo), &ftp), "the first release's program works\n");
}

#[test]
fn the_second_releases_program_builds_and_runs() {
    let output = run("release-2", &HttpServer::start(site), &FtpServer::start());
    assert_eq!(output, "the second release's program works\n");
}

/// Returns what the program printed.
fn run(program: &str, http: &HttpServer, ftp: &FtpServer) -> String {
    let package = Scratch::new("compat", DEPENDENCIES);
    for (path, source) in SOURCES {
        package.write(&format!("src/bin/{path}"), source);
    }
    let folder = tempfile::tempdir().unwrap();
    let [http_url, ftp_url] = [http.url("/"), ftp.url("/")].map(|url| url.trim_end_matches('/').to_owned());
    package.run(&["--bin", program, "--", folder.path().to_str().unwrap(), &http_url, &ftp_url])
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
