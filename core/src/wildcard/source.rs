//! Removes or moves a source file, and the checks that must pass before that.

use super::address::url_below;
use super::attempts::Attempts;
use super::operations::is_missing;
use super::setup::Job;
use super::version::{Version, changed};
use super::{Match, compare};
use crate::{Error, ErrorKind, Result};

/// The source file after it was read.
pub(super) enum SourceState {
    Unchanged(Version),
    /// A mailbox server hands each file out once.
    Gone,
    /// The copy is good, but the source must stay.
    Unknown(Error),
}

/// Fails if the file is no longer as it was `before`.
pub(super) async fn check_unchanged(found: &Match, before: Version, attempts: &mut Attempts) -> Result<SourceState> {
    let unknown = || Error::new(ErrorKind::Unsupported, "the server does not tell whether the file has changed");
    match attempts.describe(found).await {
        Ok(now) if now.has_changed_from(before) => Err(changed()),
        Ok(now) if now.size.and(before.size).is_none() && now.modified.and(before.modified).is_none() => {
            Ok(SourceState::Unknown(unknown()))
        }
        Ok(now) => Ok(SourceState::Unchanged(now)),
        Err(error) if is_missing(&error) => Ok(SourceState::Gone),
        Err(error) => Ok(SourceState::Unknown(error)),
    }
}

/// Removes or moves the source of a file whose copy is safe.
pub(super) async fn clear(job: &Job, found: &Match, state: SourceState, attempts: &mut Attempts) -> Result<()> {
    // A check may have been passed over because its request met the error that ends the run.
    let state = job.halted().map_or(state, SourceState::Unknown);
    let cleared = match state {
        SourceState::Unchanged(version) => remove_or_move(job, found, version, attempts).await,
        SourceState::Gone => Ok(()),
        SourceState::Unknown(error) => Err(error),
    };
    cleared.map_err(|error| {
        let message = format!("the file was copied, but its source is still there: {:#}", error.clone().without_url());
        let kind = if error.kind() == ErrorKind::NotFound { ErrorKind::AccessDenied } else { error.kind() };
        let failure = Error::new(kind, message).with_retryable(error.is_retryable());
        error.code().into_iter().fold(failure, Error::with_code)
    })
}

async fn remove_or_move(job: &Job, found: &Match, version: Version, attempts: &mut Attempts) -> Result<()> {
    // If this source went, the next run would copy the other file over the only copy of this one.
    if let Some(twin) = job.later_twins.get().and_then(|twins| twins.get(&found.path_bytes()))
        && let Some(target) = &job.target
    {
        attempts.release();
        Box::pin(compare::check_twins(job, target, found, twin, &mut Attempts::new(target.endpoint()))).await?;
    }
    let folder = match &job.archive {
        Some(archive) => archive.prepare(&found.parent.path, attempts).await,
        None => Ok(()),
    };
    // On the local disk another look costs little, and leaves a writer the least time.
    if attempts.endpoint.is_local() && matches!(check_unchanged(found, version, attempts).await?, SourceState::Gone) {
        return Ok(());
    }
    let Some(archive) = &job.archive else { return attempts.remove(found.url(), version).await };
    let moved = attempts.rename(found.url(), &url_below(archive.top(), &found.path_bytes()), version).await;
    moved.map_err(|error| folder.err().unwrap_or(error))
}
