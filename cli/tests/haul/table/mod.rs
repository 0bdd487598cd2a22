//! Runs the cases in `tests/cases` through `haul` and the installed curl. `tests/cases/README.md` has their form.

mod case;
mod origin;
mod record;
mod ssh_servers;
mod stage;
mod web_servers;

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use haulyard_test_servers::{Certs, curl};

use self::case::{Case, Compared};
use self::record::Record;
use crate::HAUL;

macro_rules! tables {
    ($($name:ident)*) => {
        const TABLES: &[&str] = &[$(stringify!($name)),*];
        $(#[test] fn $name() { check(stringify!($name)) })*
    };
}

tables!(command_line config cookies data failures flow forms ftp globs jobs logins names network output ranges redirects
    request sftp tls web wildcard write_out);

#[test]
fn every_option_has_a_case_and_every_shared_one_is_compared() {
    let Some(mut curl) = curl() else { return };
    let help = |command: &mut Command| String::from_utf8(command.args(["--help", "all"]).output().unwrap().stdout);
    let (ours, theirs) = (help(&mut Command::new(HAUL)).unwrap(), help(&mut curl).unwrap());
    let cases: Vec<_> = TABLES.iter().flat_map(|name| case::load(name)).collect();
    let rows = ours.lines().filter(|line| line.starts_with("  -") || line.starts_with("      --"));
    let names = rows.flat_map(|row| row.split_whitespace().take_while(|word| word.starts_with('-')));
    let names: Vec<_> = names.map(|name| name.trim_end_matches(',')).collect();
    assert!(names.len() > 150, "{names:?}");
    let is_covered = |name: &&str| {
        let is_shared = theirs.split([' ', ',']).any(|word| word == *name) && !NEVER_ALIKE.contains(name);
        cases.iter().any(|case| {
            (case.compared != Compared::Never || !is_shared) && case.script.split(' ').any(|word| word == *name)
        })
    };
    let bare: Vec<_> = names.into_iter().filter(|name| !is_covered(name)).collect();
    assert!(bare.is_empty(), "no case has {bare:?}");
}

/// Options that describe the program itself, and those that came after curl 7.88.
const NEVER_ALIKE: &[&str] = &["-h", "--help", "-V", "--version", "--skip-existing", "--show-headers"];

fn check(table: &str) {
    let certs = Certs::new();
    let curl = curl().map(|curl| PathBuf::from(curl.get_program()));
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
