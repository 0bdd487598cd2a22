//! Progress, errors and traces.

use super::spec::{Section, set, switch, value};
use super::{Options, Value};
use crate::failure::Result;
use crate::terminal::trace_log::TraceFormat;

fn set_verbose(options: &mut Options, is_on: bool) {
    options.run.trace.format = is_on.then_some(TraceFormat::Verbose);
    options.run.trace.file = None;
}

fn set_trace(options: &mut Options, format: TraceFormat, file: Value) -> Result<()> {
    options.run.trace.format = Some(format);
    set(&mut options.run.trace.file, file.file()?)
}

/// Reads a list such as `time,-ids`.
fn configure_trace(options: &mut Options, list: Value) -> Result<()> {
    let run = &mut options.run;
    for item in list.lossy().to_ascii_lowercase().split(',').map(str::trim).filter(|item| !item.is_empty()) {
        let is_on = !item.starts_with('-');
        match item.trim_start_matches(['+', '-']) {
            "time" => run.trace.shows_time = is_on,
            "ids" => run.trace.shows_ids = is_on,
            "all" => {
                run.trace.shows_time = is_on;
                run.trace.shows_ids = is_on;
            }
            other => run.warnings.add(format_args!("haul has no further details on \"{other}\"")),
        }
    }
    Ok(())
}

pub(super) const SECTION: Section = Section {
    topic: "messages",
    title: "Messages and traces",
    options: &[
        switch("silent", "Show no progress, warnings or errors", |o, on| o.run.console.silent = on).short('s'),
        switch("show-error", "Show errors in spite of -s", |o, on| o.run.console.show_error = on).short('S'),
        switch("no-progress-meter", "Show no progress", |o, on| o.run.console.hides_progress = on),
        switch("progress-bar", "Show progress as one line of #, in a log too", |o, on| {
            o.run.console.uses_simple_bar = on
        })
        .short('#'),
        switch("styled-output", "Show header names in bold on a terminal (the default)", |o, on| {
            o.run.console.is_unstyled = !on
        }),
        value("stderr", "FILE", "Write messages to FILE; - is stdout", |o, v| set(&mut o.run.console.file, v.file()?)),
        switch("verbose", "Show the conversation, with secrets masked", set_verbose).short('v'),
        value("trace", "FILE", "Save the conversation and the bodies in hex; - is stdout, % is stderr", |o, v| {
            set_trace(o, TraceFormat::Hex, v)
        }),
        value("trace-ascii", "FILE", "Like --trace, as text", |o, v| set_trace(o, TraceFormat::Ascii, v)),
        switch("trace-time", "Start each line of a trace with the time", |o, on| o.run.trace.shows_time = on),
        switch("trace-ids", "Start each line of a trace with its transfer's number", |o, on| {
            o.run.trace.shows_ids = on
        }),
        value("trace-config", "LIST", "Turn on time, ids or all; -NAME turns one off", configure_trace),
    ],
    examples: &[("See where the time goes", "haul -v --trace-time --out-null https://example.com/")],
};
