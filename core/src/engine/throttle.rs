//! Holds chunks back to keep to a rate limit.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use tokio::time::{Instant, Sleep};

use crate::Result;
use crate::protocol::Chunks;

/// Passes on a source's chunks, never an empty one, and under a limit in small, evenly spaced pieces.
pub(crate) struct Throttle(Option<Box<Pace>>);

struct Pace {
    bytes_per_second: u64,
    held: Bytes,
    /// When the last piece was due, or the next one is.
    timer: Option<Pin<Box<Sleep>>>,
    next_piece: Option<usize>,
}

impl Throttle {
    pub(crate) fn new(bytes_per_second: Option<u64>) -> Self {
        let pace = |bytes_per_second| Pace { bytes_per_second, held: Bytes::new(), timer: None, next_piece: None };
        Self(bytes_per_second.map(pace).map(Box::new))
    }

    pub(crate) fn poll_chunk(
        &mut self,
        mut source: Pin<&mut dyn Chunks>,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Option<Bytes>>> {
        loop {
            if let Some(pace) = self.0.as_mut().filter(|pace| !pace.held.is_empty()) {
                return pace.poll_piece(cx).map(|piece| Ok(Some(piece)));
            }
            match (ready!(source.as_mut().poll_chunk(cx))?, &mut self.0) {
                (Some(chunk), _) if chunk.is_empty() => {}
                (Some(chunk), Some(pace)) => pace.held = chunk,
                (chunk, _) => return Poll::Ready(Ok(chunk)),
            }
        }
    }

    pub(crate) fn is_holding(&self) -> bool {
        self.0.as_ref().is_some_and(|pace| !pace.held.is_empty())
    }
}

impl Pace {
    fn poll_piece(&mut self, cx: &mut Context<'_>) -> Poll<Bytes> {
        let now = Instant::now();
        let timer = self.timer.get_or_insert_with(|| Box::pin(tokio::time::sleep_until(now)));
        let size = *self.next_piece.get_or_insert_with(|| {
            let size = (self.held.len() as u64).min(self.bytes_per_second.div_ceil(10));
            // A slow source or reader earns a little credit, not a burst.
            let start = timer.deadline().max(now.checked_sub(Duration::from_millis(100)).unwrap_or(now));
            timer.as_mut().reset(start + Duration::from_secs_f64(size as f64 / self.bytes_per_second as f64));
            size as usize
        });
        if timer.deadline() > now {
            ready!(timer.as_mut().poll(cx));
        }
        self.next_piece = None;
        Poll::Ready(self.held.split_to(size))
    }
}
