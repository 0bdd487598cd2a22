//! The programs in `plugins/haulyard/examples`, each run with the command that its first lines give.

use std::fs;
use std::path::PathBuf;

use crate::runner::{self, Example, Run};
use crate::site::Site;
use crate::workspace;

#[test]
fn the_index_links_every_example() {
    let index = fs::read_to_string(folder().join("README.md")).unwrap();
    for path in files() {
        let name = path.file_name().unwrap().display();
        assert!(index.contains(&format!("({name})")), "{name} is not in the index");
    }
}

#[test]
fn each_example_prints_what_it_should() {
    for Example { name, .. } in all() {
        let name = name.strip_prefix("example_").unwrap();
        let expected = match name {
            "api_client" => "uploaded as report 4\n",
            "blocking" => "06:42\n",
            "download" => "saved 6 bytes\n",
            "events" => "tide: high\n",
            "json" => "created note 7\n",
            "list" => "tides.csv (5 bytes)\n",
            "login" => "ann:secret\n",
            "multipart" => "200 OK\n",
            "parallel" => "https://example.com/tides.csv: 6 bytes\n",
            "upload" => "sent 6 bytes\n",
            "wildcard" => "saved 1, skipped 0\n",
            _ => panic!("say what {name} should print"),
        };
        let stdout = run_as_documented(&Site::start(), name).stdout;
        assert!(stdout.contains(expected), "{name} printed {stdout:?}");
    }
}

#[test]
fn downloads_and_uploads_arrive() {
    let site = Site::start();
    let download = run_as_documented(&site, "download");
    assert_eq!(fs::read(download.folder.path().join("copy.csv")).unwrap(), b"06:42\n");
    run_as_documented(&site, "upload");
    assert_eq!(site.ftp.read("out/tides.csv"), b"06:42\n");
}

#[test]
fn api_client_pages_uploads_and_logs_each_request() {
    let site = Site::start();
    let stdout = run_as_documented(&site, "api_client").stdout;
    let without_times: Vec<_> = stdout.lines().filter_map(|line| line.split(" in ").next()).collect();
    let expected = [
        "GET /v1/reports: 200 OK",
        "GET /v1/reports: 200 OK",
        "report 1: Wind",
        "report 2: Rain",
        "report 3: Fog",
        "POST /v1/reports: 201 Created",
        "uploaded as report 4",
    ];
    assert_eq!(without_times, expected);
    let upload = site.https.requests().pop().unwrap();
    assert_eq!(upload.header("User-Agent"), Some("reports/1.0"));
    assert!(String::from_utf8_lossy(upload.body()).contains("\r\n\r\n06:42\n\r\n"));

    let failure = |token, file| {
        runner::run(&site, "example_api_client", &["https://api.example.com/v1", token, file]).err().unwrap()
    };
    assert!(failure("wrong", "tides.csv").contains("401 Unauthorized"));
    assert!(failure("TOKEN", "preload.json").contains("the report was refused: not a table"));
}

/// The examples that have no test of their own.
pub(crate) fn all() -> Vec<Example> {
    let mut examples = Vec::new();
    for path in files() {
        let code = fs::read_to_string(&path).unwrap();
        if !code.contains("#[tokio::test]") {
            examples.push(Example { name: format!("example_{}", path.file_stem().unwrap().display()), code });
        }
    }
    examples
}

fn files() -> Vec<PathBuf> {
    let paths = fs::read_dir(folder()).unwrap().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> = paths.filter(|path| path.extension().is_some_and(|extension| extension == "rs")).collect();
    files.sort();
    files
}

fn run_as_documented(site: &Site, name: &str) -> Run {
    let code = fs::read_to_string(folder().join(format!("{name}.rs"))).unwrap();
    let (_, arguments) = code.lines().find_map(|line| line.split_once(&format!("--example {name} -- "))).unwrap();
    let arguments: Vec<_> = arguments.split(' ').map(|argument| argument.trim_matches('\'')).collect();
    runner::run(site, &format!("example_{name}"), &arguments).unwrap()
}

fn folder() -> PathBuf {
    workspace().join("plugins/haulyard/examples")
}
