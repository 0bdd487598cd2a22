//! What must hold before an upload gets its name, and before its source may go.

use super::Upload;
use crate::protocol::Capability;
use crate::wildcard::alias;
use crate::wildcard::download::SMALL;
use crate::wildcard::source::{self, SourceState};
use crate::wildcard::verify::{self, Side};
use crate::wildcard::version::Version;
use crate::{Error, ErrorKind, Result};

impl Upload<'_> {
    /// Checks the confirmed upload against its source.
    pub(super) async fn check(&mut self, size: u64) -> Result<SourceState> {
        let options = &self.job.options;
        // To an FTP server, a data connection that breaks can look like the end of the file.
        if (self.has_resumed || options.clears_source())
            && let Some(stored) = self.size_to_check().await?
            && (stored < size || stored > size && self.has_resumed)
        {
            let message = format!("the server confirmed the upload, but has {stored} bytes of {size}");
            return Err(Error::new(ErrorKind::Upload, message).with_url(&self.url));
        }
        let is_same = !options.verifies || self.is_same(None).await?;
        let state = self.check_source().await?;
        if is_same {
            return Ok(state);
        }
        if self.temp_name.is_none() && self.attempts.endpoint.can(Capability::Remove) {
            // Left there, it would pass for current in the next run.
            self.attempts.remove(self.url.clone(), Version::default()).await?;
        }
        Err(verify::mismatch())
    }

    async fn check_source(&self) -> Result<SourceState> {
        let clears_source = self.job.options.clears_source();
        if self.download.is_some() && self.temp_name.is_none() && !clears_source && !self.job.options.verifies {
            // The download has just checked. After verifying that is too old: a changed source must not cost the copy.
            return Ok(SourceState::Unchanged(self.version));
        }
        let mut attempts = self.source_attempts().await;
        if let Some(temp_name) = self.temp_name.as_ref().filter(|_| clears_source) {
            alias::check_beside(self.job, self.found, temp_name, &mut attempts).await?;
        }
        let state = source::check_unchanged(self.found, self.version, &mut attempts).await?;
        if let Some(download) = self.download.as_ref().filter(|_| clears_source) {
            download.lock().await.check_size(self.version)?;
        }
        Ok(state)
    }

    /// `None` if the server does not show the file, as a drop box may not. An error that may pass proves no such thing.
    pub(super) async fn size_to_check(&mut self) -> Result<Option<u64>> {
        match self.attempts.stat(self.url.clone()).await {
            Ok(version) => Ok(version.size),
            Err(error) if error.is_retryable() => Err(error),
            Err(_) => Ok(None),
        }
    }

    pub(super) async fn is_same(&mut self, length: Option<u64>) -> Result<bool> {
        let mut source = self.source_attempts().await;
        let source = Side { url: self.found.url(), attempts: &mut source };
        verify::is_same(source, Side { url: self.url.clone(), attempts: &mut self.attempts }, length).await
    }

    /// Whether the file would be lost if the target were the source itself, with no temporary name to show that.
    pub(super) fn could_destroy_source(&self) -> bool {
        let clears_source = self.job.options.clears_source();
        if let Some(temp_name) = &self.temp_name {
            // A server may hide a name that starts with a dot.
            return clears_source && temp_name.starts_with(b".") && !self.job.source().is_local();
        }
        // A small file is read whole before the target is opened.
        let is_streamed = self.version.size.is_none_or(|size| size > SMALL);
        let empties_target = is_streamed && !self.attempts.endpoint.can(Capability::AtomicUpload);
        empties_target || clears_source
    }
}
