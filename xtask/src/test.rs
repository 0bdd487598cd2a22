//! `cargo xtask test`: fetches the real servers, runs every test, and lists those that skipped.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use haulyard_test_servers::SKIP_LOG_VARIABLE;

use crate::Result;
use crate::cargo::{self, Metadata};

pub(crate) fn run(arguments: &[&str]) -> Result {
    #[cfg(unix)]
    fetch_servers();

    let target = Metadata::read()?.target_folder();
    let skip_log = target.join(format!("skipped-{}.txt", std::process::id()));
    fs::create_dir_all(&target)?;
    fs::write(&skip_log, "")?;

    let mut command = cargo::command(&["test", "--all-features", "--no-fail-fast"]);
    if !names_a_package(arguments) {
        command.arg("--workspace");
    }
    let outcome = cargo::run(command.args(arguments).env(SKIP_LOG_VARIABLE, &skip_log));

    eprint!("{}", summary(&fs::read_to_string(&skip_log)?));
    fs::remove_file(skip_log)?;
    outcome
}

/// A server that cannot be had is left to the tests that need it, which skip, or fail with `CI=true`.
#[cfg(unix)]
fn fetch_servers() {
    eprintln!("Unpacking any of Debian's servers that are missing");
    for (name, outcome) in haulyard_test_servers::fetch_servers() {
        match outcome {
            Ok(folder) => eprintln!("  {name}: {}", folder.display()),
            Err(reason) => eprintln!("  {name} is not available: {reason}"),
        }
    }
}

fn names_a_package(arguments: &[&str]) -> bool {
    let mut for_cargo = arguments.iter().take_while(|&&argument| argument != "--");
    for_cargo.any(|argument| ["-p", "--package", "--workspace"].iter().any(|flag| argument.starts_with(flag)))
}

fn summary(skip_log: &str) -> String {
    let mut reasons = BTreeMap::<&str, BTreeSet<&str>>::new();
    for (test, reason) in skip_log.lines().filter_map(|line| line.split_once('\t')) {
        reasons.entry(reason).or_default().insert(test);
    }
    if reasons.is_empty() {
        return "No test was skipped.\n".to_owned();
    }
    let mut text = "These tests were skipped, wholly or in part, though they count as passed above.\n".to_owned();
    for (reason, tests) in reasons {
        text += &format!("{reason}:\n");
        text.extend(tests.iter().map(|test| format!("    {test}\n")));
    }
    text
}

#[cfg(test)]
mod tests {
    use super::{names_a_package, summary};

    #[test]
    fn skips_are_listed_once_under_their_reason() {
        let text = summary("b\tno nginx\nc\tno curl\na\tno nginx\nb\tno nginx\n");
        assert!(text.ends_with("above.\nno curl:\n    c\nno nginx:\n    a\n    b\n"), "{text}");
    }

    #[test]
    fn only_cargos_own_arguments_choose_a_package() {
        assert!(names_a_package(&["wildcard", "--package=haulyard"]));
        assert!(!names_a_package(&["--profile", "dev", "--", "-p"]));
    }
}
