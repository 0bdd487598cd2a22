//! Decides whether a failed request is repeated, and when.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use http::StatusCode;
use http::header::RETRY_AFTER;
use tokio::time::Instant;

use crate::client::Shared;
use crate::protocol::Context;
use crate::{Error, ErrorKind, Event, Request, Response};

/// When to repeat a request that failed.
///
/// ```standalone_crate
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/doc/setup.rs"));
/// use std::time::Duration;
///
/// use haulyard::{Client, Retry};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> haulyard::Result<()> {
/// let retry = Retry::times(3).backoff(Duration::from_millis(50), Duration::from_secs(5));
/// let client = Client::builder().retry(retry).build()?;
///
/// // The server answers 503 once.
/// let response = client.get("https://example.com/busy").send().await?;
/// assert_eq!(response.status(), 200);
/// assert_eq!(response.stats().retries(), 1);
/// # Ok(())
/// # }
/// ```
///
/// # Defaults
///
/// A client without a policy never retries. A policy covers errors that are [retryable](Error::is_retryable) and the
/// statuses 408, 429, 500, 502, 503, 504, 522 and 524, until `send` returns. A request that is not idempotent, such
/// as a POST, is repeated only if it cannot have reached the server.
///
/// # Cancelling
///
/// Dropping the request's future ends the wait and the retries. `timeout` limits each attempt, and
/// [`within`](Self::within) limits when the last one may start.
///
/// # Errors
///
/// When the retries run out, the caller gets the last error or response. A request whose body is a stream that has
/// been read is not repeated.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Retry {
    times: u32,
    first_wait: Duration,
    longest_wait: Duration,
    within: Option<Duration>,
    any_method: bool,
    any_error: bool,
}

impl Retry {
    /// Repeats up to `times` times, waiting a second at first and twice as long each time, up to
    /// ten minutes. A longer `Retry-After` is obeyed; one of over an hour ends the retries.
    pub const fn times(times: u32) -> Self {
        let first_wait = Duration::from_secs(1);
        let longest_wait = Duration::from_secs(600);
        Self { times, first_wait, longest_wait, within: None, any_method: false, any_error: false }
    }

    /// Sets the first wait and the longest. Give the same twice for a fixed wait.
    pub const fn backoff(mut self, first: Duration, longest: Duration) -> Self {
        self.first_wait = first;
        self.longest_wait = longest;
        self
    }

    /// Starts no retry later than this after the first attempt began.
    pub const fn within(mut self, limit: Duration) -> Self {
        self.within = Some(limit);
        self
    }

    /// Also repeats requests that are not idempotent, which the server may then act on twice.
    pub const fn any_method(mut self, allowed: bool) -> Self {
        self.any_method = allowed;
        self
    }

    /// Also repeats after errors that are not retryable.
    pub const fn any_error(mut self, allowed: bool) -> Self {
        self.any_error = allowed;
        self
    }

    /// The wait before the next attempt, or `None` to give up, after `retries` retries and `elapsed`
    /// time. It serves a loop of the application's own, such as one that also covers reading the
    /// body; whether repeating is safe is then the application's to judge.
    pub fn next_wait(&self, retries: u32, elapsed: Duration, outcome: Result<&Response, &Error>) -> Option<Duration> {
        self.next_wait_at(retries, elapsed, outcome, SystemTime::now())
    }

    fn next_wait_at(
        &self,
        retries: u32,
        elapsed: Duration,
        outcome: Result<&Response, &Error>,
        now: SystemTime,
    ) -> Option<Duration> {
        let asked = match outcome {
            _ if retries >= self.times => return None,
            Ok(response) if is_transient(response.status()) => retry_after(response, now),
            Err(error) if error.is_retryable() || self.any_error => None,
            _ => return None,
        };
        if asked > Some(Duration::from_secs(3600)) {
            return None;
        }
        let backoff = self.first_wait.saturating_mul(2u32.saturating_pow(retries)).min(self.longest_wait);
        let wait = backoff.max(asked.unwrap_or_default());
        self.within.is_none_or(|limit| elapsed.saturating_add(wait) <= limit).then_some(wait)
    }
}

/// The attempts at one request, folder or file. This is the only place that decides to try again.
pub(crate) struct Attempts {
    policy: Retry,
    serial: u64,
    /// Not read from the clock unless a retry is possible.
    started: Option<Instant>,
    retries: u32,
}

impl Attempts {
    pub(crate) fn new(policy: Retry) -> Self {
        Self { policy, serial: super::next_serial(), started: (policy.times > 0).then(Instant::now), retries: 0 }
    }

    pub(crate) fn has_retries_left(&self) -> bool {
        self.retries < self.policy.times
    }

    /// The context for the next attempt.
    pub(crate) fn context(&self, client: &Arc<Shared>, request: &Request) -> Context {
        Context::new(client, &request.settings, self.serial, self.retries)
    }

    /// Counts a retry and returns its wait, if repeating `request` is both useful and safe.
    pub(crate) fn next_wait(
        &mut self,
        request: &Request,
        cx: &Context,
        outcome: Result<&Response, &Error>,
    ) -> Option<Duration> {
        // A job decides after the attempt's own context is gone, so the outcome remembers this too.
        let was_unrepeatable = match outcome {
            Ok(response) => response.stats().is_unrepeatable,
            Err(error) => error.stats().is_some_and(|stats| stats.is_unrepeatable),
        };
        let is_idempotent = request.method.is_idempotent() && cx.is_repeatable() && !was_unrepeatable;
        let is_safe = self.policy.any_method || is_idempotent || outcome.is_err_and(never_arrived);
        if !is_safe || !request.body.is_intact() {
            return None;
        }
        let wait = self.policy.next_wait_at(self.retries, self.started?.elapsed(), outcome, cx.now())?;
        self.retries += 1;
        Some(wait)
    }
}

/// Ends the failed attempt, announces the retry and waits. It fails if the event callback panics.
pub(crate) async fn pause(cx: &Context, wait: Duration) -> Result<(), Error> {
    cx.finish();
    cx.emit(Event::Retry { wait });
    cx.check_aborted()?;
    tokio::time::sleep(wait).await;
    Ok(())
}

pub(crate) fn is_transient(status: StatusCode) -> bool {
    // 522 and 524 are Cloudflare's: the server behind it timed out.
    matches!(status.as_u16(), 408 | 429 | 500 | 502..=504 | 522 | 524)
}

/// After a redirect, an earlier server has already acted on the request.
fn never_arrived(error: &Error) -> bool {
    use ErrorKind::{Busy, Connect, Resolve, ResolveProxy};
    matches!(error.kind(), Resolve | ResolveProxy | Connect | Busy)
        && error.stats().is_none_or(|stats| stats.redirects == 0)
}

fn retry_after(response: &Response, now: SystemTime) -> Option<Duration> {
    let text = response.headers().get(RETRY_AFTER)?.to_str().ok()?.trim();
    if !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit()) {
        return Some(Duration::from_secs(text.parse().unwrap_or(u64::MAX)));
    }
    crate::date::parse(text)?.duration_since(now).ok()
}
