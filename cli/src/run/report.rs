//! Reports how a transfer ended: its failure, and `--write-out`.

use std::fs::OpenOptions;

use crate::failure::{Failure, Result};
use crate::terminal::{Console, stdout, stream};
use crate::write_out::{Destination, Facts, Template};

/// Returns the transfer's failure, or else that of `--write-out`. Either has been shown.
pub(super) fn conclude(
    console: &Console,
    template: Option<&Template>,
    mut facts: Facts,
    outcome: Result<()>,
) -> Result<()> {
    if let Err(failure) = &outcome {
        console.error(failure);
    }
    let Some(template) = template else { return outcome };
    facts.failure = outcome.clone().err();
    let is_terminal = |destination: &Destination| match destination {
        Destination::Stdout => stdout::is_terminal(),
        Destination::Stderr => console.is_terminal(),
        Destination::File { .. } => false,
    };
    let mut printed = Ok(());
    for (destination, text) in template.fill(&facts, is_terminal) {
        let written = write(console, &destination, &text).or_else(|failure| console.mistake(failure));
        printed = printed.and(written);
    }
    outcome?;
    printed.inspect_err(|failure| console.error(failure))
}

fn write(console: &Console, destination: &Destination, text: &[u8]) -> Result<()> {
    match destination {
        Destination::File { path, appends } => {
            let file = OpenOptions::new().create(true).write(true).append(*appends).truncate(!appends).open(path);
            file.and_then(|file| stream::write_and_close(file, text)).map_err(|cause| Failure::unwritable(path, cause))
        }
        _ if text.is_empty() => Ok(()),
        Destination::Stdout if stdout::is_terminal() => console.above_bars(text, || stdout::print(text)),
        Destination::Stdout => stdout::print(text),
        Destination::Stderr => {
            console.write(text);
            Ok(())
        }
    }
}
