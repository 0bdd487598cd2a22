//! One run from start to end: list both sides, plan, copy, delete, report.

use std::io;
use std::ops::ControlFlow;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

use super::attempts::Attempts;
use super::callbacks::Callbacks;
use super::inventory::Inventory;
use super::local::{self, LocalFile};
use super::plan::{Deletion, Plan, Task};
use super::planner::Planner;
use super::setup::{Job, Place, Target};
use super::transfer::{self, Transfer, Work};
use super::version::Version;
use super::walk::Walk;
use super::{Failure, Match, Outcome, Report, RunError, SkipReason, Step, absence, compare};
use crate::{Error, ErrorKind, Limit, callback};

pub(super) struct Run<'a> {
    job: &'a Job,
    callbacks: Callbacks,
    /// If the target is a local folder, what it holds for each match.
    local_files: Vec<Option<LocalFile>>,
    report: Report,
    first_error: Option<Error>,
    is_stopped: bool,
}

impl<'a> Run<'a> {
    pub(super) fn new(job: &'a Job, callbacks: Callbacks) -> Self {
        Self {
            job,
            callbacks,
            local_files: Vec::new(),
            report: Report::default(),
            first_error: None,
            is_stopped: false,
        }
    }

    pub(super) async fn complete(mut self) -> Result<Report, RunError> {
        let mut plan = self.plan().await?;
        self.announce(&mut plan).await;
        if self.job.options.is_dry_run {
            self.predict_failures(&plan);
        } else {
            self.copy_all(&mut plan).await;
            self.notice_abort();
            if !self.is_stopped && self.report.failures.is_empty() {
                clear_leftovers(self.job, plan.leftovers).await;
                self.delete_all(plan.deletions).await;
            }
        }
        self.notice_abort();
        if let Some(refusal) = plan.refusal {
            self.stop(refusal.with_url(self.job.target.as_ref().map_or(self.job.source(), Target::endpoint).top()));
        }
        match self.first_error.or_else(|| Some(self.report.failures.first()?.error.clone())) {
            Some(error) => Err(RunError::new(error, self.report)),
            None => Ok(self.report),
        }
    }

    async fn plan(&mut self) -> Result<Plan, RunError> {
        let job = self.job;
        let mut planner = Planner::new(&job.options, &job.route.filter, job.target_kind(), &job.paths_into_source);
        let mut walk = Walk::new(job.route.clone(), self.callbacks.matcher.clone());
        walk.inventory = job.options.deletes.then(Inventory::default);
        while let Some(found) = self.next_match(&mut walk).await {
            planner.add_source(found);
        }
        if planner.is_empty() && !walk.has_filtered && self.report.failures.is_empty() {
            let error = Error::new(ErrorKind::NotFound, format!("nothing matches \"{}\"", job.pattern));
            return Err(RunError::no_match(error.with_url(job.source().top())));
        }
        planner.set_inventory(walk.inventory.take());
        drop(walk);
        if let Some(target) = job.target.as_ref().filter(|_| !self.is_stopped) {
            self.look_at_target(target, &mut planner).await;
        }
        let is_whole = self.report.failures.is_empty() && !self.is_stopped;
        let mut plan = planner.finish(is_whole);
        match absence::confirm(&job.route, std::mem::take(&mut plan.deletions)).await {
            Ok(deletions) => plan.set_deletions(deletions, job.source().limit(Limit::Deletions)),
            Err(failure) => {
                self.is_stopped |= job.options.fails_early;
                self.record(failure);
            }
        }
        Ok(plan)
    }

    async fn look_at_target(&mut self, target: &Target, planner: &mut Planner<'_>) {
        let options = &self.job.options;
        let may_delete = options.deletes && self.report.failures.is_empty();
        let compares_listing = options.skips_unchanged() && !planner.is_empty() && !target.endpoint().is_local();
        if may_delete || compares_listing {
            let mut walk = Walk::new(target.route.clone(), self.callbacks.matcher.take());
            while let Some(file) = self.next_match(&mut walk).await {
                if let Place::Server(server) = &target.place {
                    server.folders.mark_existing(&file.parent.path);
                }
                planner.add_target(file);
            }
        }
        let Place::Folder(folder) = &target.place else { return };
        let files = match local::scan(folder, planner.matches().to_vec(), options).await {
            Ok(files) => files,
            Err(error) => return self.stop(error),
        };
        let files = files.into_iter().enumerate().map(|(index, file)| {
            let file = file?.map_err(|error| planner.fail(index, error)).ok()?;
            if let Some(existing) = file.existing() {
                planner.add_existing(index, existing);
            }
            Some(file)
        });
        self.local_files = files.collect();
    }

    /// Records the failures on the way.
    async fn next_match(&mut self, walk: &mut Walk) -> Option<Match> {
        loop {
            let item = walk.next().await;
            self.is_stopped |= walk.is_stopped;
            match item? {
                Ok(found) => return Some(found),
                Err(failure) => self.record(failure),
            }
        }
    }

    async fn announce(&mut self, plan: &mut Plan) {
        if let Some(on_listed) = self.callbacks.on_listed.as_mut().filter(|_| !self.is_stopped)
            && let Err(error) = callback::guard("the on_listed callback", || on_listed(&plan.matches))
        {
            self.stop(error);
        }
        let Some(on_plan) = self.callbacks.on_plan.as_mut().filter(|_| !self.is_stopped) else { return };
        compare::settle_plan(self.job, plan).await;
        if let Some(error) = objection("on_plan", || on_plan(plan)) {
            self.stop(error);
        }
    }

    fn predict_failures(&mut self, plan: &Plan) {
        for (found, task) in plan.matches.iter().zip(&plan.tasks) {
            if let Task::Fail(error) = task {
                self.record(Failure::new(&found.path_bytes(), error.clone().or_url(&found.url())));
            }
        }
    }

    async fn copy_all(&mut self, plan: &mut Plan) {
        let job = self.job;
        for found in std::mem::take(&mut plan.wrong_age) {
            self.end(found, Outcome::Skipped(SkipReason::Age));
        }
        let later_twins = plan.twins.iter().map(|(index, first)| (first.path_bytes(), plan.matches[*index].clone()));
        let _ = job.later_twins.set(later_twins.collect());
        let pacer = job.pacer();
        let total = plan.matches.len();
        let mut matches = std::mem::take(&mut plan.matches).into_iter();
        let mut tasks = std::mem::take(&mut plan.tasks).into_iter();
        let mut local_files = std::mem::take(&mut self.local_files).into_iter();
        let mut running = FuturesUnordered::new();
        let mut large_count = 0;
        loop {
            let remaining = matches.len();
            let index = total - remaining;
            let twin = plan.twins.get(&index).filter(|_| !job.target.as_ref().is_some_and(Target::is_case_sensitive));
            // Whether two names collide shows only once the first is in place.
            let window = if twin.is_some() { 1 } else { pacer.scheduler.window() };
            // Many files in flight hide round trips, but large ones would only fill the memory with buffers.
            let has_room = running.len() < window && large_count < pacer.scheduler.connections() * 4;
            let permit = tokio::select! {
                biased;
                Some((found, outcome)) = running.next() => {
                    large_count -= usize::from(is_large(&found));
                    self.end(found, outcome);
                    continue;
                }
                permit = pacer.scheduler.permit(), if has_room && remaining > 0 && !self.is_stopped => permit,
                else => break,
            };
            if let Some(error) = job.halted() {
                self.stop(error);
                continue;
            }
            let Some((found, task)) = matches.next().zip(tasks.next()) else { continue };
            match self.begin(&found, remaining, task, local_files.next().flatten(), twin.is_some()) {
                Ok(work) => {
                    large_count += usize::from(is_large(&found));
                    let transfer = Transfer { job, found, twin: twin.cloned(), more_follow: remaining > 1 };
                    running.push(transfer.run(work, Attempts::with_permit(pacer, permit)));
                }
                Err(outcome) => self.end(found, outcome),
            }
        }
        self.report.not_begun = matches.collect();
    }

    /// Returns what is to be done, or the outcome of a match that needs nothing.
    fn begin(
        &mut self,
        found: &Match,
        remaining: usize,
        task: Task,
        local: Option<LocalFile>,
        has_twin: bool,
    ) -> Result<Work, Outcome> {
        let step = self.callbacks.on_begin.as_mut().map_or(Step::Fetch, |on_begin| {
            callback::guard("the on_begin callback", || on_begin(found, remaining)).unwrap_or_else(Step::Fail)
        });
        let fatal = match (step, task) {
            (Step::Fail(error), _) => error,
            (Step::Skip, _) => return Err(Outcome::Skipped(SkipReason::Asked)),
            (_, Task::CreateFolder) => return Ok(Work::CreateFolder),
            (_, Task::Skip(SkipReason::NotAFile)) => return Err(Outcome::Skipped(SkipReason::NotAFile)),
            (Step::FetchTo(sink), _) => return Ok(Work::FetchTo(sink)),
            (Step::Fetch, Task::Fail(error)) => return Err(Outcome::Failed(error.or_url(&found.url()))),
            (Step::Fetch, _) if self.job.target.is_none() => {
                Error::invalid("the file has nowhere to go; use save_to, or answer Step::FetchTo")
            }
            (Step::Fetch, Task::Skip(_)) if has_twin || local.as_ref().is_some_and(LocalFile::has_leftovers) => {
                return Ok(Work::Unchanged(local));
            }
            (Step::Fetch, Task::Skip(reason)) => return Err(Outcome::Skipped(reason)),
            (Step::Fetch, Task::Copy) => return Ok(Work::Copy { local, unless_current: None }),
            (Step::Fetch, Task::CopyIfChanged(copy)) => return Ok(Work::Copy { local, unless_current: Some(copy) }),
        };
        self.is_stopped = true;
        Err(Outcome::Failed(fatal.or_url(&found.url())))
    }

    async fn delete_all(&mut self, deletions: Vec<Deletion>) {
        let Some(target) = &self.job.target else { return };
        let scheduler = &target.endpoint().scheduler;
        let mut deletions = deletions.into_iter();
        let mut running = FuturesUnordered::new();
        loop {
            while !self.is_stopped
                && scheduler.halted().is_none()
                && running.len() < scheduler.window()
                && let Some(deletion) = deletions.next()
            {
                running.push(transfer::delete(self.job, target, deletion));
            }
            match running.next().await {
                Some((file, Some(outcome))) => self.end(file, outcome),
                Some((_, None)) => {}
                None => break,
            }
        }
    }

    fn end(&mut self, found: Match, outcome: Outcome) {
        let on_end = self.callbacks.on_end.as_mut();
        let objection = on_end.and_then(|on_end| objection("on_end", || on_end(&found, &outcome)));
        let objection = objection.map(|error| error.with_url(&found.url()));
        match outcome {
            Outcome::Saved { size, .. } => {
                self.report.bytes = self.report.bytes.saturating_add(size);
                self.report.saved.push(found);
            }
            Outcome::Skipped(_) => self.report.skipped.push(found),
            Outcome::Deleted => self.report.deleted.push(found),
            Outcome::FolderCreated => {}
            Outcome::Failed(error) => {
                let is_final = error.kind() == ErrorKind::Aborted || is_out_of_space(&error);
                self.is_stopped |= self.job.options.fails_early || is_final;
                self.record(Failure::new(&found.path_bytes(), error));
            }
        }
        if let Some(error) = objection {
            self.stop(error);
        }
    }

    fn record(&mut self, failure: Failure) {
        if failure.lines.is_empty() {
            self.first_error.get_or_insert_with(|| failure.error.clone());
        }
        self.report.failures.push(failure);
    }

    /// A callback can abort a request whose answer was optional, so that no file fails of it.
    fn notice_abort(&mut self) {
        if let Some(error) = self.job.halted().filter(|error| error.kind() == ErrorKind::Aborted) {
            self.stop(error);
        }
    }

    fn stop(&mut self, error: Error) {
        self.first_error.get_or_insert(error.or_url(self.job.source().top()));
        self.is_stopped = true;
    }
}

async fn clear_leftovers(job: &Job, leftovers: Vec<Match>) {
    let Some(target) = &job.target else { return };
    for file in leftovers {
        // It does no harm where it is, and the next run tries again.
        let _ = Attempts::new(target.endpoint()).remove(file.url(), Version::default()).await;
    }
}

/// Calls the callback `name`, and returns an error if it asks to stop or panics.
fn objection(name: &str, call: impl FnOnce() -> ControlFlow<()>) -> Option<Error> {
    match callback::guard(&format!("the {name} callback"), call) {
        Ok(ControlFlow::Continue(())) => None,
        Ok(ControlFlow::Break(())) => Some(Error::new(ErrorKind::Aborted, format!("{name} stopped the run"))),
        Err(error) => Some(error),
    }
}

fn is_large(found: &Match) -> bool {
    found.size() > Some(1 << 20)
}

/// FTP's 552 does not count: it can also mean that one file is too large.
fn is_out_of_space(error: &Error) -> bool {
    let cause = std::error::Error::source(error).and_then(|cause| cause.downcast_ref::<io::Error>());
    match error.kind() {
        ErrorKind::Write | ErrorKind::Upload if cause.is_some_and(local::is_out_of_space) => true,
        ErrorKind::Upload => matches!(error.code(), Some(452 | 507)),
        ErrorKind::Status => error.code() == Some(507),
        _ => false,
    }
}
