//! Shares a run's connections among its requests, and decides what follows a failed one.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::Instant;
use url::Url;

use crate::client::Shared;
use crate::protocol::Context;
use crate::sync::lock;
use crate::{Error, ErrorKind, Event, Limit, Listing, Request, Response, Result, Retry, engine};

/// The right to use one connection.
pub(super) type Permit = OwnedSemaphorePermit;

/// The server as one run sees it.
pub(super) struct Endpoint {
    client: Arc<Shared>,
    /// A request for the top folder, with no retries: the engine would wait on a busy server where
    /// the run can use another connection.
    template: Request,
    retry: Retry,
    permits: Arc<Semaphore>,
    state: Mutex<State>,
}

struct State {
    permit_count: usize,
    unanswered: u32,
    halt: Option<Error>,
}

impl Endpoint {
    pub(super) fn new(client: Arc<Shared>, mut template: Request, connections: usize) -> Self {
        let retry = std::mem::replace(&mut Arc::make_mut(&mut template.settings).retry, Retry::times(0));
        let state = Mutex::new(State { permit_count: connections, unanswered: 0, halt: None });
        Self { client, template, retry, permits: Arc::new(Semaphore::new(connections)), state }
    }

    /// The last folder that has no pattern.
    pub(super) fn top(&self) -> &Url {
        &self.template.url
    }

    pub(super) fn limit(&self, limit: Limit) -> u64 {
        self.template.limit(limit)
    }

    pub(super) fn request(&self, url: Url) -> Request {
        Request { url, ..self.template.clone() }
    }

    /// Waits for a free connection. Cancel-safe.
    pub(super) async fn permit(&self) -> Option<Permit> {
        self.permits.clone().acquire_owned().await.ok()
    }

    /// The error after which no request is worth making.
    pub(super) fn halted(&self) -> Option<Error> {
        lock(&self.state).halt.clone()
    }

    /// Gives up `slot` for good, and all that are free, if some other is in use.
    fn shrink(&self, permit: &mut Option<Permit>) -> bool {
        let mut state = lock(&self.state);
        let others = state.permit_count.saturating_sub(self.permits.available_permits() + 1);
        let Some(permit) = permit.take_if(|_| others > 0) else { return false };
        permit.forget();
        state.permit_count -= 1 + self.permits.forget_permits(usize::MAX);
        log::debug!(target: "haulyard", "the server refuses more connections; going on with {}", state.permit_count);
        true
    }

    /// Halts the run if `error` would meet every other request too.
    fn give_up(&self, error: Error) -> Error {
        use ErrorKind::*;
        let mut state = lock(&self.state);
        let is_silence = matches!(error.kind(), Resolve | ResolveProxy | Connect | Proxy | Timeout);
        state.unanswered = if is_silence { state.unanswered + 1 } else { 0 };
        let is_login = matches!(error.kind(), LoginDenied | Auth | Limit(crate::Limit::AuthAttempts));
        let is_trust = matches!(error.kind(), Certificate | TrustRoots | ClientCertificate | TlsRequired);
        if is_login || is_trust || matches!(error.kind(), Busy | Aborted) || state.unanswered >= MAX_UNANSWERED {
            state.halt.get_or_insert_with(|| error.clone());
        }
        error
    }
}

/// The attempts at one folder or file.
pub(super) struct Attempts {
    server: Arc<Endpoint>,
    permit: Option<Permit>,
    started: Instant,
    retries: u32,
    refusals: u32,
}

impl Attempts {
    pub(super) fn new(server: Arc<Endpoint>, permit: Option<Permit>) -> Self {
        Self { server, permit, started: Instant::now(), retries: 0, refusals: 0 }
    }

    pub(super) async fn list(&mut self, url: &Url) -> Result<Listing> {
        loop {
            self.take_permit(url).await?;
            match engine::list(&self.server.client, self.server.request(url.clone())).await {
                Ok(listing) => return Ok(self.answered(listing)),
                Err(error) => self.recover(error).await?,
            }
        }
    }

    pub(super) async fn send(&mut self, request: &Request) -> Result<Response> {
        loop {
            self.take_permit(&request.url).await?;
            let response = match engine::transfer(&self.server.client, request.clone()).await {
                Ok(response) => response,
                Err(error) if error.kind() == ErrorKind::Range => return Err(error),
                Err(error) => {
                    self.recover(error).await?;
                    continue;
                }
            };
            let Err(error) = response.check_status() else { return Ok(self.answered(response)) };
            let wait = self.server.retry.next_wait(self.retries, self.started.elapsed(), Ok(&response));
            drop(response);
            self.pause(wait, error).await?;
        }
    }

    /// Returns when it is time to try again, or fails with `error`.
    pub(super) async fn recover(&mut self, error: Error) -> Result<()> {
        // A firewall's cap on connections shows as a failure to connect.
        if matches!(error.kind(), ErrorKind::Busy | ErrorKind::Connect) && self.server.shrink(&mut self.permit) {
            return Ok(());
        }
        // A server goes on counting a connection for a moment after it has closed.
        if error.kind() == ErrorKind::Busy && self.refusals < MAX_BUSY_RETRIES {
            tokio::time::sleep(Duration::from_millis(50 << self.refusals)).await;
            self.refusals += 1;
            return Ok(());
        }
        let may_help = error.kind() != ErrorKind::Aborted;
        let wait = self.server.retry.next_wait(self.retries, self.started.elapsed(), Err(&error));
        self.pause(wait.filter(|_| may_help), error).await
    }

    /// Lets the next request have the connection.
    pub(super) fn release(&mut self) {
        self.permit = None;
    }

    async fn take_permit(&mut self, url: &Url) -> Result<()> {
        if self.permit.is_none() {
            self.permit = self.server.permit().await;
        }
        self.server.halted().map_or(Ok(()), |error| Err(error.with_url(url)))
    }

    async fn pause(&mut self, wait: Option<Duration>, error: Error) -> Result<()> {
        let server = &self.server;
        let Some(wait) = wait.filter(|_| server.halted().is_none()) else { return Err(server.give_up(error)) };
        let cx = Context::new(&server.client, &server.template.settings, engine::next_serial(), self.retries);
        cx.note(format_args!("{error}"));
        cx.emit(Event::Retry { wait });
        cx.check_aborted().map_err(|error| server.give_up(error))?;
        self.retries += 1;
        tokio::time::sleep(wait).await;
        Ok(())
    }

    fn answered<T>(&self, answer: T) -> T {
        lock(&self.server.state).unanswered = 0;
        answer
    }
}

/// Requests in a row that get no answer before the server counts as gone.
const MAX_UNANSWERED: u32 = 10;
/// Times that a run's only connection is tried again when the server is busy.
const MAX_BUSY_RETRIES: u32 = 5;
