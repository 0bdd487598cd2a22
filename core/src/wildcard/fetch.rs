//! Takes one match to its destination.

use std::sync::Arc;

use http::{Method, StatusCode};
use tokio::sync::Mutex;

use super::download::{Download, ProgressCallback};
use super::endpoint::{Attempts, Endpoint};
use super::local::{LocalFile, Version};
use super::walk::is_absence;
use super::{Match, Outcome, SkipReason};
use crate::protocol::unfold;
use crate::{EntryKind, Response, Result, Sink};

pub(super) enum Destination {
    Folder(LocalFile),
    Sink(Sink),
}

pub(super) struct Fetch {
    pub(super) server: Arc<Endpoint>,
    pub(super) found: Match,
    pub(super) on_progress: Option<ProgressCallback>,
    pub(super) updates: bool,
    pub(super) more_follow: bool,
}

impl Fetch {
    pub(super) async fn run(self, attempts: Attempts, destination: Destination) -> (Match, Outcome) {
        let outcome = match self.deliver(attempts, destination).await {
            Ok(outcome) => outcome,
            Err(error) if self.is_link() && is_absence(&error) && Box::pin(self.is_folder()).await => {
                Outcome::Skipped(SkipReason::NotAFile)
            }
            Err(error) => Outcome::Failed(error.or_url(&self.found.url())),
        };
        (self.found, outcome)
    }

    async fn deliver(&self, mut attempts: Attempts, destination: Destination) -> Result<Outcome> {
        let mut request = self.server.request(self.found.url());
        request.more_follow = self.more_follow;
        // A link's size and time are its own, and say nothing of the file.
        request.listed = Some(if self.is_link() { self.found.bare_entry() } else { self.found.entry.clone() });
        let mut version = request.listed().map(Version::listed).unwrap_or_default();
        if matches!(destination, Destination::Folder(_)) && !version.is_complete() {
            version = Box::pin(self.describe(&mut attempts)).await?.or(version);
        }
        let url = request.url.clone();
        let download = Download::new(attempts, request, version, self.found.clone(), self.on_progress.clone());
        let download = Arc::new(Mutex::new(download));
        let mut local_file = match destination {
            Destination::Sink(sink) => {
                return Ok(Outcome::Saved { size: write_to(&download, sink).await?, path: None });
            }
            Destination::Folder(local_file) => local_file,
        };
        if self.updates && local_file.holds(version) {
            local_file.claim_partial(None).await?;
            return Ok(Outcome::Skipped(SkipReason::Unchanged));
        }
        let source = version.fingerprint(&url);
        let mut resumed = local_file.claim_partial(source).await?;
        loop {
            let (offset, tail) = resumed.as_ref().map(|part| (part.length, part.tail.clone())).unwrap_or_default();
            download.lock().await.start_at(offset, tail);
            let sink = Sink::target(local_file.writer(source, version.modified, resumed.take()));
            match write_to(&download, sink).await {
                Ok(size) => return Ok(Outcome::Saved { size: offset + size, path: Some(local_file.path()) }),
                Err(_) if download.lock().await.cannot_resume() => local_file.discard_partial(source).await?,
                Err(error) => return Err(error),
            }
        }
    }

    /// Asks for the size and time, which the server need not tell.
    async fn describe(&self, attempts: &mut Attempts) -> Result<Version> {
        let mut request = self.server.request(self.found.url());
        request.method = Method::HEAD;
        match attempts.send(&request).await {
            Ok(response) => Ok(Version { size: response.content_length(), modified: response.modified() }),
            Err(error) if error.is_retryable() && error.code().is_none() => Err(error),
            Err(_) => Ok(Version::default()),
        }
    }

    async fn is_folder(&self) -> bool {
        let place = self.found.parent.enter(self.found.name_bytes());
        Attempts::new(self.server.clone(), None).list(&place.url).await.is_ok()
    }

    fn is_link(&self) -> bool {
        self.found.kind() == EntryKind::Symlink
    }
}

/// A body must own its state, so the download is lent to it under a lock that nobody waits for.
async fn write_to(download: &Arc<Mutex<Download>>, sink: Sink) -> Result<u64> {
    let body = unfold(download.clone().lock_owned().await, |mut download| async move {
        Ok(download.next().await?.map(|chunk| (chunk, download)))
    });
    sink.fill(&mut Response::new(StatusCode::OK).with_body(body)).await
}
