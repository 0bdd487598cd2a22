//! Makes the requests for one file or folder, and decides what follows a failed one.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use http::StatusCode;
use http::header::RETRY_AFTER;
use url::Url;

use super::endpoint::Endpoint;
use super::local;
use super::scheduler::Permit;
use crate::client::Shared;
use crate::engine::retry;
use crate::{Error, ErrorKind, Phase, Request, Response, Result, engine};

/// The attempts at one file or folder, which share its retries. It keeps its permit between requests.
///
/// Whoever holds a permit of the source must not wait for one of the target, or a copy could deadlock.
pub(super) struct Attempts {
    pub(super) endpoint: Arc<Endpoint>,
    permit: Option<Permit>,
    /// Set while the same file has another request open. That one's permits then cover these
    /// requests too, which would otherwise wait for it forever.
    pub(super) is_nested: bool,
    retries: retry::Attempts,
    /// The retries after a refused connection, which the retry policy does not count.
    refusals: u32,
    /// Allows one retry after a lost connection, whatever the policy. A kept connection may just have gone
    /// stale, and a protocol cannot safely repeat a removal or a rename by itself.
    pub(super) may_reconnect: bool,
}

impl Attempts {
    pub(super) fn new(endpoint: &Arc<Endpoint>) -> Self {
        Self::with_permit(endpoint, None)
    }

    pub(super) fn with_permit(endpoint: &Arc<Endpoint>, permit: Option<Permit>) -> Self {
        let retries = retry::Attempts::new(endpoint.retry);
        Self { endpoint: endpoint.clone(), permit, is_nested: false, retries, refusals: 0, may_reconnect: false }
    }

    /// Sends a GET or a HEAD until it succeeds or the retries are spent.
    pub(super) async fn send(&mut self, request: &Request) -> Result<Response> {
        if self.endpoint.is_local() {
            return local::source::open(&request.url, request.resume_from).await;
        }
        loop {
            self.take_permit(&request.url).await?;
            let request = Request { needs_permit: !self.is_nested, ..request.clone() };
            let outcome = engine::transfer(&self.endpoint.client, request).await;
            if let Some(response) = self.judge(outcome).await? {
                return Ok(response);
            }
        }
    }

    /// Returns a good response, `None` when it is time to try again, or the final error.
    pub(super) async fn judge(&mut self, outcome: Result<Response>) -> Result<Option<Response>> {
        let response = match outcome {
            Ok(response) => response,
            Err(error) if error.kind() == ErrorKind::Range => return Err(error),
            Err(error) => return self.recover(error).await.map(|()| None),
        };
        let Err(error) = response.check_status() else {
            self.endpoint.scheduler.note_answer();
            return Ok(Some(response));
        };
        if !is_overloaded(&response) || !self.endpoint.scheduler.shrink(&mut self.permit) {
            self.pause(Some(response), error).await?;
        }
        Ok(None)
    }

    /// Runs one of the engine's operations until it succeeds or the retries are spent.
    pub(super) async fn call<T, F: Future<Output = Result<T>>>(
        &mut self,
        request: Request,
        operation: impl Fn(Arc<Shared>, Request) -> F,
    ) -> Result<T> {
        loop {
            if let Some(answer) = self.call_once(request.clone(), &operation).await? {
                return Ok(answer);
            }
        }
    }

    /// Makes one attempt, and returns `None` when it is time for another.
    pub(super) async fn call_once<T, F: Future<Output = Result<T>>>(
        &mut self,
        mut request: Request,
        operation: impl FnOnce(Arc<Shared>, Request) -> F,
    ) -> Result<Option<T>> {
        self.take_permit(&request.url).await?;
        request.needs_permit = !self.is_nested;
        match operation(self.endpoint.client.clone(), request).await {
            Ok(answer) => {
                self.endpoint.scheduler.note_answer();
                Ok(Some(answer))
            }
            Err(error) => self.recover(error).await.map(|()| None),
        }
    }

    /// Returns when it is time to try again, or fails with `error`.
    pub(super) async fn recover(&mut self, error: Error) -> Result<()> {
        let scheduler = &self.endpoint.scheduler;
        if refuses_connection(&error, scheduler.has_answered()) {
            if scheduler.shrink(&mut self.permit) {
                return Ok(());
            }
            // A server goes on counting a connection for a moment after it has closed. And the request
            // that held the last good connection may have ended since this one was refused.
            let allowed = match error.kind() {
                ErrorKind::Busy => MAX_BUSY_RETRIES,
                _ => u32::from(scheduler.has_overlapped()),
            };
            if self.refusals < allowed {
                tokio::time::sleep(Duration::from_millis(50 << self.refusals)).await;
                self.refusals += 1;
                return Ok(());
            }
        }
        let is_lost = matches!(error.kind(), ErrorKind::Send | ErrorKind::Receive | ErrorKind::EmptyReply);
        if is_lost && std::mem::take(&mut self.may_reconnect) {
            return Ok(());
        }
        // A protocol on top of HTTP gives the status as an error.
        if error.kind() == ErrorKind::Status
            && matches!(error.code(), Some(429 | 503))
            && scheduler.shrink(&mut self.permit)
        {
            return Ok(());
        }
        // Even a policy that retries any error must not repeat a question that has been answered.
        if error.kind() == ErrorKind::Aborted || is_answer(&error) {
            scheduler.note_failure(&error);
            return Err(error);
        }
        self.pause(None, error).await
    }

    /// Fails if the application's event callback panics.
    pub(super) fn note(&self, text: fmt::Arguments<'_>) -> Result<()> {
        let cx = self.retries.context(&self.endpoint.client, &self.endpoint.template);
        cx.note(text);
        cx.check_aborted()
    }

    /// Lets the next request have the connection.
    pub(super) fn release(&mut self) {
        self.permit = None;
    }

    pub(super) async fn take_permit(&mut self, url: &Url) -> Result<()> {
        if self.permit.is_none() && !self.is_nested {
            self.permit = self.endpoint.scheduler.permit().await;
        }
        self.endpoint.scheduler.halted().map_or(Ok(()), |error| Err(error.with_url(url)))
    }

    /// Waits as the retry policy says. `response` is what `error` came from, if the server answered.
    async fn pause(&mut self, response: Option<Response>, error: Error) -> Result<()> {
        let Endpoint { client, template, scheduler, .. } = &*self.endpoint;
        let cx = self.retries.context(client, template);
        // The template stands in for the request, since a run repeats a step only where that is safe.
        let wait = self.retries.next_wait(template, &cx, response.as_ref().ok_or(&error));
        drop(response);
        let outcome = match wait.filter(|_| scheduler.halted().is_none()) {
            Some(wait) => {
                cx.note(format_args!("{error:#}"));
                retry::pause(&cx, wait).await
            }
            None => Err(error),
        };
        outcome.inspect_err(|error| scheduler.note_failure(error))
    }
}

/// Whether the server has said that something is not there, or cannot be done.
fn is_answer(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Unsupported)
}

/// Servers and firewalls cap connections in many ways. Most can be told from a real fault only if
/// an earlier connection has worked.
fn refuses_connection(error: &Error, has_answered: bool) -> bool {
    use ErrorKind::*;
    let was_connecting = error.stats().is_some_and(|stats| {
        stats.time(Phase::Resolved).or(stats.time(Phase::Connected)).is_some() && stats.time(Phase::Ready).is_none()
    });
    match error.kind() {
        Busy | Connect => true,
        LoginDenied | Limit(crate::Limit::AuthAttempts) => has_answered,
        Tls | Protocol | Proxy => has_answered && was_connecting,
        EmptyReply | Receive | Send | Timeout => has_answered && was_connecting && error.is_retryable(),
        _ => false,
    }
}

/// Web servers cap connections with these statuses. One that names a wait gets that wait instead.
fn is_overloaded(response: &Response) -> bool {
    matches!(response.status(), StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE)
        && !response.headers().contains_key(RETRY_AFTER)
}

/// Times that a run's only connection is tried again when the server is busy.
const MAX_BUSY_RETRIES: u32 = 5;
