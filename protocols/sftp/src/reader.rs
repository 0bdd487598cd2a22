//! Reads an open file in order, with many requests in flight.

use std::collections::VecDeque;

use bytes::Bytes;
use haulyard_core::{Error, ErrorKind, Result};

use crate::link::Link;
use crate::session::{OpenFile, Pending, Share, Window};
use crate::wire::{Packet, Reply, Status};

/// The part of a file to read.
pub(crate) struct Extent {
    pub(crate) start: u64,
    /// Where to stop, if before the end of the file.
    pub(crate) end: Option<u64>,
    /// Where the bytes should end, going by the file's size. It paces the requests, but only EOF ends a file.
    pub(crate) expected_end: Option<u64>,
    /// The file's path, if the size came from a listing and may be out of date.
    pub(crate) recheck: Option<Vec<u8>>,
}

pub(crate) struct Reader {
    /// `None` once the end has been reached.
    file: Option<OpenFile>,
    closing: Option<Pending<Reply>>,
    extent: Extent,
    window: Window,
    /// In the order of their offsets, without gaps.
    reads: VecDeque<Read>,
    /// The offset of the next byte to deliver.
    position: u64,
    /// The offset of the next byte to ask for.
    requested: u64,
    read_size: u32,
    /// The length of the last reply, if it was shorter than asked.
    short_length: Option<u32>,
}

struct Read {
    length: u32,
    reply: Pending<Reply>,
    share: Share,
}

impl Reader {
    /// Sends the first requests at once.
    pub(crate) fn new(file: OpenFile, extent: Extent, link: &Link, max_requests: usize) -> Self {
        let mut reader = Self {
            file: Some(file),
            closing: None,
            window: link.session.window(max_requests),
            reads: VecDeque::new(),
            position: extent.start,
            requested: extent.start,
            extent,
            read_size: link.session.read_size(),
            short_length: None,
        };
        reader.request_more();
        reader
    }

    pub(crate) async fn next(&mut self, link: &Link) -> Result<Option<Bytes>> {
        let Some(Read { length, reply, share }) = self.reads.pop_front() else {
            self.close();
            return Ok(None);
        };
        match reply.await? {
            Reply::Data(data) => {
                self.advance(&data, length, share)?;
                Ok(Some(data))
            }
            reply if reply.has_code(Status::EOF) => {
                self.close();
                self.check_length(link).await?;
                Ok(None)
            }
            reply => {
                link.note_reply(&reply);
                Err(reply.into_error(ErrorKind::Command, "cannot read the file"))
            }
        }
    }

    /// Waits for the answer to CLOSE, which a download does not otherwise need.
    pub(crate) async fn until_closed(&mut self) -> Result<()> {
        match self.closing.take() {
            Some(closing) => closing.await.map(drop),
            None => Ok(()),
        }
    }

    fn advance(&mut self, data: &[u8], asked: u32, share: Share) -> Result<()> {
        if data.is_empty() || data.len() > asked as usize {
            let message = format!("the server answered a read of {asked} bytes with {}", data.len());
            return Err(Error::new(ErrorKind::Protocol, message));
        }
        let length = data.len() as u32;
        self.position += u64::from(length);
        // More data after a short reply shows the most that the server gives at a time.
        if let Some(most) = self.short_length.take() {
            self.read_size = self.read_size.min(most.max(MIN_READ_SIZE));
        }
        match &self.file {
            Some(file) if length < asked => {
                self.short_length = Some(length);
                let gap = asked - length;
                self.reads.push_front(Read { length: gap, reply: file.read(self.position, gap), share });
            }
            _ => self.window.release(share),
        }
        self.request_more();
        Ok(())
    }

    fn request_more(&mut self) {
        while let Some(length) = self.next_length()
            && let Some(file) = &self.file
            && let Some(share) = self.window.reserve(length)
        {
            self.reads.push_back(Read { length, reply: file.read(self.requested, length), share });
            self.requested += u64::from(length);
        }
    }

    /// The length of the next read, unless enough has been asked for.
    fn next_length(&self) -> Option<u32> {
        let until = |end: u64| end.saturating_sub(self.requested).min(self.read_size.into()) as u32;
        let most = until(self.extent.end.unwrap_or(u64::MAX));
        let length = match self.extent.expected_end.filter(|end| self.position <= *end) {
            Some(end) if self.requested < end => until(end),
            // One small read beyond the expected end finds the EOF in the same round trip.
            Some(end) if self.requested == end => most.min(PROBE_SIZE),
            Some(_) => 0,
            // Without a size to go by, a file is guessed to be twice as long as what has come.
            None if self.requested - self.position <= self.position - self.extent.start => most,
            None => 0,
        };
        (length > 0).then_some(length)
    }

    fn close(&mut self) {
        self.reads.clear();
        if let Some(file) = self.file.take() {
            self.closing = Some(file.close());
        }
    }

    async fn check_length(&self, link: &Link) -> Result<()> {
        let Some(expected) = self.extent.expected_end.filter(|end| self.position < *end) else { return Ok(()) };
        if let Some(path) = &self.extent.recheck {
            let attributes = link.try_stat(Packet::Stat(path)).await?;
            if attributes.is_some_and(|attributes| attributes.size == Some(self.position)) {
                return Ok(());
            }
        }
        let message = format!("the file ended at {} of {expected} bytes", self.position);
        Err(Error::new(ErrorKind::Incomplete, message))
    }
}

const MIN_READ_SIZE: u32 = 1 << 10;
const PROBE_SIZE: u32 = 4 << 10;
