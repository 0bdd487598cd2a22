//! The file operations of a run, alike for a server and for the local disk.

use std::sync::Arc;
use std::time::SystemTime;

use http::Method;
use url::Url;

use super::Match;
use super::attempts::Attempts;
use super::local::source as disk;
use super::version::{Version, changed};
use crate::engine::{self, files};
use crate::protocol::Capability;
use crate::{Checksum, EntryKind, Error, ErrorKind, Limit, Listing, Request, Result};

impl Attempts {
    pub(super) async fn list(&mut self, request: Request) -> Result<Listing> {
        if self.endpoint.is_local() {
            return disk::list(&request.url, request.limit(Limit::ListingSize)).await;
        }
        let listing = self.call(request, |client, request| async move { engine::list(&client, request).await }).await?;
        self.endpoint.scheduler.allow_files_per_connection(listing.files_per_connection().unwrap_or(1));
        Ok(listing)
    }

    /// Asks for the present size and time of a match, or of what it links to. The server need not tell either.
    pub(super) async fn describe(&mut self, found: &Match) -> Result<Version> {
        if found.kind() == EntryKind::Symlink && !self.endpoint.is_local() {
            return self.head(found.url(), Some(found)).await;
        }
        self.stat(found.url()).await
    }

    /// Like [`Self::describe`], but a server that refuses to tell is no error.
    pub(super) async fn describe_if_told(&mut self, found: &Match) -> Result<Version> {
        match self.describe(found).await {
            Err(error) if error.code().is_some() || !error.is_retryable() => Ok(Version::default()),
            outcome => outcome,
        }
    }

    pub(super) async fn stat(&mut self, url: Url) -> Result<Version> {
        if self.endpoint.is_local() {
            return disk::stat(&url).await;
        }
        if !self.endpoint.can(Capability::Stat) {
            return self.head(url, None).await;
        }
        let request = self.endpoint.request(url);
        let entry = self.call(request, |client, request| async move { files::stat(&client, request).await }).await?;
        if entry.kind() == EntryKind::Dir {
            return Err(Error::new(ErrorKind::NotFound, "this is a folder, not a file"));
        }
        Ok(Version::of_entry(&entry))
    }

    pub(super) async fn exists(&mut self, url: Url) -> Result<bool> {
        match self.stat(url).await {
            Ok(_) => Ok(true),
            Err(error) if is_missing(&error) => Ok(false),
            Err(error) => Err(error),
        }
    }

    pub(super) async fn store_empty(&mut self, url: Url) -> Result<()> {
        if self.endpoint.is_local() {
            return disk::create_empty(&url).await;
        }
        let mut request = self.endpoint.request(url);
        request.method = Method::PUT;
        self.send(&request).await.map(drop)
    }

    pub(super) async fn create_dir(&mut self, url: Url) -> Result<()> {
        if self.endpoint.is_local() {
            return disk::create_dir(&url).await;
        }
        let request = self.endpoint.request(url);
        self.call(request, |client, request| async move { files::create_dir(&client, request).await }).await
    }

    /// A retry spares a file that is no longer the `expected` one.
    pub(super) async fn remove(&mut self, url: Url, expected: Version) -> Result<()> {
        if self.endpoint.is_local() {
            return disk::remove(&url).await;
        }
        self.may_reconnect = true;
        loop {
            let remove = |client: Arc<_>, request| async move { files::remove(&client, request).await };
            let is_done = self.call_once(self.endpoint.request(url.clone()), remove).await?.is_some();
            if is_done || self.is_gone(&url, expected).await? {
                return Ok(());
            }
        }
    }

    /// A retry spares a file that is no longer the `expected` one.
    pub(super) async fn rename(&mut self, from: Url, to: &Url, expected: Version) -> Result<()> {
        if self.endpoint.is_local() {
            return disk::rename(&from, to).await;
        }
        self.may_reconnect = true;
        loop {
            let new_url = to.clone();
            let rename = |client: Arc<_>, request| async move { files::rename(&client, request, new_url).await };
            let is_done = self.call_once(self.endpoint.request(from.clone()), rename).await?.is_some();
            if is_done || self.is_gone(&from, expected).await? && self.exists(to.clone()).await? {
                return Ok(());
            }
        }
    }

    /// An attempt whose answer was lost may have done its work, and a new file may have taken the name since.
    async fn is_gone(&mut self, url: &Url, expected: Version) -> Result<bool> {
        match self.stat(url.clone()).await {
            Ok(now) if now.has_changed_from(expected) => Err(changed()),
            Ok(_) => Ok(false),
            Err(error) if is_missing(&error) => Ok(true),
            Err(error) => Err(error),
        }
    }

    pub(super) async fn set_modified(&mut self, url: Url, time: SystemTime) -> Result<()> {
        let request = self.endpoint.request(url);
        self.call(request, |client, request| async move { files::set_modified(&client, request, time).await }).await
    }

    /// Returns `None` if the server has none, or refuses to compute it.
    pub(super) async fn checksum(&mut self, url: Url) -> Result<Option<Checksum>> {
        if self.endpoint.is_local() || !self.endpoint.can(Capability::Checksum) {
            return Ok(None);
        }
        let request = self.endpoint.request(url);
        match self.call(request, |client, request| async move { files::checksum(&client, request).await }).await {
            Err(error) if !error.is_retryable() && self.endpoint.scheduler.halted().is_none() => Ok(None),
            outcome => outcome,
        }
    }

    async fn head(&mut self, url: Url, found: Option<&Match>) -> Result<Version> {
        let mut request = self.endpoint.request(url);
        request.method = Method::HEAD;
        request.listed = found.map(Match::bare_entry);
        let response = self.send(&request).await?;
        if !response.status().is_success() {
            return Ok(Version::default());
        }
        Ok(Version::of_response(&response, 0))
    }
}

pub(super) fn is_missing(error: &Error) -> bool {
    error.kind() == ErrorKind::NotFound || error.kind() == ErrorKind::Status && matches!(error.code(), Some(404 | 410))
}

/// Whether the server says that there is no such thing, which some cannot tell from a denial.
pub(super) fn is_missing_or_denied(error: &Error) -> bool {
    is_missing(error) || error.kind() == ErrorKind::AccessDenied
}
