//! Wildcard jobs that block.

use std::path::{Path, PathBuf};

use super::{Client, Driver};
use crate::Result;
use crate::wildcard::{self, Match, Report, RunError, Wildcard};

impl Wildcard<Client> {
    /// Runs the job, and saves each file in `folder`, as the async [`Wildcard::save_to`] does.
    ///
    /// The callbacks run on this thread, where they cannot use a blocking client.
    pub fn save_to(self, folder: impl AsRef<Path>) -> Result<Report, RunError> {
        self.block(Some(folder.as_ref().to_owned()))
    }

    /// Runs the job with no folder: [`Wildcard::on_begin`] must give each file a sink, or skip it.
    pub fn run(self) -> Result<Report, RunError> {
        self.block(None)
    }

    /// Lists the matches, and fetches nothing. Of the job's own callbacks only the matcher is called.
    pub fn matches(self) -> Matches {
        Matches { driver: Some(self.client().driver.clone()), inner: self.into_matches() }
    }

    fn block(self, folder: Option<PathBuf>) -> Result<Report, RunError> {
        let driver = self.client().driver.clone();
        driver.run(async { Ok(self.execute(folder).await) }).map_err(RunError::before_start)?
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
