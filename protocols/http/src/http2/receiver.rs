//! The receiving half of a stream.
//!
//! h2 spends about 256 bytes on each unread frame, and ends the connection when small frames pass
//! its budget. So the connection's task now and then moves unread frames here, where small ones are
//! joined. They still count against the stream's window until the application reads them.

use std::collections::VecDeque;
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};

use bytes::{Bytes, BytesMut};
use h2::RecvStream;
use h2::client::ResponseFuture;
use http::HeaderMap;
use http::response::Parts;

pub(super) struct Receiver {
    response: ResponseFuture,
    body: Option<RecvStream>,
    /// What was taken from h2 ahead of the reader.
    queue: VecDeque<Result<Item, h2::Error>>,
    /// Small frames that follow the queue.
    joined: BytesMut,
    /// Whether h2 has given the end of the stream, or an error.
    has_ended: bool,
    /// The reader's waker. h2 keeps only that of the last poll, so reading ahead must use the same.
    reader: Waker,
}

/// A stream is any interim heads, the final head, any data, and the end.
pub(super) enum Item {
    Head(Box<Parts>),
    Data(Bytes),
    End { trailers: Option<Box<HeaderMap>> },
}

impl Receiver {
    pub(super) fn new(response: ResponseFuture) -> Self {
        Self {
            response,
            body: None,
            queue: VecDeque::new(),
            joined: BytesMut::new(),
            has_ended: false,
            reader: Waker::noop().clone(),
        }
    }

    /// Returns the next item, and opens the window by the size of its data.
    pub(super) fn poll_next(&mut self, task: &mut Context<'_>) -> Poll<Result<Item, h2::Error>> {
        self.queue_joined();
        let next = match self.queue.pop_front() {
            Some(next) => Poll::Ready(next),
            None => self.poll_stream(task),
        };
        match (&next, &mut self.body) {
            (Poll::Pending, _) => self.reader.clone_from(task.waker()),
            (Poll::Ready(Ok(Item::Data(data))), Some(body)) => body.flow_control().release_capacity(data.len())?,
            _ => {}
        }
        next
    }

    /// Whether the stream has ended well, and nothing is left to read.
    pub(super) fn is_at_end(&self) -> bool {
        self.queue.is_empty() && self.joined.is_empty() && self.body.as_ref().is_some_and(RecvStream::is_end_stream)
    }

    /// Takes all that h2 holds for this stream.
    pub(super) fn read_ahead(&mut self) {
        let reader = self.reader.clone();
        while !self.has_ended {
            match self.poll_stream(&mut Context::from_waker(&reader)) {
                Poll::Pending => return,
                Poll::Ready(Ok(Item::Data(data))) if data.len() < SMALL_FRAME => {
                    self.joined.extend_from_slice(&data);
                    if self.joined.len() >= MAX_JOINED {
                        self.queue_joined();
                    }
                }
                Poll::Ready(next) => {
                    self.queue_joined();
                    self.queue.push_back(next);
                }
            }
        }
    }

    fn queue_joined(&mut self) {
        if !self.joined.is_empty() {
            self.queue.push_back(Ok(Item::Data(self.joined.split().freeze())));
        }
    }

    fn poll_stream(&mut self, task: &mut Context<'_>) -> Poll<Result<Item, h2::Error>> {
        let next = ready!(match &mut self.body {
            Some(body) => poll_body(body, task),
            None => self.poll_head(task),
        });
        self.has_ended = matches!(next, Ok(Item::End { .. }) | Err(_));
        Poll::Ready(next)
    }

    fn poll_head(&mut self, task: &mut Context<'_>) -> Poll<Result<Item, h2::Error>> {
        if let Some(interim) = ready!(self.response.poll_informational(task)) {
            let (parts, ()) = interim?.into_parts();
            return Poll::Ready(Ok(Item::Head(Box::new(parts))));
        }
        let (parts, body) = ready!(Pin::new(&mut self.response).poll(task))?.into_parts();
        self.body = Some(body);
        Poll::Ready(Ok(Item::Head(Box::new(parts))))
    }
}

fn poll_body(body: &mut RecvStream, task: &mut Context<'_>) -> Poll<Result<Item, h2::Error>> {
    while let Some(data) = ready!(body.poll_data(task)).transpose()? {
        if !data.is_empty() {
            return Poll::Ready(Ok(Item::Data(data)));
        }
    }
    let trailers = ready!(body.poll_trailers(task))?;
    Poll::Ready(Ok(Item::End { trailers: trailers.map(Box::new) }))
}

/// A smaller frame is copied, which also frees the read buffer that it is a slice of.
const SMALL_FRAME: usize = 4 << 10;
const MAX_JOINED: usize = 60 << 10;
