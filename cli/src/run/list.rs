//! `--list-json`: a folder's entries, or a pattern's matches, as one JSON object a line.

use haulyard::{Entry, EntryKind, IntoUrl, Method, Url, printable};
use percent_encoding::percent_encode;
use serde_json::Value as Json;

use super::output::Output;
use super::task::Task;
use super::trace::Trace;
use super::{Run, address, wildcard};
use crate::failure::{Failure, NOT_FOUND, Result};
use crate::options::data::RESERVED;
use crate::terminal::Console;
use crate::write_out::Facts;

pub(super) async fn print(run: &Run, task: &Task<'_>, facts: &mut Facts) -> Result<()> {
    wildcard::check_options(run, task)?;
    let mut output = Output::plan(run, task);
    let trace = Trace::new(run, task.group);
    let began = std::time::Instant::now();
    if output.is_skipped() {
        return Ok(());
    }
    let outcome = match task.group.options.jobs.wildcard {
        true => matches(run, wildcard::prepare(run, task, trace.as_ref()), &mut output)
            .await
            .map_err(|failure| wildcard::explain_pattern(failure, &task.url.text)),
        false => folder(run, task, trace.as_ref(), &mut output).await,
    };
    facts.elapsed = began.elapsed();
    facts.file = output.path().map(Into::into);
    facts.delivered = output.delivered();
    outcome?;
    trace.map_or(Ok(()), |trace| trace.check())?;
    output.finish(false)
}

async fn folder(
    run: &Run,
    task: &Task<'_>,
    trace: Option<&std::sync::Arc<Trace>>,
    output: &mut Output<'_>,
) -> Result<()> {
    let mut url = address::complete(&task.url.text, None, None).into_url()?;
    if !url.path().ends_with('/') {
        url.set_path(&format!("{}/", url.path()));
    }
    let mut request = task.group.request(Method::GET, &url).retry(task.group.options.flow.retry());
    if let Some(trace) = trace {
        request = request.on_event(trace.listener());
    }
    let listing = request.list().await.map_err(|error| match wildcard::explain(&error) {
        failure if failure.code == NOT_FOUND && task.url.text.contains(['*', '?']) => {
            failure.with_fix("to match a pattern, add --wildcard")
        }
        failure => failure,
    })?;
    let url = without_login_and_query(url);
    output.open()?;
    for entries in listing.entries().chunks(256) {
        let line = |entry: &Entry| line(entry, format!("{url}{}", percent_encode(entry.name_bytes(), RESERVED)));
        output.write(&[entries.iter().map(line).collect::<String>()])?;
    }
    listing.unreadable().iter().for_each(|line| show_unreadable(run.console, line));
    match listing.unreadable().len() {
        0 => Ok(()),
        count => Err(Failure::new(8, format_args!("{url}: {count} of the listing's lines could not be read"))),
    }
}

/// The first failure is returned, and any later ones are reported here.
async fn matches(run: &Run, pattern: haulyard::wildcard::Wildcard, output: &mut Output<'_>) -> Result<()> {
    let mut matches = pattern.matches();
    let mut first_failure = None;
    while let Some(found) = matches.next().await {
        match found.map_err(|error| wildcard::explain(&error)) {
            Ok(found) => output.write(&[line(&found, found.url().into())])?,
            Err(failure) if run.options.fail_early => return Err(failure),
            Err(failure) if first_failure.is_some() => run.console.error(&failure),
            Err(failure) => first_failure = Some(failure),
        }
    }
    let nothing = || (!output.is_open()).then(|| Failure::new(NOT_FOUND, "nothing matches the pattern"));
    first_failure.or_else(nothing).map_or(Ok(()), Err)
}

pub(super) fn show_unreadable(console: &Console, line: &[u8]) {
    console.warn(format_args!("cannot read this line of the listing: {}", printable(line)));
}

fn without_login_and_query(mut url: Url) -> Url {
    let _ = url.set_password(None);
    let _ = url.set_username("");
    url.set_query(None);
    url.set_fragment(None);
    url
}

fn line(entry: &Entry, url: String) -> String {
    let kind = match entry.kind() {
        EntryKind::File => "file",
        EntryKind::Dir => "dir",
        EntryKind::Symlink => "symlink",
        _ => "other",
    };
    let modified = entry.modified().and_then(|time| jiff::Timestamp::try_from(time).ok());
    let shown = |bytes: &[u8]| printable(bytes).into_owned();
    let fields: [(&str, Json); 10] = [
        ("name", entry.name().into()),
        ("kind", kind.into()),
        ("size", entry.size().into()),
        ("modified", modified.map(|time| format!("{time:.0}")).into()),
        ("mode", entry.mode().map(|mode| format!("{mode:04o}")).into()),
        ("user", entry.user().map(str::as_bytes).map(shown).into()),
        ("group", entry.group().map(str::as_bytes).map(shown).into()),
        ("links", entry.links().into()),
        ("target", entry.target().map(shown).into()),
        ("url", url.into()),
    ];
    format!("{{{}}}\n", fields.map(|(key, value)| format!("\"{key}\": {value}")).join(", "))
}
