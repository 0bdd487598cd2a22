//! Reads a body on the runtime while another thread writes it.
//!
//! Chunks pile up, uncopied, while the last batch is being written. The writer takes the next batch
//! by itself, so on a fast network it never waits for the runtime. It gives its thread back when
//! nothing is ready, and a small body costs one change of thread in all.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::{Arc, Mutex, Weak};
use std::task::{self, Poll, Waker, ready};

use bytes::Bytes;
use tokio::task::JoinHandle;

use super::sink::{Target, unwritable};
use crate::sync::lock;
use crate::{Response, Result, callback};

/// Returns the size of the body. What arrived before a failure is still written.
pub(super) async fn fill(target: Box<dyn Target>, response: &mut Response) -> Result<u64> {
    let mut reader = Reader { response, queue: Arc::default(), total: 0, outcome: None };
    let mut idle_target = Some(target);
    let mut writing: Option<JoinHandle<Result<_>>> = None;
    poll_fn(|task| {
        loop {
            reader.read_available(writing.is_some(), task);
            if let Some(job) = &mut writing {
                let joined = ready!(Pin::new(job).poll(task));
                idle_target = joined.map_err(|cause| unwritable(cause.into()))??;
                writing = None;
                continue;
            }
            let Some(target) = idle_target.take() else {
                return Poll::Ready(reader.outcome.take().unwrap_or(Ok(())).map(|()| reader.total));
            };
            let Some(batch) = take_batch(&reader.queue) else {
                idle_target = Some(target);
                return Poll::Pending;
            };
            let queue = Arc::downgrade(&reader.queue);
            let job = move || callback::guard("the writer", || write(target, batch, &queue))?;
            writing = Some(tokio::task::spawn_blocking(job));
        }
    })
    .await
}

struct Reader<'a> {
    response: &'a mut Response,
    queue: Arc<Mutex<Queue>>,
    total: u64,
    /// Set once the body has ended.
    outcome: Option<Result<()>>,
}

#[derive(Default)]
struct Queue {
    batch: Batch,
    /// The reader, if it waits for room.
    waker: Option<Waker>,
}

#[derive(Default)]
struct Batch {
    chunks: Vec<Bytes>,
    size: usize,
    end: Option<End>,
}

enum End {
    Whole,
    Failed,
}

impl Reader<'_> {
    /// Adds to the queue until it is full, or the network has no more.
    fn read_available(&mut self, is_writing: bool, task: &mut task::Context<'_>) {
        while self.outcome.is_none() && self.has_room(is_writing, task) {
            let Poll::Ready(next) = self.response.poll_body(task) else { return };
            let batch = &mut lock(&self.queue).batch;
            match next {
                Ok(Some(chunk)) => {
                    self.total += chunk.len() as u64;
                    batch.size += chunk.len();
                    batch.chunks.push(chunk);
                }
                last => {
                    batch.end = Some(if last.is_ok() { End::Whole } else { End::Failed });
                    self.outcome = Some(last.map(drop));
                }
            }
        }
    }

    fn has_room(&self, is_writing: bool, task: &task::Context<'_>) -> bool {
        let mut queue = lock(&self.queue);
        if self.response.0.is_lockstep {
            return !is_writing && queue.batch.chunks.is_empty();
        }
        let has_room = queue.batch.size < BATCH_SIZE && queue.batch.chunks.len() < BATCH_CHUNKS;
        if !has_room && is_writing {
            queue.waker = Some(task.waker().clone());
        }
        has_room
    }
}

/// Writes `batch` and any that follow at once. Returns the target, unless the body has ended.
fn write(mut target: Box<dyn Target>, mut batch: Batch, queue: &Weak<Mutex<Queue>>) -> Result<Option<Box<dyn Target>>> {
    loop {
        if !batch.chunks.is_empty() {
            // Taken, so that the protocol has its buffers back before the reader wakes.
            target.write(&std::mem::take(&mut batch.chunks))?;
        }
        match batch.end {
            Some(End::Whole) => return target.finish().map(|()| None),
            Some(End::Failed) => return Ok(None),
            None => {}
        }
        // The queue is gone if the transfer was cancelled.
        match queue.upgrade().and_then(|queue| take_batch(&queue)) {
            Some(next) => batch = next,
            None => return Ok(Some(target)),
        }
    }
}

/// `None` if there is nothing to do.
fn take_batch(queue: &Mutex<Queue>) -> Option<Batch> {
    let Queue { batch, waker } = std::mem::take(&mut *lock(queue));
    if let Some(waker) = waker {
        waker.wake();
    }
    (!batch.chunks.is_empty() || batch.end.is_some()).then_some(batch)
}

const BATCH_SIZE: usize = 1 << 20;
const BATCH_CHUNKS: usize = 256;
