//! A request's body on its way out, under the transfer's rate limit and callbacks.

use std::fmt;
use std::pin::Pin;
use std::task::{self, Poll};

use bytes::Bytes;

use super::{Chunks, Context};
use crate::engine::throttle::Throttle;
use crate::request::body::OnSend;
use crate::{Body, Result, callback};

/// The [`Chunks`] of a body that is being sent, from [`Context::upload`].
///
/// A stream stays intact until the first chunk is asked for.
pub struct Upload {
    source: Pin<Box<dyn Chunks>>,
    /// What is left of a large chunk, which goes out in pieces so that progress shows.
    rest: Bytes,
    throttle: Throttle,
    on_send: Option<OnSend>,
    cx: Context,
    is_waiting: bool,
    /// False for a plugin's request inside an upload that is counted already.
    is_counted: bool,
}

impl Upload {
    pub(super) fn new(body: &Body, cx: &Context) -> Self {
        let is_counted = cx.begin_upload(body.length());
        let throttle = Throttle::new(cx.settings().rate_limit.filter(|_| is_counted));
        Self {
            source: Box::pin(body.open()),
            rest: Bytes::new(),
            throttle,
            on_send: body.on_send.clone(),
            cx: cx.clone(),
            is_waiting: false,
            is_counted,
        }
    }

    /// Time spent waiting for the application's bytes is not the server's stall.
    fn set_waiting(&mut self, is_waiting: bool) {
        if std::mem::replace(&mut self.is_waiting, is_waiting) != is_waiting {
            self.cx.await_upload(is_waiting);
        }
    }
}

impl Chunks for Upload {
    fn poll_chunk(self: Pin<&mut Self>, task: &mut task::Context<'_>) -> Poll<Result<Option<Bytes>>> {
        let this = self.get_mut();
        if this.rest.is_empty() {
            let polled = this.throttle.poll_chunk(this.source.as_mut(), task);
            this.set_waiting(polled.is_pending());
            match task::ready!(polled)? {
                Some(chunk) => this.rest = chunk,
                None => return Poll::Ready(Ok(None)),
            }
        }
        let piece = this.rest.split_to(this.rest.len().min(LARGEST_PIECE));
        if let Some(on_send) = &this.on_send {
            callback::guard("the body's callback", || on_send.0(&piece))?;
        }
        let counted =
            if this.is_counted { this.cx.count_upload(piece.len()) } else { this.cx.count_nested(piece.len()) };
        Poll::Ready(counted.map(|()| Some(piece)))
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        self.set_waiting(false);
    }
}

impl fmt::Debug for Upload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Upload").finish_non_exhaustive()
    }
}

const LARGEST_PIECE: usize = 256 << 10;
