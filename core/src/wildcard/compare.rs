//! Asks the servers what the listings leave open: whether a copy is current, and whether two names collide.

use std::sync::atomic::Ordering;
use std::time::SystemTime;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use url::Url;

use super::attempts::Attempts;
use super::plan::{Plan, Task};
use super::setup::{Job, Place, Server, Target};
use super::version::Version;
use super::{Match, SkipReason, planner};
use crate::{ErrorKind, Result};

/// Decides each file that the plan would otherwise decide only when its turn comes.
pub(super) async fn settle_plan(job: &Job, plan: &mut Plan) {
    let mut running = FuturesUnordered::new();
    let mut indexes = 0..plan.tasks.len();
    loop {
        while running.len() < job.pacer().scheduler.window()
            && let Some(index) = indexes.next()
        {
            let Task::CopyIfChanged(copy) = &plan.tasks[index] else { continue };
            let copy = **copy;
            let found = plan.matches[index].clone();
            running.push(async move {
                let mut source = Version::of_entry(&found);
                (index, is_current(job, &found, &mut source, copy, &mut Attempts::new(job.pacer())).await)
            });
        }
        match running.next().await {
            Some((index, Ok(true))) => plan.tasks[index] = Task::Skip(SkipReason::Unchanged),
            Some((index, Ok(false))) => plan.tasks[index] = Task::Copy,
            // The file meets the error again when its turn comes, and fails then.
            Some((_, Err(_))) => {}
            None => break,
        }
    }
}

/// Whether `copy` in the target is current. What it learns of the source goes into `source`.
///
/// `attempts` are those of the job's [pacer](Job::pacer).
pub(super) async fn is_current(
    job: &Job,
    found: &Match,
    source: &mut Version,
    mut copy: Version,
    attempts: &mut Attempts,
) -> Result<bool> {
    let Some(target @ Target { place: Place::Server(server), .. }) = &job.target else {
        let now = attempts.describe_if_told(found).await?.or(*source);
        // A part file goes by the listed version, so that stays if it is complete.
        if !source.is_complete() {
            *source = now;
        }
        return Ok(now.fits(copy));
    };
    if !source.is_exact || source.size.is_none() {
        *source = Attempts::new(job.source()).describe_if_told(found).await?.or(*source);
    }
    let url = target.url_of(&found.path_bytes());
    if !source.differs_in_size(copy) && (!copy.is_exact || copy.size.is_none()) {
        match attempts.stat(url.clone()).await {
            Ok(now) => copy = now.or(copy),
            Err(error) if error.is_retryable() && error.code().is_none() => return Err(error),
            Err(_) => return Ok(false),
        }
    }
    if let Some(is_current) = planner::is_current(*source, copy, job.target_kind()) {
        return Ok(is_current);
    }
    let is_newer_copy = source.is_exact && source.size.is_some() && copy.size.is_some();
    let Some(time) = copy.exact_time().filter(|_| is_newer_copy && !job.options.is_dry_run) else { return Ok(false) };
    if server.keeps_times.get() == Some(&true) {
        return Ok(false);
    }
    // Setting the time that the copy already has shows whether the server keeps times, and changes nothing.
    Ok(!set_time(server, url, time, attempts).await?)
}

/// Returns whether the server allowed it.
pub(super) async fn set_time(server: &Server, url: Url, time: SystemTime, attempts: &mut Attempts) -> Result<bool> {
    let is_allowed = match attempts.set_modified(url, time).await {
        Ok(()) => true,
        Err(error) if error.is_retryable() && error.code().is_none() => return Err(error),
        Err(error) if error.kind() == ErrorKind::Aborted || attempts.endpoint.scheduler.halted().is_some() => {
            return Err(error);
        }
        Err(_) => false,
    };
    if server.keeps_times.set(is_allowed).is_ok() && !is_allowed {
        attempts.note(format_args!("the server does not let a file's time be set, so uploads get its own"))?;
    }
    Ok(is_allowed)
}

/// Fails if the target takes `found` and `twin`, whose paths differ only in case, for one file.
pub(super) async fn check_twins(
    job: &Job,
    target: &Target,
    found: &Match,
    twin: &Match,
    attempts: &mut Attempts,
) -> Result<()> {
    if are_distinct(target, &twin.path_bytes(), &found.path_bytes(), attempts).await? {
        return Ok(());
    }
    let why = format!("the target ignores case, so this name collides with {}", twin.path());
    Err(job.target_kind().collision(why))
}

/// Whether two paths that differ only in case are two files to the target.
pub(super) async fn are_distinct(target: &Target, one: &[u8], other: &[u8], attempts: &mut Attempts) -> Result<bool> {
    if target.is_case_sensitive() {
        return Ok(true);
    }
    let has_one = attempts.exists(target.url_of(one)).await?;
    let has_other = attempts.exists(target.url_of(other)).await?;
    if !has_one && !has_other {
        return Ok(true);
    }
    let is_case_sensitive = has_one != has_other || lists_both(target, one, other, attempts).await?;
    target.is_case_sensitive.fetch_or(is_case_sensitive, Ordering::Relaxed);
    Ok(is_case_sensitive)
}

/// Whether the folder at which the paths part has an entry for each.
async fn lists_both(target: &Target, one: &[u8], other: &[u8], attempts: &mut Attempts) -> Result<bool> {
    let mut folder = Vec::new();
    let mut parting = None;
    for names in one.split(|byte| *byte == b'/').zip(other.split(|byte| *byte == b'/')) {
        if names.0 != names.1 {
            parting = Some([names.0, names.1]);
            break;
        }
        folder.extend_from_slice(names.0);
        folder.push(b'/');
    }
    let Some(names) = parting else { return Ok(false) };
    let listing = attempts.list(target.endpoint().request(target.url_of(&folder))).await?;
    Ok(names.iter().all(|name| listing.entries().iter().any(|entry| entry.name_bytes() == *name)))
}
