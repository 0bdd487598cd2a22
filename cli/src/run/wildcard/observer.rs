//! Follows a job's files: progress bars, error messages, `--write-out`, `--dry-run` and `--report`.

use std::collections::{HashMap, HashSet};
use std::fmt::Write;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use haulyard::wildcard::{Action, Match, Outcome, Plan, Step, Wildcard};
use haulyard::{EntryKind, Url};
use haulyard_core::sync::lock;

use super::report::Records;
use super::{explain_listed, other_server};
use crate::failure::Failure;
use crate::options::Value;
use crate::run::task::Task;
use crate::run::{Run, conclude};
use crate::terminal::progress::Meter;
use crate::terminal::{Console, stdout};
use crate::write_out::{Facts, Template};

pub(super) struct Observer {
    console: &'static Console,
    template: Option<Arc<Template>>,
    url_number: usize,
    other_server: Option<Url>,
    follows_links: bool,
    is_dry_run: bool,
    skips_existing_in: Option<PathBuf>,
    records: Option<Arc<Mutex<Records>>>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    running: HashMap<Vec<u8>, (Instant, Option<Meter>)>,
    /// The paths whose failure has been shown.
    shown: HashSet<String>,
    /// Why standard output could not be written, which stops the run.
    print_failure: Option<Failure>,
}

impl Observer {
    pub(super) fn new(run: &Run, task: &Task<'_>, records: Option<Arc<Mutex<Records>>>) -> Arc<Self> {
        let options = &task.group.options;
        Arc::new(Self {
            console: run.console,
            template: options.output.write_out.clone(),
            url_number: task.url_number,
            other_server: other_server(task),
            follows_links: options.jobs.follow_links,
            is_dry_run: options.jobs.dry_run,
            skips_existing_in: options.output.skip_existing.then(|| options.output.folder.clone().unwrap_or_default()),
            records,
            state: Mutex::default(),
        })
    }

    pub(super) fn attach(self: &Arc<Self>, mut job: Wildcard) -> Wildcard {
        if let Some(records) = self.records.clone() {
            job = job.on_listed(move |matches| lock(&records).expect(matches));
        }
        if self.is_dry_run {
            let observer = self.clone();
            job = job.on_plan(move |plan| observer.print(plan));
        }
        if self.console.board.is_some() {
            let observer = self.clone();
            job = job.on_file_progress(move |found, progress| {
                if let Some((_, Some(meter))) = lock(&observer.state).running.get(&found.path_bytes()) {
                    let moved = progress.downloaded().max(progress.uploaded());
                    meter.set(moved, progress.download_size().or(progress.upload_size()));
                }
            });
        }
        let observer = self.clone();
        job = job.on_begin(move |found, remaining| observer.begin(found, remaining));
        let observer = self.clone();
        job.on_end(move |found, outcome| observer.end(found, outcome))
    }

    /// What a link leads to is not known before it is fetched.
    pub(super) fn is_file(&self, found: &Match) -> bool {
        found.kind() == EntryKind::File || (self.follows_links && found.kind() == EntryKind::Symlink)
    }

    pub(super) fn has_shown(&self, path: &str) -> bool {
        lock(&self.state).shown.contains(path)
    }

    pub(super) fn take_print_failure(&self) -> Option<Failure> {
        lock(&self.state).print_failure.take()
    }

    fn print(&self, plan: &Plan) -> ControlFlow<()> {
        let mut text = String::new();
        for (action, found) in plan.actions() {
            let is_skipped = matches!(action, Action::Skip(_)) || action != Action::Delete && self.is_kept(found);
            if !is_skipped {
                let _ = writeln!(text, "{action} {}", found.path());
            }
        }
        let Err(failure) = stdout::print(text.as_bytes()) else { return ControlFlow::Continue(()) };
        self.console.error(&failure);
        lock(&self.state).print_failure = Some(failure);
        ControlFlow::Break(())
    }

    fn begin(&self, found: &Match, remaining: usize) -> Step {
        if let Some(records) = &self.records {
            lock(records).begin(found);
        }
        if self.is_kept(found) {
            return Step::Skip;
        }
        if self.is_file(found) {
            let path = found.path_bytes();
            let meter = self.console.board.as_ref().map(|board| {
                board.expect(remaining as u64);
                board.begin(&path, found.size())
            });
            lock(&self.state).running.insert(path, (Instant::now(), meter));
        }
        Step::Fetch
    }

    /// Whether `--skip-existing` keeps a local file of this name.
    fn is_kept(&self, found: &Match) -> bool {
        let exists_in = |folder: &PathBuf| folder.join(Value(found.path_bytes()).path()).exists();
        self.is_file(found) && self.skips_existing_in.as_ref().is_some_and(exists_in)
    }

    fn end(&self, found: &Match, outcome: &Outcome) -> ControlFlow<()> {
        if let Some(records) = &self.records {
            lock(records).end(found, outcome);
        }
        let mut state = lock(&self.state);
        let Some((began, meter)) = state.running.remove(&found.path_bytes()) else { return ControlFlow::Continue(()) };
        let mut facts = Facts { url_number: self.url_number, elapsed: began.elapsed(), ..Facts::default() };
        let outcome = match outcome {
            Outcome::Saved { size, path, .. } => {
                facts.saved = Some(*size);
                facts.file = path.clone();
                Ok(())
            }
            Outcome::Failed(error) => {
                state.shown.insert(found.path());
                Err(explain_listed(error, self.other_server.as_ref()))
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
            facts.url = found.url().into();
            facts.last_url = Some(found.url());
        }
        match conclude(self.console, self.template.as_deref(), facts, outcome) {
            Err(failure) if is_saved => {
                state.print_failure = Some(failure);
                ControlFlow::Break(())
            }
            _ => ControlFlow::Continue(()),
        }
    }
}
