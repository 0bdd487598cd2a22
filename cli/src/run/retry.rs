//! Which failures `--retry` covers. The library's policy decides how often to try again, and when.

use std::time::{Duration, Instant};

use haulyard::{Error, ErrorKind, Response};

use crate::options::Options;
use crate::options::ftp::FtpOptions;

/// The attempts at one transfer. The loop is the command's own, since `--retry` also covers reading the body.
pub(super) struct Retries<'a> {
    options: &'a Options,
    started: Instant,
    pub(super) count: u32,
}

impl<'a> Retries<'a> {
    pub(super) fn new(options: &'a Options) -> Self {
        Self { options, started: Instant::now(), count: 0 }
    }

    /// The wait before the next attempt, if the response's status or the error calls for one.
    pub(super) fn next_wait(&self, response: Option<&Response>, error: Option<&Error>) -> Option<Duration> {
        let policy = self.options.flow.retry();
        let elapsed = self.started.elapsed();
        if let Some(wait) = response.and_then(|response| policy.next_wait(self.count, elapsed, Ok(response))) {
            return Some(wait);
        }
        let error = error?;
        policy.next_wait(self.count, elapsed, Err(&error.clone().with_retryable(self.covers(error))))
    }

    /// Whether `--retry` alone covers this error. As in curl that is less than the library would repeat,
    /// since it applies to every method.
    fn covers(&self, error: &Error) -> bool {
        // The library knows whether an append or a raw command has gone out.
        if FtpOptions::acts_once(self.options) && !error.is_retryable() {
            return false;
        }
        let is_ftp = error.url().is_some_and(|url| url.scheme().starts_with("ftp"));
        match error.kind() {
            ErrorKind::Timeout | ErrorKind::Resolve | ErrorKind::ResolveProxy => true,
            ErrorKind::Connect => self.options.flow.retry_refused,
            _ => is_ftp && error.code().is_some_and(|code| code / 100 == 4),
        }
    }
}
