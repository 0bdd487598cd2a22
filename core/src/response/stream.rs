//! Passes a protocol's body on under the transfer's time limits, rate limit, size cap and callbacks.

use std::pin::Pin;
use std::task::{self, Poll, ready};

use bytes::Bytes;

use crate::engine::span::Span;
use crate::engine::throttle::Throttle;
use crate::engine::watchdog::Watchdog;
use crate::protocol::{Chunks, Context, unfold};
use crate::sync::Exclusive;
use crate::{BoxFuture, Error, Limit, Result, callback};

#[derive(Default)]
pub(super) struct BodyStream {
    source: Option<Exclusive<Pin<Box<dyn Chunks>>>>,
    /// Takes the place of `source` when that ends. It yields no bytes.
    follow_up: Option<Exclusive<Pin<Box<dyn Chunks>>>>,
    is_deferred: bool,
    watch: Option<Watch>,
    /// The transfer inside which a plugin or a middleware reads this body, until the application gets it.
    parent: Option<Context>,
    /// The part of a chunk that did not fit the reader's buffer.
    unread: Bytes,
    failure: Option<Error>,
    span: Span,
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

    pub(super) fn set_follow_up(&mut self, work: BoxFuture<'static, Result<()>>) {
        let as_body = unfold(work, |work| async { work.await.map(|()| None) });
        self.follow_up = Some(Exclusive::new(Box::pin(as_body)));
    }

    /// Returns whether there is a follow-up.
    pub(super) fn defer_follow_up(&mut self) -> bool {
        self.is_deferred = true;
        self.follow_up.is_some()
    }

    pub(super) fn is_follow_up_deferred(&self) -> bool {
        self.is_deferred && self.follow_up.is_some()
    }

    pub(super) fn release_follow_up(&mut self) {
        self.is_deferred = false;
    }

    pub(super) fn watch(&mut self, cx: Context, watchdog: Watchdog, span: Span, length: Option<u64>) {
        self.span = span;
        self.parent = None;
        cx.begin_download(length);
        let throttle = Throttle::new(cx.settings().rate_limit);
        self.watch = Some(Watch { cx, watchdog, throttle });
        if self.source.is_none() && self.follow_up.is_none() {
            self.end();
        }
    }

    pub(super) fn set_parent(&mut self, cx: &Context) {
        self.parent = Some(cx.clone());
    }

    pub(super) fn limit(&self, limit: Limit) -> u64 {
        self.context().or(self.parent.as_ref()).map_or(u64::MAX, |cx| cx.settings().limit(limit))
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
        if self.source.is_none() && !self.is_deferred {
            self.source = self.follow_up.take();
        }
        let Some(source) = &mut self.source else { return Poll::Ready(Ok(None)) };
        let source = source.get().as_mut();
        let chunk = ready!(match &mut self.watch {
            Some(watch) => self.span.in_scope(|| watch.poll(source, task)),
            None => source.poll_chunk(task),
        })?;
        match (&chunk, &self.parent) {
            (None, _) if self.follow_up.is_some() => {
                self.source = None;
                if let Some(cx) = self.context() {
                    // The time that it takes to store the body is not the server's stall.
                    cx.await_server(false);
                }
                return self.poll_next(task);
            }
            (None, _) => self.end(),
            (Some(chunk), Some(parent)) => parent.count_nested(chunk.len())?,
            (Some(_), None) => {}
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
            self.span.record_error(&error);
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
        self.follow_up = None;
        self.span = Span::default();
        if let Some(cx) = self.context() {
            cx.finish();
        }
    }
}

impl Drop for BodyStream {
    fn drop(&mut self) {
        // A protocol may keep the context for longer; the permit must not wait for that.
        if self.source.is_some() || self.follow_up.is_some() {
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
