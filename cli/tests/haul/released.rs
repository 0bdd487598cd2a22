//! Fails when an option, an exit code, a `--write-out` variable or a JSON key of a release goes.

use std::path::Path;

use crate::{HAUL, command, table};

const RELEASES: &[&str] = &[include_str!("../released.txt"), include_str!("../released-2.txt")];

#[test]
fn nothing_that_was_released_has_gone() {
    let lines = RELEASES.iter().flat_map(|list| list.lines());
    let lines = lines.filter(|line| !line.is_empty() && !line.starts_with('#'));
    let gone: Vec<_> = lines.filter(|line| !is_kept(line)).collect();
    assert!(gone.is_empty(), "these are gone or changed: {gone:#?}");
}

#[test]
fn what_has_gone_or_changed_is_noticed() {
    for line in [
        "switch --nonsense",
        "switch --http3",
        "switch --ipv4",
        "switch --output",
        "value --silent",
        "value --output -W",
        "value --output -T",
        "exit 99 Something",
        "variable %{nonsense}",
        "variable %nonsense{name}",
        "key --list-json /nonsense",
        "key --report /files/0/nonsense",
    ] {
        assert!(!is_kept(line), "{line}");
    }
}

fn is_kept(line: &str) -> bool {
    let words: Vec<_> = line.split(' ').collect();
    match words[..] {
        ["switch", long, ..] => takes_no_value(long) && takes_no_value(&opposite(long)) && has_letter(&words),
        ["choice", long, ..] => takes_no_value(long) && has_letter(&words),
        ["value", long, ..] => run(&[long]).1.contains("needs a value") && has_letter(&words),
        ["exit", code, ..] => is_exit_code(code.parse().unwrap()),
        ["variable", form] => {
            let (printed, errors) = run(&["-w", form, "file:///dev/null"]);
            errors.is_empty() && printed != form
        }
        ["key", option, pointer] => json_of(option).pointer(pointer).is_some(),
        _ => panic!("{line} is malformed"),
    }
}

/// Such an option leaves only the URL to be missed, unless it prints something in place of a transfer.
fn takes_no_value(option: &str) -> bool {
    let (printed, errors) = run(&[option]);
    errors.contains("no URL was given") || (errors.is_empty() && !printed.is_empty())
}

fn opposite(long: &str) -> String {
    match long.strip_prefix("--no-") {
        Some(name) => format!("--{name}"),
        None => long.replacen("--", "--no-", 1),
    }
}

/// Whether the letter, if the line has one, still stands for the long name.
fn has_letter(words: &[&str]) -> bool {
    let [_, long, letter] = words else { return true };
    run(&["--help", letter]).0.split_whitespace().nth(1) == Some(long)
}

/// It must be in the manual, and a case of the table must end with it.
fn is_exit_code(code: i32) -> bool {
    let is_listed = run(&["--manual"]).0.lines().any(|line| line.starts_with(&format!("{code:5}  ")));
    is_listed && (table::expects_exit_code(code) || code == STOPPED)
}

/// Only a callback stops a transfer, and the command's callbacks report a failure of their own.
const STOPPED: i32 = 42;

/// What `--list-json` or `--report` prints for a folder with one file.
fn json_of(option: &str) -> serde_json::Value {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.txt"), "a").unwrap();
    let pattern = format!("file://{}/*.txt", folder.path().display());
    let arguments: &[&str] = match option {
        "--list-json" => &["--list-json"],
        "--report" => &["--report", "-", "--output-dir", "copies"],
        _ => panic!("{option} prints no JSON"),
    };
    let output = command(HAUL, folder.path()).args(["--wildcard", &pattern]).args(arguments).output().unwrap();
    serde_json::from_slice(&output.stdout).unwrap()
}

/// Returns standard output and standard error.
fn run(arguments: &[&str]) -> (String, String) {
    let output = command(HAUL, Path::new("/")).args(arguments).output().unwrap();
    (String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap())
}
