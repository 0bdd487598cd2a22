//! Reads a request's body, and checks it against its declared length.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};

use bytes::{Bytes, BytesMut};
use futures_util::{Stream, StreamExt};
use tokio::io::{AsyncRead, AsyncReadExt};

use super::body::{Source, replay_error};
use crate::protocol::{Chunks, unfold};
use crate::sync::lock;
use crate::{Body, Error, ErrorKind, Result, callback};

/// Opens each part only when it is reached, so a stream stays intact until its first byte is wanted.
pub(super) struct BodyReader {
    unopened: Source,
    /// The parts to come, the next one last.
    parts: Vec<Body>,
    current: Option<Pin<Box<dyn Chunks>>>,
    to_skip: u64,
    remaining: Option<u64>,
}

impl BodyReader {
    pub(super) fn new(body: &Body) -> Self {
        let unopened = body.source.clone();
        Self { unopened, parts: Vec::new(), current: None, to_skip: body.skipped, remaining: body.length() }
    }

    fn poll_source(&mut self, cx: &mut Context<'_>) -> Poll<Result<Option<Bytes>>> {
        loop {
            if let Some(current) = &mut self.current {
                let poll = callback::guard("the body's stream", || current.as_mut().poll_chunk(cx))?;
                match ready!(poll)? {
                    Some(chunk) => return Poll::Ready(Ok(Some(chunk))),
                    None => self.current = None,
                }
            }
            match std::mem::take(&mut self.unopened) {
                Source::Empty => match self.parts.pop() {
                    Some(part) => self.current = Some(Box::pin(Self::new(&part))),
                    None => return Poll::Ready(Ok(None)),
                },
                Source::Bytes(bytes) => return Poll::Ready(Ok(Some(bytes))),
                Source::Parts(parts) => self.parts.extend(parts.iter().rev().cloned()),
                Source::Stream(stream, _) => {
                    self.current = Some(lock(&stream).take().ok_or_else(|| replay_error("once it has been read"))?);
                }
                Source::File(file, end) => {
                    let offset = self.to_skip.min(end);
                    self.to_skip -= offset;
                    self.current = Some(Box::pin(from_blocking(FileRange { file, offset, end })));
                }
            }
        }
    }

    /// `chunk` is `None` at the end of the body.
    fn check_length(&mut self, chunk: Option<&Bytes>) -> Result<()> {
        let Some(remaining) = &mut self.remaining else { return Ok(()) };
        let mismatch = |how| Error::new(ErrorKind::Read, format!("the body is {how} than its declared length"));
        match chunk {
            Some(chunk) if chunk.len() as u64 > *remaining => return Err(mismatch("longer")),
            Some(chunk) => *remaining -= chunk.len() as u64,
            None if *remaining > 0 => return Err(mismatch("shorter")),
            None => {}
        }
        Ok(())
    }
}

impl Chunks for BodyReader {
    fn poll_chunk(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<Option<Bytes>>> {
        loop {
            let mut chunk = ready!(self.poll_source(cx))?;
            if let Some(chunk) = &mut chunk {
                let skipped = self.to_skip.min(chunk.len() as u64);
                self.to_skip -= skipped;
                bytes::Buf::advance(chunk, skipped as usize);
                if chunk.is_empty() {
                    continue;
                }
            }
            self.check_length(chunk.as_ref())?;
            return Poll::Ready(Ok(chunk));
        }
    }
}

/// Clones of a body share one descriptor, so each read seeks first.
struct FileRange {
    file: Arc<Mutex<File>>,
    offset: u64,
    end: u64,
}

impl Read for FileRange {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = lock(&self.file);
        file.seek(SeekFrom::Start(self.offset))?;
        let count = (&*file).take(self.end - self.offset).read(buffer)?;
        self.offset += count as u64;
        Ok(count)
    }
}

pub(super) fn from_async(reader: impl AsyncRead + Send + 'static) -> impl Chunks {
    unfold((Box::pin(reader), BytesMut::new()), |(mut reader, mut buffer)| async move {
        if buffer.capacity() < MIN_READ {
            buffer.reserve(4 * MIN_READ);
        }
        let count = reader.read_buf(&mut buffer).await.map_err(read_error)?;
        if count == 0 {
            return Ok(None);
        }
        let chunk = buffer.split().freeze();
        Ok(Some((chunk, (reader, buffer))))
    })
}

pub(super) fn from_stream<B, E>(stream: impl Stream<Item = Result<B, E>> + Send + 'static) -> impl Chunks
where
    B: Into<Bytes>,
    E: Into<Box<dyn std::error::Error + Send + Sync>>,
{
    unfold(Box::pin(stream), |mut stream| async move {
        let chunk = stream.next().await.transpose().map_err(read_error)?;
        Ok(chunk.map(|chunk| (chunk.into(), stream)))
    })
}

pub(super) fn from_blocking(reader: impl Read + Send + 'static) -> impl Chunks {
    unfold((reader, MIN_READ), |(mut reader, size)| async move {
        let read = move || {
            let mut buffer = vec![0; size];
            let count = loop {
                match callback::guard("the body's reader", || reader.read(&mut buffer))? {
                    Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                    result => break result.map_err(read_error)?,
                }
            };
            if count == 0 {
                return Ok(None);
            }
            buffer.truncate(count);
            // Each read costs a change of thread, so a fast source gets larger ones.
            let next_size = (count * 4).clamp(MIN_READ, MAX_READ);
            Ok(Some((Bytes::from(buffer), (reader, next_size))))
        };
        tokio::task::spawn_blocking(read).await.map_err(read_error)?
    })
}

fn read_error(cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Error {
    Error::new(ErrorKind::Read, "cannot read the request's body").with_source(cause)
}

const MIN_READ: usize = 16 << 10;
const MAX_READ: usize = 512 << 10;
