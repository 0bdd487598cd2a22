//! The rest of an exchange once the head has arrived: the response's body, and any upload that goes on.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::Pin;
use std::sync::{Arc, OnceLock};
use std::task::{self, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use haulyard_core::protocol::{Chunks, Context};
use haulyard_core::{ErrorKind, Result};
use http::HeaderMap;

use crate::logins::LoginState;
use crate::{failure, http1, http2};

/// Where the trailers go when they arrive.
pub(crate) type Trailers = Arc<OnceLock<HeaderMap>>;

pub(crate) struct Incoming {
    exchange: Exchange,
    /// What was read while the upload was being finished.
    early: VecDeque<Bytes>,
    has_ended: bool,
    trailers: Option<Trailers>,
}

enum Exchange {
    Http1(http1::Exchange),
    Http2(Box<http2::Exchange>),
}

impl Incoming {
    pub(crate) fn http1(exchange: http1::Exchange) -> Self {
        let trailers = exchange.trailers();
        Self { exchange: Exchange::Http1(exchange), trailers, early: VecDeque::new(), has_ended: false }
    }

    pub(crate) fn http2(exchange: Box<http2::Exchange>) -> Self {
        let trailers = Some(exchange.trailers());
        Self { exchange: Exchange::Http2(exchange), trailers, early: VecDeque::new(), has_ended: false }
    }

    pub(crate) fn login_state(&mut self) -> Option<&mut LoginState> {
        match &mut self.exchange {
            Exchange::Http1(exchange) => exchange.login_state(),
            Exchange::Http2(_) => None,
        }
    }

    /// `None` if the body cannot have trailers.
    pub(crate) fn take_trailers(&mut self) -> Option<Trailers> {
        self.trailers.take()
    }

    pub(crate) fn is_uploading(&self) -> bool {
        match &self.exchange {
            Exchange::Http1(exchange) => exchange.is_uploading(),
            Exchange::Http2(exchange) => exchange.is_uploading(),
        }
    }

    pub(crate) fn stop_upload(&mut self, cx: &Context) {
        if !self.is_uploading() {
            return;
        }
        cx.note(format_args!("the server has answered, so the rest of the body is not sent"));
        match &mut self.exchange {
            Exchange::Http1(exchange) => exchange.stop_upload(),
            Exchange::Http2(exchange) => exchange.stop_upload(),
        }
    }

    /// Continues an upload that the server accepted early, since a caller who looks only at the
    /// status would cut it short. If the server sends a lot meanwhile, as an echo does, reading the
    /// body drives the rest.
    pub(crate) async fn finish_upload(&mut self) -> Result<()> {
        let mut held = 0;
        poll_fn(|task| {
            while self.poll_upload(task)?.is_pending() && held < MAX_BUFFERED {
                // A read can be the first to notice that the upload's connection is gone.
                let chunk = ready!(self.poll_data(task)).map_err(|error| match error.kind() {
                    ErrorKind::Receive | ErrorKind::Incomplete => failure::upload_cut(error),
                    _ => error,
                })?;
                match chunk {
                    Some(chunk) => {
                        held += chunk.len() + size_of::<Bytes>();
                        self.early.push_back(chunk);
                    }
                    None => return Poll::Pending,
                }
            }
            Poll::Ready(Ok(()))
        })
        .await
    }

    /// The body, if all of it came with the head.
    pub(crate) fn take_whole(&mut self) -> Option<Bytes> {
        if self.is_uploading() || !self.early.is_empty() {
            return None;
        }
        match &mut self.exchange {
            Exchange::Http1(exchange) => exchange.take_whole(),
            Exchange::Http2(exchange) => exchange.is_at_end().then(Bytes::new),
        }
    }

    /// Reads and drops the body, and returns the connection if it can carry another message. Unless
    /// a login needs this very connection, a new one is better than a long or slow body.
    pub(crate) async fn discard(self, is_needed: bool) -> Option<Box<http1::Connection>> {
        let Exchange::Http1(mut exchange) = self.exchange else { return None };
        let drain = async {
            let mut size = 0;
            while exchange.may_be_reused() && size <= MAX_BUFFERED {
                match poll_fn(|task| exchange.poll_data(task)).await.ok()? {
                    Some(chunk) => size += chunk.len(),
                    None => return exchange.take_connection(),
                }
            }
            None
        };
        if is_needed { drain.await } else { tokio::time::timeout(Duration::from_secs(1), drain).await.ok()? }
    }

    /// The upload of a request that succeeded must go out completely. Any other has been stopped.
    fn poll_upload(&mut self, task: &mut task::Context<'_>) -> Poll<Result<()>> {
        let cut = match &mut self.exchange {
            Exchange::Http1(exchange) => {
                ready!(exchange.poll_upload(task))?;
                exchange.take_upload_failure()
            }
            Exchange::Http2(exchange) => {
                ready!(exchange.poll_upload(task))?;
                exchange.take_upload_failure()
            }
        };
        Poll::Ready(cut.map_or(Ok(()), |cause| Err(failure::upload_cut(cause))))
    }

    fn poll_data(&mut self, task: &mut task::Context<'_>) -> Poll<Result<Option<Bytes>>> {
        if self.has_ended {
            return Poll::Ready(Ok(None));
        }
        let chunk = ready!(match &mut self.exchange {
            Exchange::Http1(exchange) => exchange.poll_data(task),
            Exchange::Http2(exchange) => exchange.poll_data(task),
        })?;
        self.has_ended = chunk.is_none();
        Poll::Ready(Ok(chunk))
    }
}

impl Chunks for Incoming {
    fn poll_chunk(self: Pin<&mut Self>, task: &mut task::Context<'_>) -> Poll<Result<Option<Bytes>>> {
        let this = self.get_mut();
        let upload = this.poll_upload(task)?;
        let chunk = match this.early.pop_front() {
            Some(chunk) => Some(chunk),
            None => ready!(this.poll_data(task))?,
        };
        if let Exchange::Http1(exchange) = &mut this.exchange {
            exchange.release();
        }
        if chunk.is_none() && upload.is_pending() { Poll::Pending } else { Poll::Ready(Ok(chunk)) }
    }
}

const MAX_BUFFERED: usize = 1 << 20;
