//! Runs the cases in `tests/cases` through `haul` and curl 8. `tests/cases/README.md` has their form.

mod bad_disk;
mod case;
mod openssl;
mod origin;
mod record;
mod ssh_servers;
mod stage;
mod web_servers;

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use haulyard_test_servers::{Certs, recent_curl};

use self::case::{Case, Compared};
use self::record::Record;
use crate::HAUL;

macro_rules! tables {
    ($($name:ident)*) => {
        const TABLES: &[&str] = &[$(stringify!($name)),*];
        $(#[test] fn $name() { check(stringify!($name)) })*
    };
}

tables!(certificates command_line config cookies curl_name data disks failures flow forms ftp globs jobs logins messages names network output ranges redirects
    request scripts sftp sockets tls variables web wildcard write_out);

#[test]
fn each_option_of_curl_is_in_exactly_one_class() {
    let Some(mut curl) = recent_curl() else { return };
    let print = |command: &mut Command| String::from_utf8(command.output().unwrap().stdout).unwrap();
    let help = |topic| print(Command::new(HAUL).args(["--help", topic]));
    let already_so = option_rows(&help("compat"));
    let mut working = option_rows(&help("all"));
    working.retain(|row| !already_so.contains(row));
    let refused = help("refused");
    let docs = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/haul.md")).unwrap();

    // `haul` lists -i under its older name.
    let list = print(curl.args(["--help", "all"]));
    let rows = option_rows(&list.replace("-i, --show-headers", "-i, --include\n --show-headers"));
    assert!(rows.len() > 270, "{rows:?}");
    for row in &rows {
        let long = row.last().unwrap();
        let is_refused =
            refused.lines().any(|line| line.starts_with("  --") && line.split(' ').any(|name| name == long));
        let classes = [working.contains(row), already_so.contains(row), is_refused];
        assert_eq!(classes.iter().filter(|is_in| **is_in).count(), 1, "{row:?} {classes:?}");
        assert!(docs.split([' ', '`']).any(|word| word == long) || working.contains(row), "the docs lack {long}");
        for name in row.iter().filter(|_| is_refused) {
            let run = Command::new(HAUL).args([name, "file:///dev/null"]).output().unwrap();
            let message = String::from_utf8(run.stderr).unwrap();
            assert_eq!(run.status.code(), Some(2), "{name}");
            assert!(message.contains(&format!("{long} is an option of curl that haul does not have: ")), "{message}");
        }
    }
}

/// The short name, if there is one, and the long name in each row of a help text.
pub(crate) fn option_rows(help: &str) -> Vec<Vec<String>> {
    let rows =
        help.lines().filter(|line| line.trim_start().starts_with('-') && line.len() - line.trim_start().len() <= 6);
    let names = |row: &str| {
        let count = if row.trim_start().starts_with("--") { 1 } else { 2 };
        row.split_whitespace().take(count).map(|name| name.trim_end_matches(',').to_owned()).collect()
    };
    rows.map(names).collect()
}

#[test]
fn every_option_has_a_case_and_every_shared_one_is_compared() {
    let Some(mut curl) = recent_curl() else { return };
    let help = |command: &mut Command| String::from_utf8(command.args(["--help", "all"]).output().unwrap().stdout);
    let (ours, theirs) = (help(&mut Command::new(HAUL)).unwrap(), help(&mut curl).unwrap());
    let cases: Vec<_> = TABLES.iter().flat_map(|name| case::load(name)).collect();
    let names = option_rows(&ours).concat();
    assert!(names.len() > 150, "{names:?}");
    let is_covered = |name: &&String| {
        let is_shared = theirs.split([' ', ',']).any(|word| word == *name) && !NEVER_ALIKE.contains(&name.as_str());
        cases.iter().any(|case| {
            (case.compared != Compared::Never || !is_shared) && case.script.split(' ').any(|word| word == *name)
        })
    };
    let bare: Vec<_> = names.iter().filter(|name| !is_covered(name)).collect();
    assert!(bare.is_empty(), "no case has {bare:?}");
}

pub(crate) fn expects_exit_code(code: i32) -> bool {
    TABLES.iter().flat_map(|name| case::load(name)).any(|case| case.exit_code == code)
}

/// Options that describe the program itself, and those that conda-forge's curl is built without.
const NEVER_ALIKE: &[&str] = &["-h", "--help", "-V", "--version", "-M", "--manual", "--ntlm", "--proxy-ntlm"];

fn check(table: &str) {
    let certs = Certs::new();
    let curl = recent_curl().map(|curl| PathBuf::from(curl.get_program()));
    let only = std::env::var("CASE").unwrap_or_default();
    let mut report = String::new();
    for case in case::load(table).iter().filter(|case| case.script.contains(&only)) {
        let faults = faults(case, curl.as_deref(), &certs).unwrap_or_default();
        if !faults.is_empty() {
            writeln!(report, "\n{table}.txt:{}: {}\n  {}", case.line, case.script, faults.join("\n  ")).unwrap();
        }
    }
    assert!(report.is_empty(), "{report}");
}

/// `None` if a server cannot be had.
fn faults(case: &Case, curl: Option<&Path>, certs: &Certs) -> Option<Vec<String>> {
    let as_haul = Record::of(case, Path::new(HAUL), "haul", certs)?;
    let mut faults = as_haul.unmet(case);
    let Some(curl) = curl.filter(|_| case.compared != Compared::Never) else { return Some(faults) };
    let reference = Record::of(case, curl, "curl", certs)?;
    let differences = Record::of(case, Path::new(HAUL), "curl", certs)?.differences(&reference, case);
    if case.compared == Compared::Always {
        let own = as_haul.differences(&reference, case);
        faults.extend(own.into_iter().filter(|it| !differences.contains(it)).map(|it| format!("named haul, {it}")));
    }
    faults.extend(differences);
    Some(faults)
}
