//! Starts the servers, runs each client in turn, and prints how they compare. It needs Linux.

mod check;
mod measure;
mod race;
mod report;
mod rows;
#[allow(unsafe_code, reason = "std lacks these system calls")]
mod system;

use std::process::ExitCode;

use crate::race::Bench;
use crate::rows::{ROWS, Row};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let outcome = match arguments.split_first() {
        Some((first, rest)) if first == measure::FLAG => measure::launch(rest),
        _ if arguments.iter().any(|word| word == "--help" || word == "-h") => {
            println!("{USAGE}");
            ROWS.iter().for_each(|row| println!("  {:<16}{}", row.name, row.work));
            Ok(())
        }
        _ => run(&arguments),
    };
    outcome.inspect_err(|error| eprintln!("error: {error}")).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn run(arguments: &[String]) -> Result {
    let (bench, rows) = parse(arguments)?;
    system::allow_many_files()?;
    let (mut reports, mut failed) = (Vec::new(), Vec::new());
    for row in rows {
        eprintln!("{}: {}", row.name, row.work);
        match (row.run)(&bench) {
            Ok(outcome) => reports.push((row, outcome)),
            Err(error) => {
                eprintln!("{} failed: {error}", row.name);
                failed.push(row.name);
            }
        }
    }
    report::print(&bench, &reports);
    if failed.is_empty() { Ok(()) } else { Err(format!("these rows failed: {}", failed.join(", ")).into()) }
}

fn parse(arguments: &[String]) -> Result<(Bench, Vec<&'static Row>)> {
    let mut bench = Bench { runs: 5, shrink: 1 };
    let mut names = Vec::new();
    let mut words = arguments.iter().map(String::as_str);
    while let Some(word) = words.next() {
        let mut number = || {
            let number = words.next().and_then(|text| text.parse().ok()).filter(|number| *number > 0);
            number.ok_or(format!("{word} takes a number above 0"))
        };
        match word {
            "--runs" => bench.runs = number()?,
            "--shrink" => bench.shrink = number()?,
            _ if ROWS.iter().any(|row| row.name.starts_with(word)) => names.push(word),
            _ => return Err(format!("there is no row or option {word}; see --help").into()),
        }
    }
    let is_picked = |row: &&Row| names.is_empty() || names.iter().any(|name| row.name.starts_with(name));
    Ok((bench, ROWS.iter().filter(is_picked).collect()))
}

const USAGE: &str = "\
usage: cargo xtask bench [--runs N] [--shrink N] [ROW...]

  --runs N        Measure each client N times, after one run to warm up. Default: 5.
  --shrink N      Divide counts and sizes by N, to see quickly that the rows run.

It prints Markdown, and fails if a client fails or gets wrong bytes, but not if a target is missed.
Files go under TMPDIR, which needs 12 GiB. The start of a row's name is enough. Rows:
";
