//! The application has every callback that there is, and the first call of them all goes wrong, then the second…

use std::io::{self, Cursor, Read, Write};
use std::ops::ControlFlow;
use std::pin::Pin;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll};
use std::time::SystemTime;

use haulyard::auth::{
    Answer, AuthCache, AuthProvider, AuthRequest, Cache, Credentials, Outcome, ProtectionSpace, Site, Slot,
};
use haulyard::hsts::{HstsEntry, HstsStore};
use haulyard::wildcard::{Step, Wildcard};
use haulyard::{Body, BoxFuture, ClientBuilder, Error, ErrorKind, Result, Sink};
use haulyard_core::storage::Replacement;
use haulyard_test_servers::{PASSWORD, USER};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::remains::PLANNED;
use crate::scene::Scene;

pub(crate) async fn try_all(scene: &Scene) -> usize {
    let mut count = 0;
    for (panics, is_async) in [(false, false), (false, true), (true, false), (true, true)] {
        for call in 0.. {
            scene.relay.restart(None);
            let wire = Tripwire { panics, is_async, calls: AtomicUsize::new(0), call, tripped: OnceLock::new() };
            if !try_one(scene, Arc::new(wire)).await {
                break;
            }
            count += 1;
        }
    }
    count
}

/// Returns whether the transfer got as far as the call that goes wrong.
async fn try_one(scene: &Scene, wire: Arc<Tripwire>) -> bool {
    let mut trial = scene.trial_with(String::new(), wire.lay_in_client(scene.builder.clone()), 1);
    trial.tripwire = Some(wire.clone());
    let inbox = scene.inbox();
    let outcome = trial.in_time(trial.transfer(&inbox)).await;
    trial.case = format!("{wire:?}");
    wire.calls.store(wire.call + 1, Ordering::SeqCst);
    match (outcome, wire.tripped.get()) {
        (Ok(()), None) => trial.check_success(&inbox),
        (Err(error), Some(_)) => {
            let is_clear = format!("{error:#}").contains(PLANNED) || !wire.panics && error.kind() == ErrorKind::Aborted;
            assert!(is_clear && !error.is_retryable(), "{}: {error:?}", trial.case);
            trial.check_failure(&inbox, &error).await;
            trial.must_work(inbox).await;
        }
        (outcome, _) => panic!("{}: {outcome:?}", trial.case),
    }
    trial.end().await;
    wire.tripped.get().is_some()
}

/// Makes one call go wrong, whichever callback it is of.
#[derive(Debug)]
pub(crate) struct Tripwire {
    /// Otherwise the callback reports a failure, and those that have no way to do so are not counted.
    panics: bool,
    /// Whether bodies are read and written through tokio's traits. Then only those calls are counted.
    is_async: bool,
    calls: AtomicUsize,
    call: usize,
    tripped: OnceLock<&'static str>,
}

impl Tripwire {
    pub(crate) fn lay_in_job(self: &Arc<Self>, job: Wildcard) -> Wildcard {
        let [matcher, listed, begin, progress, end] = std::array::from_fn(|_| self.clone());
        job.matcher(move |_, _| matcher.step("matcher").map(|()| true))
            .on_listed(move |_| listed.pass("on_listed"))
            .on_begin(move |_, _| begin.step("on_begin").map_or_else(Step::Fail, |()| Step::Fetch))
            .on_file_progress(move |_, _| progress.pass("on_file_progress"))
            .on_end(move |_, _| end.flow("on_end"))
    }

    fn lay_in_client(self: &Arc<Self>, builder: ClientBuilder) -> ClientBuilder {
        let [progress, event, clock] = std::array::from_fn(|_| self.clone());
        builder
            .auth_provider(Tripped::new(self, ()))
            .auth_cache(Tripped::new(self, Cache::new()))
            .hsts(Tripped::new(self, ()))
            .on_progress(move |_| progress.flow("on_progress"))
            .on_event(move |_| event.pass("on_event"))
            .clock(move || {
                clock.pass("clock");
                SystemTime::now()
            })
    }

    fn step(&self, name: &'static str) -> Result<()> {
        let counts = !self.is_async || matches!(name, "read" | "write" | "flush");
        if !counts || self.calls.fetch_add(1, Ordering::SeqCst) != self.call {
            return Ok(());
        }
        self.tripped.set(name).unwrap();
        if self.panics { std::panic::panic_any(PLANNED) } else { Err(Error::new(ErrorKind::Aborted, PLANNED)) }
    }

    fn flow(&self, name: &'static str) -> ControlFlow<()> {
        if self.step(name).is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    fn io(&self, name: &'static str) -> io::Result<()> {
        self.step(name).map_err(|_| io::Error::other(PLANNED))
    }

    /// For a callback that cannot report a failure.
    fn pass(&self, name: &'static str) {
        if self.panics {
            self.step(name).unwrap();
        }
    }
}

/// A provider, cache, store, reader or writer with the tripwire in each method.
#[derive(Clone)]
pub(crate) struct Tripped<T> {
    wire: Arc<Tripwire>,
    inner: T,
}

impl<T> Tripped<T> {
    pub(crate) fn new(wire: &Arc<Tripwire>, inner: T) -> Self {
        Self { wire: wire.clone(), inner }
    }
}

impl AuthProvider for Tripped<()> {
    fn serves(&self, _: &str) -> bool {
        self.wire.pass("serves");
        true
    }

    fn credentials<'a>(&'a self, _: &'a AuthRequest) -> BoxFuture<'a, Result<Answer>> {
        Box::pin(async { self.wire.step("credentials").map(|()| Answer::Use(Credentials::new(USER, PASSWORD))) })
    }

    fn report<'a>(&'a self, _: &'a AuthRequest, _: &'a Credentials, _: Outcome) -> BoxFuture<'a, ()> {
        Box::pin(async { self.wire.pass("report") })
    }
}

impl AuthCache for Tripped<Cache> {
    fn slot(&self, space: &ProtectionSpace, user: Option<&str>) -> Slot {
        self.wire.pass("slot");
        self.inner.slot(space, user)
    }

    fn cover(&self, slot: &Slot, prefix: &str) {
        self.wire.pass("cover");
        self.inner.cover(slot, prefix);
    }

    fn covering(&self, site: &Site, user: Option<&str>, path: &str) -> Option<Slot> {
        self.wire.pass("covering");
        self.inner.covering(site, user, path)
    }
}

impl HstsStore for Tripped<()> {
    fn get(&self, _: &str) -> Option<HstsEntry> {
        self.wire.pass("get");
        None
    }

    fn put(&self, _: HstsEntry) {
        self.wire.pass("put");
    }

    fn remove(&self, _: &str) {
        self.wire.pass("remove");
    }
}

impl Tripped<Cursor<&'static [u8]>> {
    pub(crate) fn into_body(self) -> Body {
        let length = self.inner.get_ref().len() as u64;
        if self.wire.is_async { Body::reader(self, Some(length)) } else { Body::blocking_reader(self, None) }
    }
}

impl Read for Tripped<Cursor<&'static [u8]>> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.wire.io("read")?;
        (&mut self.inner).take(25_000).read(buffer)
    }
}

impl AsyncRead for Tripped<Cursor<&'static [u8]>> {
    fn poll_read(mut self: Pin<&mut Self>, _: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(self.read(buffer.initialize_unfilled()).map(|count| buffer.advance(count)))
    }
}

impl Tripped<Option<Replacement>> {
    pub(crate) fn into_sink(self) -> Sink {
        if self.wire.is_async { Sink::async_writer(self) } else { Sink::writer(self) }
    }
}

impl Write for Tripped<Option<Replacement>> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.wire.io("write")?;
        self.inner.as_mut().unwrap().write(&bytes[..bytes.len().min(25_000)])
    }

    /// Only a whole body may be flushed, so this puts the file in place.
    fn flush(&mut self) -> io::Result<()> {
        self.wire.io("flush")?;
        self.inner.take().unwrap().commit()
    }
}

impl AsyncWrite for Tripped<Option<Replacement>> {
    fn poll_write(mut self: Pin<&mut Self>, _: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Poll::Ready(self.write(bytes))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(self.flush())
    }
}
