//! Takes one file to the local folder, or to the application's sink.

use http::StatusCode;
use url::Url;

use super::attempts::Attempts;
use super::download::{self, Answer, Download, SharedDownload};
use super::local::{LocalFile, Writer};
use super::setup::Job;
use super::source::{self, SourceState};
use super::verify::{self, Side};
use super::version::Version;
use super::{Match, Outcome, SkipReason, alias};
use crate::{Error, ErrorKind, Response, Result, Sink};

pub(super) struct Fetch<'a> {
    pub(super) job: &'a Job,
    pub(super) found: &'a Match,
    /// What is known of the file so far.
    pub(super) version: Version,
    pub(super) more_follow: bool,
}

impl Fetch<'_> {
    /// `copy` is the local copy, if the server is to say whether that is current.
    pub(super) async fn save(
        mut self,
        mut attempts: Attempts,
        file: LocalFile,
        copy: Option<Version>,
    ) -> Result<Outcome> {
        // A web site tells the size and time with the file, which is early enough unless a part must be recognized.
        let learns_from_answer = self.job.source().is_web_site() && !file.has_leftovers();
        if !self.version.is_complete() && !learns_from_answer {
            self.version = Box::pin(attempts.describe_if_told(self.found)).await?.or(self.version);
        }
        let before = self.version_to_check(&mut attempts).await?;
        if self.has_wrong_age(before) {
            return Ok(Outcome::Skipped(SkipReason::Age));
        }
        if let Some(before) = before {
            Box::pin(self.check_alias(before, &mut attempts)).await?;
        }
        let url = self.found.url();
        let mut fingerprint = self.version.fingerprint(&url);
        let mut destination = file.into_destination(self.found.name_bytes())?;
        let mut resumed = destination.claim_partial(fingerprint).await?;
        let shared = self.download(attempts);
        loop {
            let (offset, tail) = resumed.as_ref().map(|part| (part.length, part.tail.clone())).unwrap_or_default();
            let mut download = shared.lock().await;
            match start(&mut download, offset, tail, copy).await {
                Ok(None) => {}
                Ok(Some(reason)) => return Ok(Outcome::Skipped(reason)),
                Err(_) if download.cannot_resume() => {
                    resumed = None;
                    destination.discard_partial(fingerprint).await?;
                    continue;
                }
                Err(error) => return Err(error),
            }
            if learns_from_answer {
                fingerprint = download.version.fingerprint(&url);
            }
            // A move has asked for the true time, which is better than a listed one.
            let modified = before.and_then(Version::exact_time).or(download.version.modified);
            let mut writer = destination.writer(fingerprint, modified, resumed.take());
            let has_checks = self.job.options.verifies || before.is_some() || download.has_follow_up();
            let held_back = has_checks.then(|| writer.hold_back());
            drop(download);
            // The response must be gone before the next lock: after a failed write, its pending read holds that.
            let filled = Sink::target(writer).fill(&mut response(&shared)).await;
            let size = match filled {
                Ok(size) => offset + size,
                Err(_) if shared.lock().await.cannot_resume() => {
                    destination.discard_partial(fingerprint).await?;
                    continue;
                }
                Err(error) => return Err(error),
            };
            if let Some(writer) = held_back {
                let writer = writer.await.map_err(|_| Error::new(ErrorKind::Write, "the file was not finished"))?;
                Box::pin(self.check_and_commit(writer, before, &mut *shared.lock().await)).await?;
            }
            return Ok(Outcome::Saved { size, path: Some(destination.into_path()) });
        }
    }

    pub(super) async fn write_to(self, mut attempts: Attempts, sink: Sink) -> Result<Outcome> {
        if self.job.options.verifies {
            return Err(Error::invalid("a file that goes to a sink cannot be verified"));
        }
        let before = self.version_to_check(&mut attempts).await?;
        if self.has_wrong_age(before) {
            return Ok(Outcome::Skipped(SkipReason::Age));
        }
        let shared = self.download(attempts);
        let mut download = shared.lock().await;
        if let Some(reason) = start(&mut download, 0, Vec::new(), None).await? {
            return Ok(Outcome::Skipped(reason));
        }
        let mut body = response(&shared);
        if before.is_some() || download.has_follow_up() {
            // A sink syncs its file if the body has something to follow it.
            body = body.with_follow_up(async { Ok(()) });
        }
        drop(download);
        let size = body.write_to(sink).await.map_err(|error| error.or_url(&self.found.url()))?;
        let mut download = shared.lock().await;
        download.follow_up().await?;
        if let Some(before) = before {
            let mut attempts = download.side_attempts();
            let state = source::check_unchanged(self.found, before, &mut attempts).await?;
            download.check_size(before)?;
            source::clear(self.job, self.found, state, &mut attempts).await?;
        }
        Ok(Outcome::Saved { size, path: None })
    }

    /// If the source is to be removed or moved, the version that it must still have by then.
    async fn version_to_check(&self, attempts: &mut Attempts) -> Result<Option<Version>> {
        if !self.job.options.clears_source() {
            return Ok(None);
        }
        if self.version.is_exact && self.version.size.is_some() {
            return Ok(Some(self.version));
        }
        Ok(Some(Box::pin(attempts.describe_if_told(self.found)).await?.or(self.version)))
    }

    /// A server may hide the part file, whose name starts with a dot. The file to be replaced could then be the source.
    async fn check_alias(&self, source: Version, attempts: &mut Attempts) -> Result<()> {
        let Some(target) = self.job.target.as_ref().filter(|_| !self.job.source().is_local()) else { return Ok(()) };
        attempts.release();
        let mut on_disk = Attempts::new(target.endpoint());
        alias::check_before_overwriting(self.job, target, self.found, source, &mut on_disk).await
    }

    /// The file may have been written to since it was listed.
    fn has_wrong_age(&self, now: Option<Version>) -> bool {
        now.is_some_and(|now| self.job.route.filter.accepts_age(now) == Some(false))
    }

    fn download(&self, attempts: Attempts) -> SharedDownload {
        let download = Download::new(attempts, self.found, self.version, self.more_follow);
        download.with_progress(self.job.on_progress.clone()).share()
    }

    /// The file is whole and synced, but does not have its name yet.
    async fn check_and_commit(&self, writer: Writer, before: Option<Version>, download: &mut Download) -> Result<()> {
        let mut attempts = download.side_attempts();
        let is_same = !self.job.options.verifies || self.is_same(&writer, &mut attempts).await?;
        let mut state: Option<SourceState> = None;
        if let Some(before) = before {
            let name = writer.partial_path().file_name().unwrap_or_default();
            alias::check_beside(self.job, self.found, name.as_encoded_bytes(), &mut attempts).await?;
            state = Some(source::check_unchanged(self.found, before, &mut attempts).await?);
            download.check_size(before)?;
        }
        if !is_same {
            return Err(verify::mismatch());
        }
        writer.commit().await?;
        download.follow_up().await?;
        attempts.is_nested = false;
        match state {
            Some(state) => source::clear(self.job, self.found, state, &mut attempts).await,
            None => Ok(()),
        }
    }

    async fn is_same(&self, writer: &Writer, attempts: &mut Attempts) -> Result<bool> {
        let unusable = || Error::new(ErrorKind::Read, "cannot read the copy again");
        let path = std::path::absolute(writer.partial_path()).map_err(|cause| unusable().with_source(cause))?;
        let url = Url::from_file_path(path).map_err(|()| unusable())?;
        let mut on_disk = Attempts::new(self.job.target.as_ref().ok_or_else(unusable)?.endpoint());
        verify::is_same(Side { url: self.found.url(), attempts }, Side { url, attempts: &mut on_disk }, None).await
    }
}

/// Starts the download, and returns a reason if there turns out to be nothing to save.
async fn start(
    download: &mut Download,
    offset: u64,
    tail: Vec<u8>,
    copy: Option<Version>,
) -> Result<Option<SkipReason>> {
    let mut answer = download.start(offset, tail.clone(), copy.and_then(|copy| copy.modified)).await?;
    if let Some(copy) = copy {
        let has_time = download.version.modified.is_some();
        match answer {
            // The copy is newer than the server's file, so it is not that file.
            Answer::NotModified if has_time && !download.version.fits(copy) => {
                answer = download.start(offset, tail, None).await?;
            }
            // Some servers ignore the condition.
            Answer::Body if has_time && download.version.fits(copy) => answer = Answer::NotModified,
            _ => {}
        }
    }
    Ok(match answer {
        Answer::Body => None,
        Answer::NotModified => Some(SkipReason::Unchanged),
        Answer::Folder => Some(SkipReason::NotAFile),
    })
}

fn response(download: &SharedDownload) -> Response {
    Response::new(StatusCode::OK).with_body(download::chunks(download))
}
