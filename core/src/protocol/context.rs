//! The state of one transfer, which the engine and its protocol share.

use std::fmt;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::SystemTime;

use http::HeaderMap;
use tokio::time::Instant;
use url::Url;

use super::{HeaderAuth, PasswordAuth, Upload};
use crate::auth::party::Party;
use crate::client::Shared;
use crate::engine::turns::Turn;
use crate::engine::watchdog::{Deadlines, Expiry};
use crate::settings::Settings;
use crate::sync::lock;
use crate::{Body, Error, ErrorKind, Event, Limit, Phase, Progress, Request, Result, Stats, callback, hsts};

/// What the engine lends a protocol for one transfer. A body can keep a clone; a pool must not.
#[derive(Clone)]
pub struct Context(Arc<Inner>);

struct Inner {
    client: Arc<Shared>,
    settings: Arc<Settings>,
    serial: u64,
    state: Mutex<State>,
}

struct State {
    started: Instant,
    deadlines: Deadlines,
    stats: Stats,
    turn: Option<Turn>,
    first_proxy: Option<Box<str>>,
    aborted: Option<Error>,
    is_repeatable: bool,
}

impl Context {
    /// Starts to send `body`, which is the request's or made from it.
    pub fn upload(&self, body: &Body) -> Upload {
        Upload::new(body, self)
    }

    /// Starts to log in with HTTP's challenges: to the request's origin, or to `proxy`, whose URL
    /// may hold credentials.
    pub fn header_auth<'a>(&'a self, request: &'a Request, proxy: Option<&Url>) -> Result<HeaderAuth<'a>> {
        Ok(HeaderAuth::new(Party::new(self, request, proxy)?))
    }

    /// Starts to log in with a user and a password: to the request's origin, or to `proxy`, whose
    /// URL may hold credentials.
    pub fn password_auth<'a>(&'a self, request: &'a Request, proxy: Option<&Url>) -> Result<PasswordAuth<'a>> {
        Ok(PasswordAuth::new(Party::new(self, request, proxy)?))
    }

    /// Learns from the headers of a response. Call it only if the server's certificate was verified.
    pub fn learn_hsts(&self, url: &Url, headers: &HeaderMap) {
        if let Some(store) = &self.0.client.hsts {
            self.guard_store(|| hsts::policy::learn(&**store, url, headers, self.now()));
        }
    }

    /// Whether HSTS covers the URL's host, in which case no TLS error may be overlooked.
    pub fn is_hsts_host(&self, url: &Url) -> bool {
        let Some(store) = &self.0.client.hsts else { return false };
        self.guard_store(|| hsts::policy::requires_tls(&**store, url, self.now())).unwrap_or(true)
    }

    /// The time by the client's clock.
    pub fn now(&self) -> SystemTime {
        (self.0.client.clock)()
    }

    /// Runs the time limit for connecting until the guard is dropped.
    pub fn connecting(&self) -> Connecting {
        self.state().deadlines.begin_connect(self.settings(), Instant::now());
        Connecting(self.clone())
    }

    /// Says that the server sent something other than the body, so it has not stalled.
    pub fn alive(&self) {
        self.state().deadlines.alive(Instant::now());
    }

    /// Records the time of a phase. [`Phase::Connected`] also counts a new connection.
    pub fn mark(&self, phase: Phase) {
        let now = Instant::now();
        let mut state = self.state();
        state.stats.times[phase as usize] = Some(now - state.started);
        state.stats.connections += u32::from(phase == Phase::Connected);
        state.stats.redirects += u32::from(phase == Phase::Redirected);
        state.deadlines.alive(now);
    }

    /// Records the ends of the connection in use.
    pub fn set_addresses(&self, local: SocketAddr, peer: SocketAddr) {
        self.state().stats.addresses = Some((local, peer));
    }

    /// Records the server's latest status or reply code.
    pub fn set_reply_code(&self, code: u16) {
        self.state().stats.reply_code = Some(code);
    }

    /// Counts bytes of a body that the protocol decodes, for [`Stats::encoded_size`].
    pub fn count_encoded(&self, count: usize) {
        *self.state().stats.encoded_size.get_or_insert(0) += count as u64;
    }

    /// Says that the server is about to be told something that it must not act on twice, whatever the
    /// method. From now on no error of this transfer is retryable, not even a time limit's.
    pub fn mark_unrepeatable(&self) {
        self.state().is_repeatable = false;
    }

    /// Whether [`Context::mark_unrepeatable`] has not been called.
    pub fn is_repeatable(&self) -> bool {
        self.state().is_repeatable
    }

    /// Whether anyone listens to [`Context::emit`], so that preparing an event is worth it.
    pub fn is_traced(&self) -> bool {
        self.settings().on_event.is_some() || log::log_enabled!(target: "haulyard", log::Level::Debug)
    }

    /// Gives an event to the application's callback and to the log. [Mask](super::masked) secrets first.
    pub fn emit(&self, event: Event<'_>) {
        log_event(event);
        if let Some(on_event) = &self.settings().on_event
            && let Err(error) = callback::guard("the event callback", || on_event(event))
        {
            self.state().aborted.get_or_insert(error);
        }
    }

    /// Emits an [`Event::Note`], if anyone listens: `cx.note(format_args!("trying {address}"))`.
    pub fn note(&self, text: fmt::Arguments<'_>) {
        if self.is_traced() {
            std::hint::cold_path();
            self.emit(Event::Note(&crate::printable(text.to_string().as_bytes())));
        }
    }

    /// Awaits something that is not the server's doing, such as a prompt or another transfer's
    /// login. Meanwhile no time limit runs, and the transfer's turn is free for others.
    pub async fn aside<T>(&self, wait: impl Future<Output = T>) -> T {
        let _paused = Paused::new(self);
        let turn = self.state().turn.take();
        let place = turn.map(Turn::give_up);
        let output = wait.await;
        if let Some(place) = place {
            let turn = place.wait().await;
            self.state().turn = Some(turn);
        }
        output
    }

    pub(crate) fn new(client: &Arc<Shared>, settings: &Arc<Settings>, serial: u64, retries: u32) -> Self {
        let started = Instant::now();
        let state = State {
            started,
            deadlines: Deadlines::new(settings, started),
            stats: Stats { retries, ..Stats::default() },
            turn: None,
            first_proxy: None,
            aborted: None,
            is_repeatable: true,
        };
        Self(Arc::new(Inner { client: client.clone(), settings: settings.clone(), serial, state: Mutex::new(state) }))
    }

    pub(crate) fn client(&self) -> &Shared {
        &self.0.client
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.0.settings
    }

    /// Orders this transfer's start among other happenings.
    pub(crate) fn serial(&self) -> u64 {
        self.0.serial
    }

    /// Adds to the error that ends the transfer how far it had come.
    pub(crate) fn complete(&self, error: Error) -> Error {
        let is_retryable = error.is_retryable() && self.is_repeatable();
        error.with_retryable(is_retryable).with_stats(self.stats())
    }

    pub(crate) fn stats(&self) -> Stats {
        self.state().stats.clone()
    }

    /// Waits until the client's caps let a transfer to the request's host run.
    pub(crate) async fn take_turn(&self, request: &Request) {
        if let Some(place) = self.client().turns.place(request) {
            let _paused = Paused::new(self);
            self.state().turn = None;
            let turn = place.wait().await;
            self.state().turn = Some(turn);
        }
    }

    /// Awaits `wait` with no time limit running. The transfer keeps its turn.
    pub(crate) async fn paused<T>(&self, wait: impl Future<Output = T>) -> T {
        let _paused = Paused::new(self);
        wait.await
    }

    /// Whether `proxy` is the first that this transfer has used.
    pub(crate) fn is_first_proxy(&self, proxy: &Url) -> bool {
        &**self.state().first_proxy.get_or_insert_with(|| proxy.as_str().into()) == proxy.as_str()
    }

    pub(crate) fn begin_download(&self, size: Option<u64>) {
        let mut state = self.state();
        state.stats.progress.download_size = size;
        // What was counted so far belongs to the bodies of redirects.
        state.stats.encoded_size = None;
        state.deadlines.await_server(false, Instant::now());
    }

    pub(crate) fn begin_upload(&self, size: Option<u64>) {
        let progress = &mut self.state().stats.progress;
        (progress.uploaded, progress.upload_size) = (0, size);
    }

    pub(crate) fn count_download(&self, count: usize) -> Result<()> {
        self.count(count, |state, now| {
            state.deadlines.await_server(false, now);
            state.stats.progress.downloaded += count as u64;
            Limit::DownloadSize.check(state.stats.progress.downloaded, self.settings().limit(Limit::DownloadSize))
        })
    }

    pub(crate) fn count_upload(&self, count: usize) -> Result<()> {
        self.count(count, |state, _| {
            state.stats.progress.uploaded += count as u64;
            Ok(())
        })
    }

    /// Says whether the reader of the body is now waiting for the server.
    pub(crate) fn await_server(&self, is_waiting: bool) {
        self.state().deadlines.await_server(is_waiting, Instant::now());
    }

    /// Says whether the upload is now waiting for its own bytes.
    pub(crate) fn await_upload(&self, is_waiting: bool) {
        self.state().deadlines.excuse(is_waiting, Instant::now());
    }

    pub(crate) fn check_aborted(&self) -> Result<()> {
        self.state().aborted.clone().map_or(Ok(()), Err)
    }

    /// Fails if a limit has run out; otherwise says when to look again.
    pub(crate) fn check_deadlines(&self) -> Result<Option<Instant>> {
        let state = self.state();
        state.aborted.clone().map_or(Ok(()), Err)?;
        state.deadlines.check(self.settings(), Instant::now()).map_err(|expiry| expiry.error(self.settings()))
    }

    pub(crate) fn finish(&self) {
        let mut state = self.state();
        let elapsed = state.started.elapsed();
        state.stats.times[Phase::Done as usize].get_or_insert(elapsed);
        state.turn = None;
    }

    /// A panic in the HSTS store fails the transfer at its next step.
    fn guard_store<T>(&self, call: impl FnOnce() -> T) -> Option<T> {
        callback::guard("the HSTS store", call).map_err(|error| self.state().aborted.get_or_insert(error).kind()).ok()
    }

    fn count(&self, count: usize, add: impl FnOnce(&mut State, Instant) -> Result<()>) -> Result<()> {
        let now = Instant::now();
        let mut state = self.state();
        add(&mut state, now)?;
        state.deadlines.moved(count as u64, self.settings(), now);
        if state.deadlines.is_overdue(now) {
            return Err(Expiry::Total.error(self.settings()));
        }
        let progress = state.stats.progress;
        drop(state);
        self.report(progress)
    }

    fn report(&self, progress: Progress) -> Result<()> {
        let Some(on_progress) = &self.settings().on_progress else { return Ok(()) };
        if callback::guard("the progress callback", || on_progress(progress))?.is_break() {
            return Err(Error::new(ErrorKind::Aborted, "the progress callback stopped the transfer"));
        }
        Ok(())
    }

    fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.0.state)
    }
}

impl fmt::Debug for Context {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context").finish_non_exhaustive()
    }
}

/// Keeps the time limit for connecting running; from [`Context::connecting`].
#[derive(Debug)]
#[must_use = "the limit stops when this is dropped"]
pub struct Connecting(Context);

impl Drop for Connecting {
    fn drop(&mut self) {
        self.0.state().deadlines.end_connect(Instant::now());
    }
}

struct Paused<'a>(&'a Context);

impl<'a> Paused<'a> {
    fn new(cx: &'a Context) -> Self {
        cx.state().deadlines.pause(Instant::now());
        Self(cx)
    }
}

impl Drop for Paused<'_> {
    fn drop(&mut self) {
        self.0.state().deadlines.resume(Instant::now());
    }
}

fn log_event(event: Event<'_>) {
    // Only the first line: a response's headers can hold cookies.
    let line = |text: &[u8]| {
        crate::printable(text.split(|byte| matches!(byte, b'\r' | b'\n')).next().unwrap_or(text)).into_owned()
    };
    match event {
        Event::Note(text) => log::debug!(target: "haulyard", "{text}"),
        Event::Sent(text) => log::debug!(target: "haulyard", "> {}", line(text)),
        Event::Received(text) => log::debug!(target: "haulyard", "< {}", line(text)),
        Event::Redirect { url } => log::debug!(target: "haulyard", "redirected to {url}"),
        Event::Retry { wait } => log::debug!(target: "haulyard", "retrying in {wait:?}"),
    }
}
