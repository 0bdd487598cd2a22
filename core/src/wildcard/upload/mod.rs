//! Takes one file to a server: under its temporary name, then checked, then renamed.

mod checks;
mod resume;

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::SystemTime;

use http::Method;
use url::Url;

use self::resume::{as_repeatable, filler};
use super::attempts::Attempts;
use super::download::{self, Answer, Download, SMALL, SharedDownload, unexpected_status};
use super::local::source as disk;
use super::operations::is_missing_or_denied;
use super::setup::{Job, Server, Target};
use super::source::{self, SourceState};
use super::version::{Version, changed};
use super::{Match, Outcome, SkipReason, alias, compare};
use crate::sync::lock;
use crate::{Body, Error, ErrorKind, Progress, Request, Response, Result, engine};

pub(super) struct Upload<'a> {
    job: &'a Job,
    target: &'a Target,
    server: &'a Server,
    found: &'a Match,
    /// Those of the target.
    attempts: Attempts,
    more_follow: bool,
    final_url: Url,
    temp_name: Option<Vec<u8>>,
    /// Where the bytes go: the temporary name, or else the final one.
    url: Url,
    /// The state of the source that is being sent.
    version: Version,
    /// The whole body, if it can be sent again as it is.
    body: Option<Body>,
    /// Set if the source is a server.
    download: Option<SharedDownload>,
    /// How far into the file any attempt has come. It is kept only for a large file.
    reached: Arc<AtomicU64>,
    has_resumed: bool,
    /// The target's answer, kept if the application has commands that are to follow the file.
    follow_up: Option<Response>,
}

impl<'a> Upload<'a> {
    pub(super) fn new(
        job: &'a Job,
        target: &'a Target,
        server: &'a Server,
        found: &'a Match,
        attempts: Attempts,
        more_follow: bool,
    ) -> Self {
        let temp_name = server.temp_name.as_ref().map(|template| template.of(found.name_bytes()));
        let name = temp_name.as_deref().unwrap_or(found.name_bytes());
        Self {
            job,
            target,
            server,
            found,
            attempts,
            more_follow,
            final_url: target.url_of(&found.path_bytes()),
            url: target.url_of(&[&found.parent.path, name].concat()),
            temp_name,
            version: Version::default(),
            body: None,
            download: None,
            reached: Arc::default(),
            has_resumed: false,
            follow_up: None,
        }
    }

    /// `known` is what is known of the source so far.
    pub(super) async fn run(mut self, known: Version) -> Result<Outcome> {
        let folder = self.server.folders.prepare(&self.found.parent.path, &mut self.attempts).await;
        self.look_at_source(known).await?;
        // The file may have been written to since it was listed.
        if self.job.route.filter.accepts_age(self.version) == Some(false) {
            return Ok(Outcome::Skipped(SkipReason::Age));
        }
        if self.could_destroy_source() {
            let check =
                alias::check_before_overwriting(self.job, self.target, self.found, self.version, &mut self.attempts);
            Box::pin(check).await?;
        }
        let (size, state) = match self.put_in_place().await {
            Ok(Some(done)) => done,
            Ok(None) => return Ok(Outcome::Skipped(SkipReason::NotAFile)),
            Err(error) => {
                self.clean_up(&error).await;
                let is_refusal = is_missing_or_denied(&error) || error.kind() == ErrorKind::Upload;
                let is_about_target = error.url() == Some(&self.url);
                return Err(folder.err().filter(|_| is_refusal && is_about_target).unwrap_or(error));
            }
        };
        if let Some(mut response) = self.follow_up.take() {
            response.follow_up().await?;
        }
        self.attempts.release();
        if let Some(download) = &self.download {
            download.lock().await.follow_up().await?;
        }
        if self.job.options.clears_source() {
            source::clear(self.job, self.found, state, &mut Attempts::new(self.job.source())).await?;
        }
        Ok(Outcome::Saved { size, path: None })
    }

    async fn look_at_source(&mut self, known: Version) -> Result<()> {
        if self.job.source().is_local() {
            let (body, version) = disk::body(&self.found.url(), SMALL).await?;
            self.body = Some(body);
            self.version = version;
            return Ok(());
        }
        let mut attempts = Attempts::new(self.job.source());
        self.version = match known.is_exact && known.size.is_some() {
            true => known,
            false => attempts.describe_if_told(self.found).await?.or(known),
        };
        attempts.release();
        let mut download = Download::new(attempts, self.found, self.version, self.more_follow);
        if self.temp_name.is_none() {
            download.check_source_before_end();
        }
        self.download = Some(download.share());
        Ok(())
    }

    /// Returns the size and the state of the source, or `None` if that turns out to be a folder.
    async fn put_in_place(&mut self) -> Result<Option<(u64, SourceState)>> {
        let Some((mut response, size)) = self.send().await? else { return Ok(None) };
        let has_time =
            self.version.modified.is_some() && response.modified().is_some_and(|time| self.is_source_time(time));
        self.follow_up = response.defer_follow_up().then_some(response);
        self.attempts.is_nested |= self.follow_up.is_some();
        let state = self.check(size).await?;
        if has_time {
            let _ = self.server.keeps_times.set(true);
        } else if let Some(time) = self.time_to_keep() {
            compare::set_time(self.server, self.url.clone(), time, &mut self.attempts).await?;
        }
        if self.temp_name.is_some() {
            self.attempts.rename(self.url.clone(), &self.final_url, Version::default()).await?;
        }
        Ok(Some((size, state)))
    }

    /// Sends the bytes until the server has confirmed them all. Returns its answer and the file's size.
    async fn send(&mut self) -> Result<Option<(Response, u64)>> {
        let mut offset = self.offset_of_leftover().await?;
        loop {
            self.attempts.take_permit(&self.url).await?;
            let body = match self.open(offset).await {
                Ok(Some(body)) => body,
                Ok(None) => return Ok(None),
                Err(error) if error.kind() == ErrorKind::Range && offset > 0 => {
                    offset = 0;
                    continue;
                }
                Err(error) => return Err(error),
            };
            self.has_resumed = offset > 0;
            let length = body.length();
            let is_stream = !body.is_repeatable();
            let mut request = self.request(body, offset);
            // A stream's download holds the client's permit for both.
            request.needs_permit = !is_stream && !self.attempts.is_nested;
            let mut outcome = engine::transfer(&self.attempts.endpoint.client, request).await;
            if !outcome.as_ref().is_ok_and(|response| response.status().is_success()) {
                self.blame_source(&outcome).await?;
            }
            match &outcome {
                Err(error) if error.kind() == ErrorKind::Range && offset > 0 => {
                    offset = 0;
                    continue;
                }
                Err(error) => outcome = Err(as_repeatable(error.clone(), offset)),
                Ok(_) => {}
            }
            let Some(mut response) = self.attempts.judge(outcome).await? else {
                offset = self.offset_after_failure().await?;
                continue;
            };
            if !response.status().is_success() {
                return Err(unexpected_status(&response));
            }
            // Commands that follow the file must wait until it has its name.
            response.defer_follow_up();
            while response.chunk().await?.is_some() {}
            // The target may stop reading at the last byte, before the source has confirmed it.
            if let Some(download) = self.download.as_ref().filter(|_| is_stream)
                && download.lock().await.next().await?.is_some()
            {
                return Err(changed());
            }
            return Ok(Some((response, length.unwrap_or(self.reached.load(Ordering::Relaxed)))));
        }
    }

    /// Returns the whole body, of which the protocol skips the first `offset` bytes, or `None` for a folder.
    async fn open(&mut self, offset: u64) -> Result<Option<Body>> {
        let (None, Some(shared)) = (&self.body, &self.download) else { return Ok(self.body.clone()) };
        let mut download = shared.lock().await;
        if download.start(offset, Vec::new(), None).await.inspect_err(|_| download.abandon())? != Answer::Body {
            download.abandon();
            return Ok(None);
        }
        self.attempts.is_nested = download.has_follow_up();
        if offset > 0 || self.version.size.is_none_or(|size| size > SMALL) {
            let rest = download.announced_size.map(|size| size.saturating_sub(offset));
            let rest = Body::chunks(download::chunks(shared), rest);
            return Ok(Some(if offset == 0 { rest } else { Body::concat([filler(offset), rest]) }));
        }
        let mut bytes = Vec::new();
        while let Some(chunk) = download.next().await? {
            bytes.extend_from_slice(&chunk);
            if bytes.len() as u64 > 2 * SMALL {
                return Err(changed());
            }
        }
        self.body = Some(bytes.into());
        Ok(self.body.clone())
    }

    fn request(&self, body: Body, offset: u64) -> Request {
        let mut request = self.attempts.endpoint.request(self.url.clone());
        let is_small = body.length().is_some_and(|length| length <= SMALL);
        request.method = Method::PUT;
        request.body = body;
        request.resume_from = offset;
        request.more_follow = self.more_follow;
        request.upload_time = self.time_to_keep();
        if !is_small || self.job.on_progress.is_some() {
            let watch = self.watch(offset, request.settings.on_progress.clone());
            Arc::make_mut(&mut request.settings).on_progress = Some(Arc::new(watch));
        }
        request
    }

    /// Follows the bytes as the protocol takes them, and then calls the application's `own` callback.
    fn watch(
        &self,
        offset: u64,
        own: Option<crate::settings::ProgressCallback>,
    ) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync + use<> {
        let reached = self.reached.clone();
        let found = self.found.clone();
        let on_progress = self.job.on_progress.clone();
        let version = self.version;
        // With no temporary name, the last moment to notice a change is before the last bytes go out.
        let is_in_place = self.temp_name.is_none() && self.job.source().is_local();
        let watched_path = is_in_place.then(|| disk::path_of(&found.url()).ok()).flatten();
        move |progress| {
            let uploaded = offset + progress.uploaded;
            reached.fetch_max(uploaded, Ordering::Relaxed);
            if let Some(path) = watched_path.as_ref().filter(|_| Some(uploaded) == version.size)
                && disk::stat_now(path).is_ok_and(|now| now.has_changed_from(version))
            {
                return ControlFlow::Break(());
            }
            if let Some(on_progress) = on_progress.as_ref().filter(|_| progress.downloaded == 0) {
                let upload_size = version.size.map(|size| size.max(uploaded));
                lock(on_progress)(&found, Progress { uploaded, upload_size, ..Progress::default() });
            }
            own.as_ref().map_or(ControlFlow::Continue(()), |own| own(progress))
        }
    }

    /// After a failed request, fails if the cause lies with the source.
    async fn blame_source(&mut self, outcome: &Result<Response>) -> Result<()> {
        if let Some(download) = self.download.as_ref().filter(|_| self.body.is_none()) {
            let mut download = download.lock().await;
            download.abandon();
            self.attempts.is_nested = false;
            download.failure().map_or(Ok(()), Err)?;
        }
        // A body that proves longer or shorter than its length is the mark of a file that is being written.
        if outcome.as_ref().is_err_and(|error| matches!(error.kind(), ErrorKind::Read | ErrorKind::Aborted)) {
            source::check_unchanged(self.found, self.version, &mut self.source_attempts().await).await?;
        }
        Ok(())
    }

    /// Removes the temporary file, unless the next run can resume it or the server cannot be asked.
    async fn clean_up(&mut self, error: &Error) {
        use ErrorKind::*;
        self.follow_up = None;
        if let Some(download) = &self.download {
            download.lock().await.abandon();
        }
        let is_about_target = error.url() == Some(&self.url);
        let is_unreachable =
            is_about_target && matches!(error.kind(), Resolve | ResolveProxy | Connect | Proxy | Timeout);
        let is_cut = is_about_target && matches!(error.kind(), Send | Receive | EmptyReply | Incomplete);
        let is_cut = is_cut && matches!(error.code(), None | Some(421 | 426));
        if self.temp_name.is_none() || is_unreachable || is_cut && self.can_resume() {
            return;
        }
        let request = Request { needs_permit: true, ..self.attempts.endpoint.request(self.url.clone()) };
        self.attempts.is_nested = false;
        if self.attempts.take_permit(&self.url).await.is_ok() {
            // One try is enough: the next run replaces what is left.
            let _ = engine::files::remove(&self.attempts.endpoint.client, request).await;
        }
    }

    async fn source_attempts(&self) -> Attempts {
        let mut attempts = match &self.download {
            Some(download) => download.lock().await.side_attempts(),
            None => Attempts::new(self.job.source()),
        };
        attempts.is_nested |= self.follow_up.is_some();
        attempts
    }

    fn time_to_keep(&self) -> Option<SystemTime> {
        self.version.modified.filter(|_| self.server.keeps_times.get() != Some(&false))
    }

    fn is_source_time(&self, time: SystemTime) -> bool {
        self.version.fits(Version { modified: Some(time), is_exact: true, ..Version::default() })
    }
}
