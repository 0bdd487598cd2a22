//! One file's bytes as an unbroken stream, however many requests that takes.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::SystemTime;

use bytes::{Buf, Bytes};
use http::StatusCode;
use http::header::LOCATION;
use tokio::sync::Mutex;
use url::Url;

use super::Match;
use super::attempts::Attempts;
use super::callbacks::ProgressCallback;
use super::endpoint::path_below;
use super::local::overlap;
use super::version::{self, Version};
use crate::protocol::{Chunks, unfold};
use crate::sync::lock;
use crate::{EntryKind, Error, ErrorKind, Limit, Progress, Request, Response, Result, TimeCondition, callback};

/// A body must own its state, so a download is lent to one under a lock that nobody waits for long.
pub(super) type SharedDownload = Arc<Mutex<Download>>;

pub(super) struct Download {
    pub(super) attempts: Attempts,
    request: Request,
    /// The best that is known of the file that is being read.
    pub(super) version: Version,
    found: Match,
    on_progress: Option<ProgressCallback>,
    /// After the body's end it is kept only if commands are to follow it.
    response: Option<Response>,
    has_follow_up: bool,
    /// The size that the last response gave for the whole file.
    pub(super) announced_size: Option<u64>,
    is_over_http: bool,
    /// The version that the source must still have before the last bytes are passed on.
    required_version: Option<Version>,
    /// The bytes of the file that have arrived.
    offset: u64,
    /// The last of them. A request that resumes fetches these again, which shows up a changed
    /// source that the listing did not, and a server that ignores the offset.
    tail: Vec<u8>,
    /// How much of `tail` has yet to come again.
    unchecked: usize,
    buffered: VecDeque<Bytes>,
    end: Option<Result<()>>,
    cannot_resume: bool,
}

/// What the server has answered.
#[derive(PartialEq)]
pub(super) enum Answer {
    Body,
    NotModified,
    /// A link on an index page can name a folder without its slash.
    Folder,
}

impl Download {
    pub(super) fn new(attempts: Attempts, found: &Match, version: Version, more_follow: bool) -> Self {
        let mut request = attempts.endpoint.request(found.url());
        request.more_follow = more_follow;
        // A link's size and time are its own, and say nothing of the file.
        request.listed =
            Some(if found.kind() == EntryKind::Symlink { found.bare_entry() } else { found.entry.clone() });
        Self {
            attempts,
            request,
            version,
            found: found.clone(),
            on_progress: None,
            response: None,
            has_follow_up: false,
            announced_size: None,
            is_over_http: false,
            required_version: None,
            offset: 0,
            tail: Vec::new(),
            unchecked: 0,
            buffered: VecDeque::new(),
            end: None,
            cannot_resume: false,
        }
    }

    pub(super) fn with_progress(self, on_progress: Option<ProgressCallback>) -> Self {
        Self { on_progress, ..self }
    }

    /// Makes the download fail before its last bytes if the source has changed, so that an upload in place never ends.
    pub(super) fn check_source_before_end(&mut self) {
        self.required_version = Some(self.version);
    }

    pub(super) fn share(self) -> SharedDownload {
        Arc::new(Mutex::new(self))
    }

    /// Asks for what follows the first `offset` bytes, which end in `tail`.
    pub(super) async fn start(&mut self, offset: u64, tail: Vec<u8>, if_after: Option<SystemTime>) -> Result<Answer> {
        self.offset = offset;
        self.tail = tail;
        self.response = None;
        self.buffered.clear();
        self.end = None;
        self.cannot_resume = false;
        self.request.condition = if_after.map(TimeCondition::ModifiedSince);
        let answer = self.open().await;
        self.request.condition = None;
        answer
    }

    /// Gives up the rest, and with it the connection.
    pub(super) fn abandon(&mut self) {
        self.response = None;
        self.has_follow_up = false;
        self.attempts.release();
    }

    /// Whether the last failure was that the bytes so far cannot be continued.
    pub(super) fn cannot_resume(&self) -> bool {
        self.cannot_resume
    }

    /// The error that ended the download, if one has.
    pub(super) fn failure(&self) -> Option<Error> {
        self.end.clone()?.err()
    }

    /// Whether the application has commands that make the server act once the file is safe.
    pub(super) fn has_follow_up(&self) -> bool {
        self.has_follow_up
    }

    pub(super) async fn follow_up(&mut self) -> Result<()> {
        let outcome = match &mut self.response {
            Some(response) => response.follow_up().await,
            None => Ok(()),
        };
        self.abandon();
        outcome
    }

    /// Attempts for a question about the file, which can be asked while commands are waiting to follow.
    pub(super) fn side_attempts(&self) -> Attempts {
        let mut attempts = Attempts::new(&self.attempts.endpoint);
        attempts.is_nested = self.has_follow_up;
        attempts
    }

    /// Fails unless as many bytes have arrived as the `source` has.
    ///
    /// Over HTTP, a login page or a proxy's page can come with a status of 200. Other protocols confirm the
    /// file themselves, and FTP's text mode changes the size.
    pub(super) fn check_size(&self, source: Version) -> Result<()> {
        let Some(size) = source.size.filter(|size| self.is_over_http && *size != self.offset) else { return Ok(()) };
        Err(Error::new(ErrorKind::Incomplete, format!("the server sent {} bytes for a file of {size}", self.offset)))
    }

    pub(super) async fn next(&mut self) -> Result<Option<Bytes>> {
        while self.end.is_none() && (self.buffered.is_empty() || self.holds_bytes_back()) {
            match self.receive().await {
                Ok(Some(chunk)) => self.buffered.push_back(chunk),
                last => {
                    if last.is_err() && self.required_version.is_some() {
                        self.buffered.clear();
                    }
                    if last.is_err() || !self.has_follow_up {
                        self.abandon();
                    }
                    self.end = Some(last.map(drop));
                }
            }
        }
        match self.buffered.pop_front() {
            Some(chunk) => Ok(Some(chunk)),
            None => self.end.clone().transpose().map(|_| None),
        }
    }

    /// A small file waits until it is confirmed, so that it goes to the disk in one step.
    fn holds_bytes_back(&self) -> bool {
        let is_small = self.version.size.is_some_and(|size| size <= SMALL) && self.offset <= SMALL;
        let awaits_check = self.required_version.is_some() && self.announced_size == Some(self.offset);
        is_small || awaits_check
    }

    async fn receive(&mut self) -> Result<Option<Bytes>> {
        loop {
            let Some(response) = &mut self.response else {
                if self.open().await? != Answer::Body {
                    return Err(self.changed());
                }
                continue;
            };
            let received = response.chunk().await;
            if self.attempts.endpoint.is_local() && !matches!(received, Ok(Some(_))) {
                // On the local disk a second look costs little, so each file gets one at its end.
                self.check_source(self.version).await?;
            }
            let error = match received {
                Ok(Some(mut chunk)) => {
                    self.check_overlap(&mut chunk)?;
                    if chunk.is_empty() {
                        continue;
                    }
                    return self.count(&chunk).map(|()| Some(chunk));
                }
                Ok(None) if self.unchecked > 0 => return Err(self.changed()),
                Ok(None) => match self.check_length().await {
                    Ok(()) => {
                        if let Some(required) = self.required_version {
                            self.check_source(required).await?;
                        }
                        return Ok(None);
                    }
                    Err(error) => error,
                },
                Err(error) if error.kind() == ErrorKind::Range => return Err(self.refused(error)),
                Err(error) => error,
            };
            self.response = None;
            if self.attempts.endpoint.is_local() {
                return Err(error);
            }
            self.attempts.recover(error).await?;
        }
    }

    async fn open(&mut self) -> Result<Answer> {
        self.unchecked = overlap(self.offset).min(self.tail.len());
        self.request.resume_from = self.offset - self.unchecked as u64;
        if self.offset > 0 {
            // The listing may be hours old by now, so the protocol should ask for the size again.
            self.request.listed = Some(self.found.bare_entry());
        }
        let mut response = self.attempts.send(&self.request).await.map_err(|error| self.refused(error))?;
        let now = Version::of_response(&response, self.request.resume_from);
        if self.attempts.endpoint.is_web_site() && leads_to_folder(&self.request.url, &response) {
            return Ok(Answer::Folder);
        }
        if response.status() == StatusCode::NOT_MODIFIED && self.request.condition.is_some() {
            self.version = Version { size: None, ..now };
            return Ok(Answer::NotModified);
        }
        if !response.status().is_success() {
            return Err(unexpected_status(&response));
        }
        if self.offset > 0 && now.has_changed_from(self.version) {
            return Err(self.changed());
        }
        self.version = now.or(self.version);
        self.is_over_http = response.version().is_some();
        // An HTTP body with no length looks whole wherever it is cut. An index page's size is too little to go by.
        let needs_listed_size = self.is_over_http && !self.attempts.endpoint.is_web_site();
        self.announced_size = if needs_listed_size { self.version.size } else { now.size };
        self.has_follow_up = response.defer_follow_up();
        self.response = Some(response);
        Ok(Answer::Body)
    }

    async fn check_source(&mut self, before: Version) -> Result<()> {
        self.attempts.is_nested = self.has_follow_up;
        let now = Box::pin(self.attempts.describe(&self.found)).await;
        self.attempts.is_nested = false;
        match now {
            Ok(now) if now.has_changed_from(before) => Err(version::changed()),
            _ => Ok(()),
        }
    }

    /// A body that is shorter than announced counts only if the file has shrunk to just that size.
    async fn check_length(&mut self) -> Result<()> {
        let Some(announced) = self.announced_size.filter(|size| self.offset < *size) else { return Ok(()) };
        self.attempts.is_nested = self.has_follow_up;
        let now = Box::pin(self.attempts.describe_if_told(&self.found)).await;
        self.attempts.is_nested = false;
        if now?.size == Some(self.offset) {
            return Ok(());
        }
        let message = format!("the server confirmed the file after only {} of its {announced} bytes", self.offset);
        Err(Error::new(ErrorKind::Incomplete, message))
    }

    /// Takes the bytes that came again off the front of `chunk`.
    fn check_overlap(&mut self, chunk: &mut Bytes) -> Result<()> {
        let count = self.unchecked.min(chunk.len());
        let expected = &self.tail[self.tail.len() - self.unchecked..];
        if !expected.starts_with(&chunk[..count]) {
            return Err(self.changed());
        }
        self.unchecked -= count;
        chunk.advance(count);
        Ok(())
    }

    fn count(&mut self, chunk: &[u8]) -> Result<()> {
        self.offset += chunk.len() as u64;
        Limit::DownloadSize.check(self.offset, self.request.limit(Limit::DownloadSize))?;
        if self.required_version.is_some() && self.announced_size.is_some_and(|size| self.offset > size) {
            return Err(version::changed());
        }
        let kept = overlap(self.offset);
        self.tail.extend_from_slice(&chunk[chunk.len().saturating_sub(kept)..]);
        self.tail.drain(..self.tail.len().saturating_sub(kept));
        let Some(on_progress) = &self.on_progress else { return Ok(()) };
        let download_size = self.version.size.map(|size| size.max(self.offset));
        let progress = Progress { downloaded: self.offset, download_size, ..Progress::default() };
        callback::guard("the on_file_progress callback", || lock(on_progress)(&self.found, progress))
    }

    fn changed(&mut self) -> Error {
        self.refused(Error::new(ErrorKind::Range, "the file changed on the server, so it cannot be resumed"))
    }

    fn refused(&mut self, error: Error) -> Error {
        self.cannot_resume = self.offset > 0 && error.kind() == ErrorKind::Range;
        error
    }
}

/// The rest of the download. It is locked only while a chunk is being read.
pub(super) fn chunks(download: &SharedDownload) -> impl Chunks + use<> {
    unfold(download.clone(), |download| async move {
        let chunk = download.lock().await.next().await?;
        Ok(chunk.map(|chunk| (chunk, download)))
    })
}

/// The error for a status that is below 400 and yet no success, such as a redirect that was not followed.
pub(super) fn unexpected_status(response: &Response) -> Error {
    let status = response.status();
    let error =
        Error::new(ErrorKind::Status, format!("the server answered {status}, which does not transfer the file"));
    error.with_code(status.as_u16()).with_url(response.url())
}

/// Whether the server has redirected `url` to the same path with a slash.
fn leads_to_folder(url: &Url, response: &Response) -> bool {
    let location = response.headers().get(LOCATION).filter(|_| response.status().is_redirection());
    let location = location.and_then(|location| response.url().join(location.to_str().ok()?).ok());
    path_below(url, location.as_ref().unwrap_or(response.url())).is_some_and(|rest| rest == b"/")
}

/// The size up to which a file is read whole before it is passed on.
pub(super) const SMALL: u64 = 64 << 10;
