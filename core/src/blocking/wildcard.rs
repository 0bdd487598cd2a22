//! Wildcard jobs that block.

use std::path::Path;

use super::{Client, Driver};
use crate::wildcard::{self, Goal, Match, Report, RunError, Wildcard};
use crate::{IntoUrl, Result};

impl Client {
    /// Starts a job for the local files that match a pattern. See [`crate::Client::wildcard_local`].
    pub fn wildcard_local(&self, pattern: impl AsRef<Path>) -> Wildcard<Self> {
        Wildcard::local(self.clone(), self.shared(), pattern.as_ref())
    }
}

impl Wildcard<Client> {
    /// Runs the job, and saves each file in `folder`, as the async [`Wildcard::save_to`] does.
    ///
    /// The callbacks run on this thread, where they cannot use a blocking client.
    pub fn save_to(self, folder: impl AsRef<Path>) -> Result<Report, RunError> {
        self.block(Goal::Folder(folder.as_ref().to_owned()))
    }

    /// Runs the job, and uploads each file to the folder at `url`, as the async [`Wildcard::copy_to`] does.
    pub fn copy_to(self, url: impl IntoUrl) -> Result<Report, RunError> {
        self.block(Goal::Url(url.into_url().map_err(RunError::before_start)?))
    }

    /// Runs the job with no folder: [`Wildcard::on_begin`] must give each file a sink, or skip it.
    pub fn run(self) -> Result<Report, RunError> {
        self.block(Goal::Sinks)
    }

    /// Lists the matches, and fetches nothing. Of the job's own callbacks only the matcher is called.
    pub fn matches(self) -> Matches {
        Matches { driver: Some(self.client().driver.clone()), inner: self.into_matches() }
    }

    fn block(self, goal: Goal) -> Result<Report, RunError> {
        let driver = self.client().driver.clone();
        driver.run(async { Ok(self.execute(goal).await) }).map_err(RunError::before_start)?
    }
}

/// The matches of a job, as an iterator. See [`wildcard::Matches`].
#[derive(Debug)]
#[must_use = "nothing is listed until this is read"]
pub struct Matches {
    inner: wildcard::Matches,
    /// Gone once it has refused to run, so that the iterator ends.
    driver: Option<Driver>,
}

impl Iterator for Matches {
    type Item = Result<Match>;

    fn next(&mut self) -> Option<Self::Item> {
        self.driver.as_ref()?.run(async { Ok(self.inner.next().await) }).unwrap_or_else(|error| {
            self.driver = None;
            Some(Err(error))
        })
    }
}
