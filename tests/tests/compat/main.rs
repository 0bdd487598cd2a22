//! What each release promised still holds: its frozen program builds and runs, and its fixtures are unedited.

use std::path::Path;

use haulyard_test_servers::{FtpServer, HttpServer, Reply, Request};
use haulyard_tests::Scratch;
use sha2::{Digest, Sha256};

const DEPENDENCIES: &str = r#"
serde_json = "1"
tokio = { version = "1", features = ["macros", "rt-multi-thread"] }

[dependencies.haulyard]
path = "{workspace}/plugins/haulyard"
features = ["blocking", "compression", "cookies", "file", "git-credential", "json", "negotiate", "ntlm", "sigv4"]
"#;

#[test]
fn the_first_releases_program_builds_and_runs() {
    let program = Scratch::new("release-1", DEPENDENCIES);
    program.write("src/main.rs", include_str!("release-1/program.rs"));
    let http = HttpServer::start(echo);
    let files = ["pub/a.csv", "pub/sub/b.csv", "pub/c.txt"];
    let ftp = files.iter().fold(FtpServer::builder(), |ftp, path| ftp.file(path, "0123456789")).start();
    let folder = tempfile::tempdir().unwrap();
    let [http_url, ftp_url] = [http.url("/"), ftp.url("/")].map(|url| url.trim_end_matches('/').to_owned());
    let output = program.run(&["--", folder.path().to_str().unwrap(), &http_url, &ftp_url]);
    assert_eq!(output, "the first release's program works\n");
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
    assert!(sums.lines().count() >= 4);
    for (expected, path) in sums.lines().map(|line| line.split_once("  ").unwrap()) {
        let found = Sha256::digest(std::fs::read(workspace.join(path)).unwrap());
        assert_eq!(format!("{found:x}"), expected, "{path} must never change");
    }
}
