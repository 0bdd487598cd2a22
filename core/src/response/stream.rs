//! Passes a protocol's body on under the transfer's time limits, rate limit, size cap and callbacks.

use std::pin::Pin;
use std::task::{self, Poll, ready};

use bytes::Bytes;

use crate::engine::throttle::Throttle;
use crate::engine::watchdog::Watchdog;
use crate::protocol::{Chunks, Context};
use crate::sync::Exclusive;
use crate::{Error, Result, callback};

#[derive(Default)]
pub(super) struct BodyStream {
    source: Option<Exclusive<Pin<Box<dyn Chunks>>>>,
    watch: Option<Watch>,
    /// The part of a chunk that did not fit the reader's buffer.
    unread: Bytes,
    failure: Option<Error>,
}

struct Watch {
    cx: Context,
    watchdog: Watchdog,
    throttle: Throttle,
}

impl BodyStream {
    pub(super) fn set_source(&mut self, source: Pin<Box<dyn Chunks>>) {
        self.source = Some(Exclusive::new(source));
    }

    pub(super) fn watch(&mut self, cx: Context, watchdog: Watchdog, length: Option<u64>) {
        cx.begin_download(length);
        let throttle = Throttle::new(cx.settings().rate_limit);
        self.watch = Some(Watch { cx, watchdog, throttle });
        if self.source.is_none() {
            self.end();
        }
    }

    pub(super) fn context(&self) -> Option<&Context> {
        self.watch.as_ref().map(|watch| &watch.cx)
    }

    pub(super) fn poll_next(&mut self, task: &mut task::Context<'_>) -> Poll<Result<Option<Bytes>>> {
        if let Some(failure) = &self.failure {
            return Poll::Ready(Err(failure.clone()));
        }
        if !self.unread.is_empty() {
            return Poll::Ready(Ok(Some(std::mem::take(&mut self.unread))));
        }
        let Some(source) = &mut self.source else { return Poll::Ready(Ok(None)) };
        let source = source.get().as_mut();
        let chunk = ready!(match &mut self.watch {
            Some(watch) => watch.poll(source, task),
            None => source.poll_chunk(task),
        })?;
        if chunk.is_none() {
            self.end();
        }
        Poll::Ready(Ok(chunk))
    }

    pub(super) fn put_back(&mut self, rest: Bytes) {
        self.unread = rest;
    }

    pub(super) fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    /// Ends the transfer, and keeps the error so that no later read looks like a clean end.
    pub(super) fn fail(&mut self, mut error: Error) -> Error {
        if self.failure.is_none() {
            self.end();
            if let Some(cx) = self.context() {
                error = cx.complete(error);
            }
            self.failure = Some(error.clone());
        }
        error
    }

    fn end(&mut self) {
        self.source = None;
        if let Some(cx) = self.context() {
            cx.finish();
        }
    }
}

impl Drop for BodyStream {
    fn drop(&mut self) {
        // A protocol may keep the context for longer; the turn must not wait for that.
        if self.source.is_some() {
            self.end();
        }
    }
}

impl Watch {
    fn poll(&mut self, source: Pin<&mut dyn Chunks>, task: &mut task::Context<'_>) -> Poll<Result<Option<Bytes>>> {
        match callback::guard(callback::PLUGIN, || self.throttle.poll_chunk(source, task))?? {
            Poll::Ready(Some(chunk)) => Poll::Ready(self.cx.count_download(chunk.len()).map(|()| Some(chunk))),
            Poll::Ready(None) => Poll::Ready(self.cx.check_aborted().map(|()| None)),
            Poll::Pending => {
                self.cx.await_server(!self.throttle.is_holding());
                self.watchdog.poll_expired(&self.cx, task).map(Err)
            }
        }
    }
}
