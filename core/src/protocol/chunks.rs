//! A stream of bytes that can fail.

use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use futures_core::Stream;

use crate::Result;

/// A body, piece by piece. [`unfold`] makes one from an async function.
pub trait Chunks: Send + 'static {
    /// Returns the next piece, or `None` at the end. It is not called again after the end or an error.
    fn poll_chunk(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<Option<Bytes>>>;

    /// Awaits the next piece. Cancel-safe.
    fn next_chunk(&mut self) -> impl Future<Output = Result<Option<Bytes>>> + Send
    where
        Self: Sized + Unpin,
    {
        std::future::poll_fn(|cx| Pin::new(&mut *self).poll_chunk(cx))
    }
}

/// A body that is all in memory.
impl Chunks for Bytes {
    fn poll_chunk(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<Option<Bytes>>> {
        Poll::Ready(Ok(Some(std::mem::take(&mut *self)).filter(|bytes| !bytes.is_empty())))
    }
}

/// Makes [`Chunks`] from a function that takes a state and returns the next piece with the next state.
///
/// ```
/// use haulyard_core::{Bytes, protocol::unfold};
///
/// let countdown = unfold(3u8, |left| async move {
///     Ok((left > 0).then(|| (Bytes::from(format!("{left}\n")), left - 1)))
/// });
/// ```
pub fn unfold<S, F, Fut>(state: S, next: F) -> impl Chunks + Unpin
where
    S: Send + 'static,
    F: FnMut(S) -> Fut + Send + 'static,
    Fut: Future<Output = Result<Option<(Bytes, S)>>> + Send + 'static,
{
    Unfolded(Box::pin(futures_util::stream::try_unfold(state, next)))
}

struct Unfolded<S>(Pin<Box<S>>);

impl<S: Stream<Item = Result<Bytes>> + Send + 'static> Chunks for Unfolded<S> {
    fn poll_chunk(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<Option<Bytes>>> {
        self.0.as_mut().poll_next(cx).map(Option::transpose)
    }
}
