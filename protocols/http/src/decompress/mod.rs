//! Decodes a compressed body as it arrives, in bounded memory.

mod codec;
mod layer;
#[cfg(test)]
mod tests;

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use haulyard_core::protocol::{self, Chunks, unfold};
use haulyard_core::{Error, ErrorKind, Limit, Request, Result};
use http::Method;
use http::header::{ACCEPT_ENCODING, CONTENT_ENCODING, HeaderName};

use self::codec::Coding;
use self::layer::Layer;
use crate::HttpOptions;
use crate::fields::Fields;
use crate::head::Head;
use crate::incoming::Incoming;
use crate::range::{self, ExactLength};

/// The value of `Accept-Encoding`.
pub(crate) const ACCEPTED: &str = "deflate, gzip, br, zstd";

/// Which of a response's codings are to be undone.
#[derive(Default)]
pub(crate) struct Codings {
    pub(crate) transfer: bool,
    pub(crate) content: bool,
}

impl Codings {
    /// Fails if the response is a part that cannot be decoded.
    pub(crate) fn of(request: &Request, head: &Head) -> Result<Self> {
        let options = HttpOptions::of(request);
        if options.raw || request.method() == Method::HEAD {
            return Ok(Self::default());
        }
        // This is how a plugin that needs the stored bytes overrides the client's option.
        let wants_stored_bytes = || request.headers().lines(&ACCEPT_ENCODING).eq([b"identity"]);
        let content = options.decompress && !content_codings(&head.headers).is_empty() && !wants_stored_bytes();
        if content {
            range::check_decodable(request, head)?;
        }
        let transfer = options.transfer_compression && !transfer_codings(head).is_empty();
        Ok(Self { transfer, content })
    }

    /// `part_length` is the length that `Content-Range` announced. It counts the bytes between the two steps.
    pub(crate) fn decode(
        &self,
        incoming: Incoming,
        head: &Head,
        part_length: Option<u64>,
        request: &Request,
        cx: &protocol::Context,
    ) -> Decoded {
        let max = request.limit(Limit::Encodings);
        let mut body = Decoded(Box::pin(Counted(incoming, cx.clone())));
        if self.transfer {
            body = decode(&transfer_codings(head), body, max);
        }
        if let Some(remaining) = part_length {
            body = Decoded(Box::pin(ExactLength { body, remaining }));
        }
        if self.content {
            body = decode(&content_codings(&head.headers), body, max);
        }
        body
    }
}

fn content_codings(headers: &impl Fields) -> Vec<&[u8]> {
    static NAME: HeaderName = CONTENT_ENCODING;
    let changes_bytes = |name: &&[u8]| !name.eq_ignore_ascii_case(b"identity") && !name.eq_ignore_ascii_case(b"none");
    headers.items(&NAME).filter(changes_bytes).collect()
}

/// The transfer codings that remain once the chunks have been joined.
fn transfer_codings(head: &Head) -> Vec<&[u8]> {
    let mut names: Vec<_> = head.transfer_codings().collect();
    names.pop_if(|name| name.eq_ignore_ascii_case(b"chunked"));
    names
}

/// Undoes the named codings, the last first. One that cannot be undone fails only when there are
/// bytes to decode, so that it does not spoil a redirect or an empty body.
fn decode(names: &[&[u8]], mut body: Decoded, max: u64) -> Decoded {
    match look_up(names, max) {
        Ok(codings) => {
            for coding in codings.into_iter().rev() {
                body = Decoded(Box::pin(Layer::new(body.0, coding)));
            }
            body
        }
        Err(error) => Decoded(Box::pin(unfold((body, error), |(mut body, error)| async move {
            body.next_chunk().await?.map_or(Ok(None), |_| Err(error))
        }))),
    }
}

fn look_up(names: &[&[u8]], max: u64) -> Result<Vec<Coding>> {
    Limit::Encodings.check(names.len() as u64, max)?;
    let unknown = |name| {
        let name = String::from_utf8_lossy(name);
        Error::new(ErrorKind::Decode, format!("the body's encoding, \"{name}\", is not one of {ACCEPTED}"))
    };
    names.iter().map(|name| Coding::named(name).ok_or_else(|| unknown(name))).collect()
}

/// An encoded body, whose bytes go into the transfer's stats.
struct Counted(Incoming, protocol::Context);

impl Chunks for Counted {
    fn poll_chunk(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<Result<Option<Bytes>>> {
        let chunk = ready!(Pin::new(&mut self.0).poll_chunk(task))?;
        self.1.count_encoded(chunk.as_ref().map_or(0, Bytes::len));
        Poll::Ready(Ok(chunk))
    }
}

pub(crate) struct Decoded(Pin<Box<dyn Chunks>>);

impl Chunks for Decoded {
    fn poll_chunk(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<Result<Option<Bytes>>> {
        self.0.as_mut().poll_chunk(task)
    }
}
