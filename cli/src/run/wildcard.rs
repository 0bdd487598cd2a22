//! `--wildcard`: saves every file that matches.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use haulyard::wildcard::{Match, Outcome, Step, Wildcard};
use haulyard::{EntryKind, ErrorKind};
use haulyard_core::sync::lock;

use super::group::configure;
use super::task::Task;
use super::trace::Trace;
use super::{Run, address, conclude};
use crate::failure::{Failure, NOT_FOUND, Result};
use crate::options::Value;
use crate::terminal::Console;
use crate::terminal::progress::Meter;
use crate::write_out::{Facts, Template};

/// Each failure is reported as it happens, and the first is returned.
pub(super) async fn save(run: &Run, task: &Task<'_>) -> Result<()> {
    let options = &task.group.options;
    let folder = options.output.folder.as_deref().unwrap_or(Path::new("."));
    let watcher = Arc::new(Watcher {
        console: run.console,
        template: options.output.write_out.clone(),
        url_number: task.url_number,
        follows_links: options.jobs.follow_links,
        skips_existing_in: options.output.skip_existing.then(|| folder.to_owned()),
        state: Mutex::default(),
    });
    let trace = Trace::new(run, task.group);
    let [begins, moves, ends] = [(); 3].map(|()| watcher.clone());
    let mut wildcard = prepare(run, task, trace.as_ref())
        .update(options.jobs.update)
        .on_begin(move |found, remaining| begins.begin(found, remaining))
        .on_end(move |found, outcome| ends.end(found, outcome));
    if run.console.board.is_some() {
        wildcard = wildcard.on_file_progress(move |found, progress| {
            if let Some((_, Some(meter))) = lock(&moves.state).running.get(&found.path_bytes()) {
                meter.set(progress.downloaded(), progress.download_size());
            }
        });
    }
    let outcome = wildcard.save_to(folder).await;
    let State { reported, unprinted, .. } = std::mem::take(&mut *lock(&watcher.state));
    if let Some(failure) = unprinted {
        return Err(failure);
    }
    let error = match outcome {
        Ok(report) => {
            if report.saved().is_empty() && report.skipped().iter().all(|found| !watcher.is_file(found)) {
                let has_links = report.skipped().iter().any(|found| found.kind() == EntryKind::Symlink);
                let fix =
                    if has_links { "--follow-links saves linked files" } else { "/** matches all below a folder" };
                run.console.warn(format_args!("only folders or links match, so no file was saved; {fix}"));
            }
            return trace.map_or(Ok(()), |trace| trace.check()).inspect_err(|failure| run.console.error(failure));
        }
        Err(error) => error,
    };
    let report = |error: &haulyard::Error| {
        let (url, last_url) = (task.url.text.clone(), error.url().cloned());
        let facts = Facts { url, last_url, url_number: task.url_number, ..Facts::default() };
        let failure = explain_pattern(explain(error), &task.url.text);
        conclude(run.console, options.output.write_out.as_deref(), facts, Err(failure))
    };
    let failures = error.report().failures();
    if failures.is_empty() {
        return report(error.error());
    }
    for failure in failures.iter().filter(|failure| failure.path().is_empty() || !reported.contains(failure.path())) {
        let _ = report(failure.error());
        failure.unreadable_lines().iter().for_each(|line| super::list::show_unreadable(run.console, line));
    }
    Err(explain(error.error()))
}

/// The job with all that listing and saving have in common.
pub(super) fn prepare(run: &Run, task: &Task<'_>, trace: Option<&Arc<Trace>>) -> Wildcard {
    let wildcard = configure!(task.group.client.wildcard(address::with_scheme(&task.url.text)), task.group)
        .retry(task.group.options.flow.retry())
        .connections(run.options.parallel_max.unwrap_or(4))
        .follow_links(task.group.options.jobs.follow_links)
        .fail_early(run.options.fail_early);
    match trace {
        Some(trace) => wildcard.on_event(trace.listener()),
        None => wildcard,
    }
}

/// That nothing was found is 78 here, whatever the protocol and whether or not the folder exists.
pub(super) fn explain(error: &haulyard::Error) -> Failure {
    let failure = Failure::from(error);
    if error.kind() == ErrorKind::NotFound { Failure { code: NOT_FOUND, ..failure } } else { failure }
}

/// Braces work in other URLs, and in shells.
pub(super) fn explain_pattern(failure: Failure, pattern: &str) -> Failure {
    if failure.code == NOT_FOUND && pattern.contains('{') && pattern.contains(',') {
        return failure.with_fix("--wildcard has no {a,b}, so give a URL for each");
    }
    failure
}

/// What the job's callbacks share.
struct Watcher {
    console: &'static Console,
    template: Option<Arc<Template>>,
    url_number: usize,
    follows_links: bool,
    skips_existing_in: Option<PathBuf>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    running: HashMap<Vec<u8>, (Instant, Option<Meter>)>,
    /// The paths whose failure has been shown.
    reported: std::collections::HashSet<String>,
    /// Why `--write-out` could not be printed, which stops the run.
    unprinted: Option<Failure>,
}

impl Watcher {
    /// What a link leads to is not known before it is fetched.
    fn is_file(&self, found: &Match) -> bool {
        found.kind() == EntryKind::File || (self.follows_links && found.kind() == EntryKind::Symlink)
    }

    fn begin(&self, found: &Match, remaining: usize) -> Step {
        let path = found.path_bytes();
        let is_here = |folder: &PathBuf| folder.join(Value(path.clone()).path()).exists();
        if !self.is_file(found) || self.skips_existing_in.as_ref().is_some_and(is_here) {
            return Step::Skip;
        }
        let meter = self.console.board.as_ref().map(|board| {
            board.expect(remaining as u64);
            board.begin(&path, found.size())
        });
        lock(&self.state).running.insert(path, (Instant::now(), meter));
        Step::Fetch
    }

    fn end(&self, found: &Match, outcome: &Outcome) -> ControlFlow<()> {
        let mut state = lock(&self.state);
        let Some((began, meter)) = state.running.remove(&found.path_bytes()) else { return ControlFlow::Continue(()) };
        let mut facts = Facts { url_number: self.url_number, elapsed: began.elapsed(), ..Facts::default() };
        let outcome = match outcome {
            Outcome::Saved { size, path, .. } => {
                (facts.saved, facts.file) = (Some(*size), path.clone());
                Ok(())
            }
            Outcome::Failed(error) => {
                state.reported.insert(found.path());
                Err(explain(error))
            }
            _ => {
                if let Some(meter) = &meter {
                    meter.skip();
                }
                return ControlFlow::Continue(());
            }
        };
        let is_saved = outcome.is_ok();
        if let Some(meter) = &meter {
            meter.end(is_saved);
        }
        if self.template.is_some() {
            (facts.url, facts.last_url) = (found.url().into(), Some(found.url()));
        }
        match conclude(self.console, self.template.as_deref(), facts, outcome) {
            Err(failure) if is_saved => {
                state.unprinted = Some(failure);
                ControlFlow::Break(())
            }
            _ => ControlFlow::Continue(()),
        }
    }
}
