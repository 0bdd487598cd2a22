//! Undoes one coding of a body, a bounded chunk at a time.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, Bytes};
use haulyard_core::protocol::Chunks;
use haulyard_core::{Error, ErrorKind, Result};

use super::codec::{Codec, Coding};

pub(super) struct Layer {
    inner: Pin<Box<dyn Chunks>>,
    coding: Coding,
    /// Made on the first byte: a body of no bytes is empty, not cut.
    codec: Option<Codec>,
    input: Bytes,
    output: Vec<u8>,
    state: State,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    NeedsInput,
    MayHaveOutput,
    BetweenMembers,
    /// Past the end, by this many bytes.
    Trailing(usize),
}

impl Layer {
    pub(super) fn new(inner: Pin<Box<dyn Chunks>>, coding: Coding) -> Self {
        Self { inner, coding, codec: None, input: Bytes::new(), output: Vec::new(), state: State::NeedsInput }
    }

    /// Works on the input at hand, and returns how much of `output` that filled.
    fn step(&mut self) -> io::Result<usize> {
        let next_byte = self.input.first().copied().unwrap_or_default();
        let codec = match &mut self.codec {
            Some(codec) => codec,
            None => self.codec.insert(Codec::new(self.coding, next_byte)?),
        };
        if self.state == State::BetweenMembers && !codec.resume(next_byte) {
            self.state = State::Trailing(0);
        }
        if let State::Trailing(count) = self.state {
            let input = std::mem::take(&mut self.input);
            self.state = State::Trailing(count.saturating_add(input.len()));
            // Padding and stray line ends are harmless; anything else may be a damaged member.
            let mut excess = input.iter().skip(codec.ignored_trailing_bytes().saturating_sub(count));
            let is_padding = excess.all(|byte| *byte == 0 || byte.is_ascii_whitespace());
            return if is_padding { Ok(0) } else { Err(io::Error::other("other data follows its end")) };
        }
        if self.output.is_empty() || (self.state == State::MayHaveOutput && self.output.len() < MAX_CHUNK) {
            self.output = vec![0; (self.output.len() * 4).clamp(FIRST_CHUNK, MAX_CHUNK)];
        }
        let step = codec.step(&self.input, &mut self.output)?;
        if step.read == 0 && step.written == 0 && !step.has_ended && !self.input.is_empty() {
            return Err(io::Error::other("the data is damaged"));
        }
        self.input.advance(step.read);
        self.state = match step.has_ended {
            true => State::BetweenMembers,
            false if step.written == self.output.len() => State::MayHaveOutput,
            false => State::NeedsInput,
        };
        Ok(step.written)
    }

    fn finish(&mut self) -> Result<()> {
        if let Some(codec) = &mut self.codec
            && self.state == State::NeedsInput
            && !codec.lacks_only_trailer()
        {
            return Err(Error::new(ErrorKind::Incomplete, format!("the body's {} stream is cut", self.coding.name())));
        }
        Ok(())
    }
}

impl Chunks for Layer {
    fn poll_chunk(self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<Result<Option<Bytes>>> {
        let this = self.get_mut();
        loop {
            // A bomb never waits for the network, and must not keep time limits and other tasks from running.
            ready!(tokio::task::coop::poll_proceed(task)).made_progress();
            if this.input.is_empty() && this.state != State::MayHaveOutput {
                match ready!(this.inner.as_mut().poll_chunk(task))? {
                    Some(chunk) if chunk.is_empty() => continue,
                    Some(chunk) => this.input = chunk,
                    None => return Poll::Ready(this.finish().map(|()| None)),
                }
            }
            let written = this.step().map_err(|cause| {
                Error::new(ErrorKind::Decode, format!("the body is not valid {}", this.coding.name()))
                    .with_source(cause)
            })?;
            if written > 0 {
                return Poll::Ready(Ok(Some(Bytes::copy_from_slice(&this.output[..written]))));
            }
        }
    }
}

pub(super) const FIRST_CHUNK: usize = 8 << 10;
pub(super) const MAX_CHUNK: usize = 128 << 10;
