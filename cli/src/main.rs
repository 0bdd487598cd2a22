//! `haul`, a command that transfers URLs. It maps curl's options, and a few of its own, onto the `haulyard` crate.

mod failure;
mod glob;
mod help;
mod options;
mod program;
mod run;
mod terminal;
mod write_out;

use std::process::ExitCode;

use crate::failure::Result;
use crate::options::Value;
use crate::terminal::{Console, stdout};

fn main() -> ExitCode {
    let code = try_main().unwrap_or_else(|failure| {
        Console::default().error(&failure);
        failure.code
    });
    ExitCode::from(code)
}

/// Returns the exit code of a run, which has reported its own failures.
fn try_main() -> Result<u8> {
    let words = std::env::args_os().skip(1).map(|word| Value(word.into_encoded_bytes()));
    let invocation = options::parse(words)?;
    let Some(info) = &invocation.run.info else { return Ok(run::run(invocation)) };
    stdout::print(&help::text(info)?)?;
    stdout::check_close()?;
    Ok(0)
}
