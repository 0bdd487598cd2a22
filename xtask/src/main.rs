//! Development tasks, run as `cargo xtask COMMAND`. Each command has a module.

mod bench;
mod cargo;
mod ci;
mod demo;
mod package;
mod semver;
mod soak;
mod test;
mod tool;

use std::process::ExitCode;

const USAGE: &str = "\
usage: cargo xtask COMMAND

  demo              Run haul against embedded FTP and HTTPS servers.
  bench [ROWS]      Compare speed and memory with other clients. See `cargo xtask bench --help`.
  soak [COUNT]      Run 100,000 mixed transfers, and check that memory and descriptors stay level.
  test [ARGUMENTS]  Fetch the real servers and run every test. Arguments go to `cargo test`.
  package           Install haul and build an application, from git and from the packages.
  semver            Compare the API with that of each release.
  ci                Check formatting, lints, docs, licences, each feature alone and the API, then test.";

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args_os().skip(1).map(|word| word.display().to_string()).collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    let outcome = match arguments[..] {
        ["test", ref rest @ ..] => test::run(rest),
        ["demo"] => demo::run(),
        ["bench", ref rest @ ..] => bench::run(rest),
        ["package"] => package::run(),
        ["soak", ref rest @ ..] => soak::run(rest),
        ["semver"] => semver::run(),
        ["ci"] => ci::run(),
        ["help" | "--help" | "-h"] => {
            println!("{USAGE}");
            Ok(())
        }
        _ => {
            eprintln!("{USAGE}");
            return ExitCode::from(2);
        }
    };
    outcome.inspect_err(|error| eprintln!("error: {error}")).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
