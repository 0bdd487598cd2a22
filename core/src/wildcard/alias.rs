//! Notices a target that is the source's own folder under another name.
//!
//! Two URLs can lead to one folder. Removing the source would then remove the only copy, and an upload
//! in place would empty the file that it is reading.

use std::sync::atomic::Ordering;

use http::Method;

use super::Match;
use super::address::url_below;
use super::attempts::Attempts;
use super::operations::is_missing;
use super::setup::{Job, Target};
use super::version::Version;
use crate::protocol::Capability;
use crate::{Error, Result};

/// Fails if the file `name`, which the run has just made in the target, shows up beside the source file.
///
/// `attempts` are those of the source.
pub(super) async fn check_beside(job: &Job, found: &Match, name: &[u8], attempts: &mut Attempts) -> Result<()> {
    if job.is_target_distinct.load(Ordering::Relaxed) {
        return Ok(());
    }
    match attempts.exists(url_below(&found.parent.url, name)).await {
        Ok(true) => return Err(Error::invalid("the target is the source's own folder, under another name")),
        Err(error) if error.is_retryable() => return Err(error),
        // A server may refuse any question about a hidden name, which proves nothing for the next file.
        Err(_) => {}
        Ok(false) => job.is_target_distinct.store(true, Ordering::Relaxed),
    }
    Ok(())
}

/// The check before an upload that has no temporary name. If the target's file could be the `source`
/// itself, this stores an empty file beside it for a moment, and looks for that in the source.
///
/// `attempts` are those of the target.
pub(super) async fn check_before_overwriting(
    job: &Job,
    target: &Target,
    found: &Match,
    source: Version,
    attempts: &mut Attempts,
) -> Result<()> {
    if !could_be_source(job, target, found, source, attempts).await? {
        return Ok(());
    }
    let name = [found.name_bytes(), PROBE_SUFFIX].concat();
    let url = target.url_of(&[&found.parent.path[..], &name].concat());
    let mut request = target.endpoint().request(url.clone());
    request.method = Method::PUT;
    let stored = match target.endpoint().require(Capability::Remove, "remove files") {
        Ok(()) => attempts.send(&request).await.map(drop),
        Err(error) => Err(error),
    };
    match stored {
        Ok(()) => {}
        Err(error) if error.is_retryable() => return Err(error),
        Err(error) if job.options.clears_source() => {
            let message = "the target has a file of this name and size, which may be the source itself";
            return Err(Error::new(error.kind(), message).with_source(error));
        }
        // Servers that take only certain names are common, and the source is to stay anyway.
        Err(_) => return Ok(()),
    }
    let verdict = check_beside(job, found, &name, &mut Attempts::new(job.source())).await;
    let removed = attempts.remove(url, Version::default()).await;
    verdict.and(removed.or_else(|error| if is_missing(&error) { Ok(()) } else { Err(error) }))
}

async fn could_be_source(
    job: &Job,
    target: &Target,
    found: &Match,
    source: Version,
    attempts: &mut Attempts,
) -> Result<bool> {
    if job.is_target_distinct.load(Ordering::Relaxed) {
        return Ok(false);
    }
    match attempts.stat(target.url_of(&found.path_bytes())).await {
        // An object store's times can be believed. Some FTP servers give theirs in a local zone.
        Ok(existing) if target.endpoint().can(Capability::AtomicUpload) => Ok(source.fits(existing)),
        Ok(existing) => Ok(!source.differs_in_size(existing)),
        Err(error) if error.is_retryable() => Err(error),
        Err(error) => {
            // A drop box refuses to describe any file, which proves nothing for the next one.
            job.is_target_distinct.fetch_or(is_missing(&error), Ordering::Relaxed);
            Ok(false)
        }
    }
}

const PROBE_SUFFIX: &[u8] = b".haul-probe";
