//! One file's bytes as an unbroken stream, however many requests that takes.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use bytes::{Buf, Bytes};

use super::Match;
use super::callbacks::OnProgress;
use super::endpoint::Attempts;
use super::local::{Version, overlap};
use crate::sync::lock;
use crate::{Error, ErrorKind, Limit, Progress, Request, Response, Result, callback};

pub(super) type ProgressCallback = Arc<Mutex<Box<dyn OnProgress>>>;

pub(super) struct Download {
    attempts: Attempts,
    request: Request,
    version: Version,
    found: Match,
    on_progress: Option<ProgressCallback>,
    response: Option<Response>,
    /// The bytes of the file that have arrived.
    offset: u64,
    /// The last of them. A request that resumes fetches these again, which shows up a changed
    /// source that the listing did not, and a server that ignores the offset.
    tail: Vec<u8>,
    /// How much of `tail` has yet to come again.
    unchecked: usize,
    gathered: VecDeque<Bytes>,
    end: Option<Result<()>>,
    cannot_resume: bool,
}

impl Download {
    pub(super) fn new(
        attempts: Attempts,
        request: Request,
        version: Version,
        found: Match,
        on_progress: Option<ProgressCallback>,
    ) -> Self {
        Self {
            attempts,
            request,
            version,
            found,
            on_progress,
            response: None,
            offset: 0,
            tail: Vec::new(),
            unchecked: 0,
            gathered: VecDeque::new(),
            end: None,
            cannot_resume: false,
        }
    }

    /// Starts anew after `offset` bytes, which end in `tail`.
    pub(super) fn start_at(&mut self, offset: u64, tail: Vec<u8>) {
        (self.offset, self.tail, self.response, self.end, self.cannot_resume) = (offset, tail, None, None, false);
        self.gathered.clear();
    }

    /// Whether the last failure was that the bytes so far cannot be continued.
    pub(super) fn cannot_resume(&self) -> bool {
        self.cannot_resume
    }

    /// A small file is held back until it is confirmed, so that it goes to the disk in one step.
    pub(super) async fn next(&mut self) -> Result<Option<Bytes>> {
        let is_small = self.version.size.is_some_and(|size| size <= SMALL);
        while self.end.is_none() && (self.gathered.is_empty() || is_small && self.offset <= SMALL) {
            match self.receive().await {
                Ok(Some(chunk)) => self.gathered.push_back(chunk),
                last => {
                    (self.end, self.response) = (Some(last.map(drop)), None);
                    self.attempts.release();
                }
            }
        }
        match self.gathered.pop_front() {
            Some(chunk) => Ok(Some(chunk)),
            None => self.end.clone().transpose().map(|_| None),
        }
    }

    async fn receive(&mut self) -> Result<Option<Bytes>> {
        loop {
            let Some(response) = &mut self.response else {
                self.response = Some(self.open().await?);
                continue;
            };
            match response.chunk().await {
                Ok(Some(mut chunk)) => {
                    self.check_overlap(&mut chunk)?;
                    if !chunk.is_empty() {
                        return self.count(&chunk).map(|()| Some(chunk));
                    }
                }
                Ok(None) if self.unchecked > 0 => return Err(self.changed()),
                Ok(None) => return Ok(None),
                Err(error) if error.kind() == ErrorKind::Range => return Err(self.refused(error)),
                Err(error) => {
                    self.response = None;
                    self.attempts.recover(error).await?;
                }
            }
        }
    }

    async fn open(&mut self) -> Result<Response> {
        self.unchecked = overlap(self.offset).min(self.tail.len());
        self.request.resume_from = self.offset - self.unchecked as u64;
        if self.offset > 0 {
            // The listing may be hours old by now, and a second opinion is worth a round trip.
            self.request.listed = Some(self.found.bare_entry());
        }
        let response = self.attempts.send(&self.request).await.map_err(|error| self.refused(error))?;
        let size = response.content_length().and_then(|rest| rest.checked_add(self.request.resume_from));
        let now = Version { size, modified: response.modified() };
        if self.offset > 0 && self.version.contradicts(now) {
            return Err(self.changed());
        }
        self.version = now.or(self.version);
        Ok(response)
    }

    /// Takes the bytes that came again off the front of `chunk`.
    fn check_overlap(&mut self, chunk: &mut Bytes) -> Result<()> {
        let count = self.unchecked.min(chunk.len());
        if !self.tail[self.tail.len() - self.unchecked..].starts_with(&chunk[..count]) {
            return Err(self.changed());
        }
        self.unchecked -= count;
        chunk.advance(count);
        Ok(())
    }

    fn count(&mut self, chunk: &[u8]) -> Result<()> {
        self.offset += chunk.len() as u64;
        Limit::DownloadSize.check(self.offset, self.request.limit(Limit::DownloadSize))?;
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

const SMALL: u64 = 64 << 10;
