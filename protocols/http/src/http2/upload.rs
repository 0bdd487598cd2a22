//! Sends a request's body on a stream, as fast as the server's window allows.

use std::task::{self, Poll, ready};

use bytes::Bytes;
use h2::{Reason, SendStream};
use haulyard_core::Result;

use crate::payload::{Payload, Piece};

pub(super) struct Upload {
    stream: SendStream<Bytes>,
    pub(super) payload: Box<Payload>,
    piece: Piece,
}

pub(super) enum UploadEnd {
    Complete,
    /// The server said that it does not need the rest (RFC 9113, section 8.1).
    Declined,
    Broken(h2::Error),
}

impl Upload {
    pub(super) fn new(stream: SendStream<Bytes>, payload: Box<Payload>) -> Self {
        Self { stream, payload, piece: Piece::default() }
    }

    /// Fails only if the body cannot be read.
    pub(super) fn poll(&mut self, task: &mut task::Context<'_>) -> Poll<Result<UploadEnd>> {
        loop {
            if let Poll::Ready(end) = self.poll_reset(task) {
                return Poll::Ready(Ok(end));
            }
            if self.piece.bytes.is_empty() {
                self.piece = ready!(self.payload.poll_piece(task))?;
            }
            let Piece { bytes, is_last } = &mut self.piece;
            self.stream.reserve_capacity(bytes.len());
            let mut room = self.stream.capacity();
            if room == 0 && !bytes.is_empty() {
                match ready!(self.stream.poll_capacity(task)) {
                    Some(Ok(granted)) => room = granted,
                    Some(Err(cause)) => return Poll::Ready(Ok(self.closed(cause, task))),
                    None => return Poll::Ready(Ok(self.closed(Reason::STREAM_CLOSED.into(), task))),
                }
            }
            let data = bytes.split_to(room.min(bytes.len()));
            let ends = *is_last && bytes.is_empty();
            if let Err(cause) = self.stream.send_data(data, ends) {
                return Poll::Ready(Ok(self.closed(cause, task)));
            }
            if ends {
                return Poll::Ready(Ok(UploadEnd::Complete));
            }
        }
    }

    fn poll_reset(&mut self, task: &mut task::Context<'_>) -> Poll<UploadEnd> {
        self.stream.poll_reset(task).map(|reset| match reset {
            Ok(Reason::NO_ERROR) => UploadEnd::Declined,
            Ok(reason) => UploadEnd::Broken(reason.into()),
            Err(cause) => UploadEnd::Broken(cause),
        })
    }

    /// A reset may have arrived since the last look, and says more than `cause` does.
    fn closed(&mut self, cause: h2::Error, task: &mut task::Context<'_>) -> UploadEnd {
        match self.poll_reset(task) {
            Poll::Ready(end) => end,
            Poll::Pending => UploadEnd::Broken(cause),
        }
    }
}
