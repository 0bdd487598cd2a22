//! One run from start to end: list, look at the local folder, begin each match, report.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

use super::callbacks::Callbacks;
use super::download::ProgressCallback;
use super::endpoint::{Attempts, Endpoint};
use super::fetch::{Destination, Fetch};
use super::local::{self, LocalFile};
use super::options::Options;
use super::walk::Walk;
use super::{Failure, Match, Outcome, Report, RunError, SkipReason, Step};
use crate::{Error, ErrorKind, Result, callback};

pub(super) struct Run {
    server: Arc<Endpoint>,
    pattern: String,
    options: Options,
    callbacks: Callbacks,
    report: Report,
    first_error: Option<Error>,
    is_stopped: bool,
}

impl Run {
    pub(super) fn new(server: Arc<Endpoint>, pattern: String, options: Options, callbacks: Callbacks) -> Self {
        Self { server, pattern, options, callbacks, report: Report::default(), first_error: None, is_stopped: false }
    }

    pub(super) async fn complete(mut self, walk: Walk, folder: Option<PathBuf>) -> Result<Report, RunError> {
        let matches = self.list(walk).await;
        if matches.is_empty() && self.report.failures.is_empty() {
            let error = Error::new(ErrorKind::NotFound, format!("nothing matches \"{}\"", self.pattern));
            return Err(RunError::no_match(error.with_url(self.server.top())));
        }
        let local_files = match folder.filter(|_| !self.is_stopped) {
            Some(folder) => local::scan(folder, &matches, self.options).await,
            None => Ok(Vec::new()),
        };
        let local_files = local_files.and_then(|local_files| self.announce(&matches).map(|()| local_files));
        let local_files = local_files.map_err(|error| self.stop(error)).unwrap_or_default();
        self.fetch_all(matches, local_files).await;
        match self.first_error.or_else(|| Some(self.report.failures.first()?.error.clone())) {
            Some(error) => Err(RunError::new(error, self.report)),
            None => Ok(self.report),
        }
    }

    async fn list(&mut self, mut walk: Walk) -> Vec<Match> {
        let mut matches = Vec::new();
        while let Some(found) = walk.next().await {
            match found {
                Ok(found) => matches.push(found),
                Err(failure) => self.record(failure),
            }
        }
        self.is_stopped = walk.is_stopped();
        matches
    }

    fn announce(&mut self, matches: &[Match]) -> Result<()> {
        match &mut self.callbacks.on_listed {
            Some(on_listed) if !self.is_stopped => callback::guard("the on_listed callback", || on_listed(matches)),
            _ => Ok(()),
        }
    }

    /// `spots` has an item for each match, or none at all when the run has no folder.
    async fn fetch_all(&mut self, matches: Vec<Match>, local_files: Vec<Option<Result<LocalFile>>>) {
        let on_progress: Option<ProgressCallback> =
            self.callbacks.on_progress.take().map(|call| Arc::new(Mutex::new(call)));
        let (server, mut matches, mut local_files) =
            (self.server.clone(), matches.into_iter(), local_files.into_iter());
        // A file gives up its connection while its last bytes go to the disk, so more are under way.
        let max = if self.options.connections == 1 { 1 } else { self.options.connections * 4 };
        let mut running = FuturesUnordered::new();
        loop {
            let may_begin = !self.is_stopped && matches.len() > 0 && running.len() < max;
            let permit = tokio::select! {
                biased;
                Some((found, outcome)) = running.next() => {
                    self.end(found, outcome);
                    continue;
                }
                permit = server.permit(), if may_begin => permit,
                else => break,
            };
            if let Some(error) = server.halted() {
                self.stop(error);
                continue;
            }
            let remaining = matches.len();
            let Some(found) = matches.next() else { continue };
            match self.begin(&found, remaining, local_files.next().flatten()) {
                Ok(destination) => {
                    let attempts = Attempts::new(server.clone(), permit);
                    let (server, on_progress, updates) = (server.clone(), on_progress.clone(), self.options.updates);
                    running.push(
                        Fetch { server, found, on_progress, updates, more_follow: remaining > 1 }
                            .run(attempts, destination),
                    );
                }
                Err(outcome) => self.end(found, outcome),
            }
        }
        self.report.not_begun = matches.collect();
    }

    /// Returns where the bytes go, or the outcome of a match that needs no transfer.
    fn begin(
        &mut self,
        found: &Match,
        remaining: usize,
        local_file: Option<Result<LocalFile>>,
    ) -> Result<Destination, Outcome> {
        let step = self.callbacks.on_begin.as_mut().map_or(Step::Fetch, |on_begin| {
            callback::guard("the on_begin callback", || on_begin(found, remaining)).unwrap_or_else(Step::Fail)
        });
        let fatal = match (step, local_file) {
            (Step::Fail(error), _) => error,
            (Step::Skip, _) => return Err(Outcome::Skipped(SkipReason::Asked)),
            _ if !self.options.fetches(found.kind()) => return Err(Outcome::Skipped(SkipReason::NotAFile)),
            (Step::FetchTo(sink), _) => return Ok(Destination::Sink(sink)),
            (Step::Fetch, Some(Ok(local_file))) => return Ok(Destination::Folder(local_file)),
            (Step::Fetch, Some(Err(error))) => return Err(Outcome::Failed(error.or_url(&found.url()))),
            (Step::Fetch, None) => Error::invalid("the file has nowhere to go; use save_to, or answer Step::FetchTo"),
        };
        self.is_stopped = true;
        Err(Outcome::Failed(fatal.or_url(&found.url())))
    }

    fn end(&mut self, found: Match, outcome: Outcome) {
        let on_end = self.callbacks.on_end.as_mut();
        let flow = on_end.map(|on_end| callback::guard("the on_end callback", || on_end(&found, &outcome)));
        let problem = match flow.transpose() {
            Ok(Some(flow)) if flow.is_break() => Some(Error::new(ErrorKind::Aborted, "on_end stopped the run")),
            flow => flow.err(),
        };
        let problem = problem.map(|error| error.with_url(&found.url()));
        match outcome {
            Outcome::Saved { size, .. } => {
                self.report.bytes = self.report.bytes.saturating_add(size);
                self.report.saved.push(found);
            }
            Outcome::Skipped(_) => self.report.skipped.push(found),
            Outcome::Failed(error) => {
                self.is_stopped |= self.options.fails_early || error.kind() == ErrorKind::Aborted;
                self.record(Failure::new(&found.path_bytes(), error));
            }
        }
        if let Some(error) = problem {
            self.stop(error);
        }
    }

    fn record(&mut self, failure: Failure) {
        if failure.lines.is_empty() {
            self.first_error.get_or_insert_with(|| failure.error.clone());
        }
        self.report.failures.push(failure);
    }

    fn stop(&mut self, error: Error) {
        self.first_error.get_or_insert(error.or_url(self.server.top()));
        self.is_stopped = true;
    }
}
