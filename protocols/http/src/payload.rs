//! A request's body while it is being sent, in either HTTP version.

use std::pin::Pin;
use std::task::{self, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use haulyard_core::protocol::{Chunks, Context, Upload};
use haulyard_core::{Body, Error, ErrorKind, Result};
use tokio::time::Sleep;

pub(crate) struct Payload {
    upload: Upload,
    /// Runs while the body waits for `100 Continue`.
    wait: Option<Pin<Box<Sleep>>>,
    remaining: Option<u64>,
    /// The piece that completes the declared length. It is held back until the body has ended, so
    /// that the server never takes the start of a longer body for a whole one.
    last: Bytes,
}

#[derive(Default)]
pub(crate) struct Piece {
    /// Only the last can be empty.
    pub(crate) bytes: Bytes,
    pub(crate) is_last: bool,
}

impl Payload {
    pub(crate) fn new(body: &Body, length: Option<u64>, wait: Option<Duration>, cx: &Context) -> Self {
        let wait = wait.map(|limit| Box::pin(tokio::time::sleep(limit)));
        Self { upload: cx.upload(body), wait, remaining: length, last: Bytes::new() }
    }

    /// Ends the wait for `100 Continue`.
    pub(crate) fn proceed(&mut self) {
        self.wait = None;
    }

    pub(crate) fn poll_piece(&mut self, task: &mut task::Context<'_>) -> Poll<Result<Piece>> {
        if let Some(wait) = &mut self.wait {
            ready!(wait.as_mut().poll(task));
            self.proceed();
        }
        while let Some(bytes) = ready!(Pin::new(&mut self.upload).poll_chunk(task))? {
            if let Some(remaining) = &mut self.remaining {
                *remaining = remaining.checked_sub(bytes.len() as u64).ok_or_else(|| wrong_length("longer"))?;
            }
            match self.remaining {
                _ if bytes.is_empty() => {}
                Some(0) => self.last = bytes,
                _ => return Poll::Ready(Ok(Piece { bytes, is_last: false })),
            }
        }
        Poll::Ready(match self.remaining {
            Some(1..) => Err(wrong_length("shorter")),
            _ => Ok(Piece { bytes: std::mem::take(&mut self.last), is_last: true }),
        })
    }
}

fn wrong_length(how: &str) -> Error {
    Error::new(ErrorKind::Read, format!("the body is {how} than its declared length"))
}
