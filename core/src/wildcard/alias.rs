//! Notices a folder of the target that is a folder of the source under another name.
//!
//! Two URLs can lead to one folder, and so can a link on a server. Removing the source would then remove
//! the only copy, an upload in place would empty the file that it reads, and a mirror would delete its source.

use std::sync::Arc;

use super::Match;
use super::address::url_below;
use super::attempts::Attempts;
use super::found::Parent;
use super::hash::stable_hash;
use super::operations::is_missing;
use super::setup::{Job, Target};
use super::version::Version;
use crate::protocol::Capability;
use crate::sync::lock;
use crate::{Error, Result};

/// Fails if the file `name`, which the run has just made beside the copy of `found`, shows up beside `found`.
///
/// `attempts` are those of the source.
pub(super) async fn check_beside(job: &Job, found: &Match, name: &[u8], attempts: &mut Attempts) -> Result<()> {
    Pair::of_match(job, found).look_for(name, false, attempts).await
}

/// The check before a copy whose temporary name, if it has one, may not show in the source.
///
/// `attempts` are those of the target.
pub(super) async fn check_before_overwriting(
    job: &Job,
    target: &Target,
    found: &Match,
    source: Version,
    attempts: &mut Attempts,
) -> Result<()> {
    let pair = Pair::of_match(job, found);
    if pair.is_distinct() {
        return Ok(());
    }
    let is_object_store = !target.endpoint().is_local() && target.endpoint().can(Capability::AtomicUpload);
    let could_be_source = match attempts.stat(target.url_of(&found.path_bytes())).await {
        // An object store's times can be believed. Some FTP servers give theirs in a local zone.
        Ok(existing) if is_object_store => source.fits(existing),
        Ok(existing) => !source.differs_in_size(existing),
        Err(error) if error.is_retryable() => return Err(error),
        Err(error) if is_missing(&error) => {
            // A file that has just left the source is missing under the folder's other name too.
            if Attempts::new(job.source()).exists(found.url()).await.unwrap_or(false) {
                pair.mark_distinct();
            }
            false
        }
        // A drop box refuses to describe any file, which proves nothing for the next one.
        Err(_) => false,
    };
    if !could_be_source {
        return Ok(());
    }
    // Servers that take only certain names are common, so a job that keeps its source goes on without the answer.
    pair.probe(target, job.options.clears_source(), attempts).await
}

/// The check before deleting the target's `file`, which could be a file in the source's `folder`.
///
/// `attempts` are those of the target.
pub(super) async fn check_before_deleting(
    job: &Job,
    target: &Target,
    file: &Match,
    folder: &[u8],
    attempts: &mut Attempts,
) -> Result<()> {
    let source = Arc::new(Parent { url: url_below(job.source().top(), folder), path: folder.to_owned() });
    let pair = Pair { job, source, target: file };
    // Local paths were resolved and compared before the run.
    if pair.is_distinct() || job.source().is_local() && target.endpoint().is_local() {
        return Ok(());
    }
    pair.probe(target, true, attempts).await
}

/// A folder of the source, and a path in the target whose folder may be that one.
struct Pair<'a> {
    job: &'a Job,
    source: Arc<Parent>,
    target: &'a Match,
}

impl<'a> Pair<'a> {
    fn of_match(job: &'a Job, found: &'a Match) -> Self {
        Self { job, source: found.parent.clone(), target: found }
    }

    /// Stores an empty file in the target's folder for a moment, and fails if that shows up in the source's.
    async fn probe(&self, target: &Target, needs_answer: bool, attempts: &mut Attempts) -> Result<()> {
        let name = probe_name(self.target.name_bytes());
        let url = target.url_of(&[&self.target.parent.path[..], &name].concat());
        let stored = match target.endpoint().require(Capability::Remove, "remove files") {
            Ok(()) => attempts.store_empty(url.clone()).await,
            Err(error) => Err(error),
        };
        match stored {
            Ok(()) => {}
            Err(error) if error.is_retryable() => return Err(error),
            Err(error) if needs_answer => return Err(in_doubt(error)),
            Err(_) => return Ok(()),
        }
        let verdict = self.look_for(&name, needs_answer, &mut Attempts::new(self.job.source())).await;
        match attempts.remove(url, Version::default()).await {
            Err(error) if !is_missing(&error) => verdict.and(Err(error)),
            _ => verdict,
        }
    }

    async fn look_for(&self, name: &[u8], needs_answer: bool, attempts: &mut Attempts) -> Result<()> {
        if self.is_distinct() {
            return Ok(());
        }
        match attempts.exists(url_below(&self.source.url, name)).await {
            Ok(true) => return Err(Error::invalid("the target is the source's own folder, under another name")),
            Err(error) if error.is_retryable() => return Err(error),
            Err(error) if needs_answer => return Err(in_doubt(error)),
            // A server may refuse or deny a name that starts with a dot, which proves nothing for the next file.
            Err(_) => {}
            Ok(false) if name.starts_with(b".") && !needs_answer && !self.job.source().is_local() => {}
            Ok(false) => self.mark_distinct(),
        }
        Ok(())
    }

    fn is_distinct(&self) -> bool {
        lock(&self.job.distinct_folders).contains(&self.folders())
    }

    fn mark_distinct(&self) {
        lock(&self.job.distinct_folders).insert(self.folders());
    }

    fn folders(&self) -> [Vec<u8>; 2] {
        [self.source.path.clone(), self.target.parent.path.clone()]
    }
}

fn probe_name(name: &[u8]) -> Vec<u8> {
    if name.len() + PROBE_SUFFIX.len() <= MAX_NAME_LENGTH {
        return [name, PROBE_SUFFIX].concat();
    }
    [format!("{:016x}", stable_hash(&[name])).as_bytes(), PROBE_SUFFIX].concat()
}

fn in_doubt(cause: Error) -> Error {
    let message = "the target has a file of the source's name, which may be the source itself";
    Error::new(cause.kind(), message).with_source(cause)
}

const PROBE_SUFFIX: &[u8] = b".haul-probe";
/// What most file systems allow.
const MAX_NAME_LENGTH: usize = 255;
