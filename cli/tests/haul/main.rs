//! The `haul` command as a process. The tests lean on a shell, `/dev/full` and util-linux.

#![cfg(target_os = "linux")]

mod interrupts;
mod released;
mod table;
mod terminal;

use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

/// A program that sees none of the user's settings.
fn command(program: &str, folder: &Path) -> Command {
    let mut command = Command::new(program);
    command.env_clear().env("PATH", std::env::var_os("PATH").unwrap()).env("HAUL", HAUL).current_dir(folder);
    // Without it, the system would name the real home.
    command.env("HOME", folder);
    command
}

/// Waits for what another process does, where there is no event to wait on.
#[track_caller]
fn wait_until(mut is_done: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !is_done() {
        assert!(Instant::now() < deadline, "it never happened");
        std::thread::sleep(Duration::from_millis(5));
    }
}

const HAUL: &str = env!("CARGO_BIN_EXE_haul");

#[test]
fn docs_name_every_option_and_exit_code() {
    let docs = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/haul.md")).unwrap();
    let print = |arguments: [&str; 2]| String::from_utf8(Command::new(HAUL).args(arguments).output().unwrap().stdout);
    let (help, manual) = (print(["--help", "all"]).unwrap(), print(["--generate", "man"]).unwrap());
    let page = |name| std::fs::read_to_string(format!("{}/../docs/{name}.md", env!("CARGO_MANIFEST_DIR")));
    let pages: String = ["haul", "jobs", "sftp"].into_iter().flat_map(page).collect();
    let words: Vec<_> = pages.split([' ', '`']).collect();
    for option in help.split([' ', '\n']).filter(|word| word.starts_with("--") && *word != "--version") {
        assert!(words.contains(&option.trim_end_matches([',', ';', ')'])), "{option}");
    }
    let codes = manual.split("EXIT STATUS").nth(1).unwrap().lines().filter_map(|line| line.strip_prefix("\\fB"));
    let documented = docs.lines().filter_map(|row| row.strip_prefix("| ")?.split(' ').next()?.parse::<u8>().ok());
    assert!(codes.map(|code| code.trim_end_matches("\\fR").parse::<u8>().unwrap()).eq(documented));
}
