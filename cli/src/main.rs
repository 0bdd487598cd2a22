//! `haul`, a command that transfers URLs. It maps curl's options, and a few of its own, onto the `haulyard` crate.

mod failure;
mod generate;
mod glob;
mod help;
mod options;
mod run;
mod terminal;
mod write_out;

use std::process::ExitCode;

use crate::failure::Result;
use crate::options::Value;
use crate::options::about::Info;
use crate::terminal::Console;

fn main() -> ExitCode {
    let words = std::env::args_os().skip(1).map(|word| Value(word.into_encoded_bytes()));
    let outcome = options::parse(words).and_then(|invocation| match &invocation.run.info {
        Some(info) => print(info).map(|()| 0),
        None => Ok(run::run(invocation)),
    });
    ExitCode::from(outcome.unwrap_or_else(|failure| {
        Console::default().error(&failure);
        failure.code
    }))
}

fn print(info: &Info) -> Result<()> {
    terminal::stdout::print(&match info {
        Info::Help(topic) => help::help(topic.as_deref())?.into_bytes(),
        Info::Version => help::version().into_bytes(),
        Info::Generate(what) => generate::generate(what)?,
    })
}
