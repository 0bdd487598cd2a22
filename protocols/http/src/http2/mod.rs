//! HTTP/2 (RFC 9113). Each connection has one task, which ends with the last handle to it.

mod driver;
mod errors;
mod pool;
mod socket;

use std::future::poll_fn;
use std::pin::Pin;
use std::task::{self, Poll, ready};

use bytes::Bytes;
use h2::client::ResponseFuture;
use h2::{RecvStream, SendStream};
use haulyard_core::protocol::Context;
use haulyard_core::{Error, ErrorKind, Limit, Phase, Request, Result};
use http::header::{CONNECTION, HOST, TE, TRANSFER_ENCODING, UPGRADE};
use http::response::Parts;
use http::{HeaderName, StatusCode, Uri, Version};

pub(crate) use self::pool::{Http2Pool, StreamPermit};
use crate::failure::{Delivery, Failure};
use crate::fields::Fields;
use crate::head::Head;
use crate::outgoing::Outgoing;
use crate::payload::{Payload, Piece};
use crate::trace;

/// One request and its response. Dropping it resets a stream that has not ended.
pub(crate) struct Exchange {
    response: ResponseFuture,
    body: Option<RecvStream>,
    upload: Option<Upload>,
    /// Whether the last poll found nothing from the server.
    is_waiting: bool,
    cx: Context,
    permit: StreamPermit,
}

struct Upload {
    stream: SendStream<Bytes>,
    payload: Box<Payload>,
    piece: Piece,
}

impl Exchange {
    pub(crate) fn start(
        mut permit: StreamPermit,
        mut outgoing: Outgoing<'_>,
        request: &Request,
        cx: &Context,
    ) -> Result<Self, Failure> {
        if !request.headers().is_empty() {
            remove_connection_headers(&mut outgoing);
        }
        trace::sent(cx, request.method(), &outgoing);
        let payload = outgoing.payload(cx);
        let (response, stream) = permit.send(message(outgoing, request)?, payload.is_none()).map_err(|cause| {
            permit.retire();
            let Failure { error, delivery } = errors::before_head(cause, &permit, request);
            Failure { error, delivery: if delivery == Delivery::Refused { delivery } else { Delivery::Unsent } }
        })?;
        let upload = payload.map(|payload| Upload { stream, payload, piece: Piece::default() });
        Ok(Self { response, body: None, upload, is_waiting: false, cx: cx.clone(), permit })
    }

    /// Sends the body until the head of the final response has arrived.
    pub(crate) async fn head(&mut self, request: &Request) -> Result<Head, Failure> {
        let mut interims = 0;
        poll_fn(|task| {
            loop {
                self.is_waiting = false;
                let Poll::Ready(next) = self.poll_parts(task) else {
                    let _ = self.poll_upload(task)?;
                    self.is_waiting = true;
                    return Poll::Pending;
                };
                let parts = next.map_err(|cause| self.broken(cause, interims > 0, request))?;
                if interims == 0 {
                    self.cx.mark(Phase::FirstByte);
                }
                let mut head = read_head(parts, request)?;
                trace::received_over_http2(&self.cx, &mut head);
                let is_interim = head.is_interim(&mut interims, request, &self.cx);
                let is_interim = is_interim.inspect_err(|_| self.permit.retire())?;
                if let Some(upload) = self.upload.as_mut().filter(|_| !is_interim || head.status == 100) {
                    upload.payload.proceed();
                }
                if !is_interim {
                    return Poll::Ready(Ok(head));
                }
            }
        })
        .await
    }

    pub(crate) fn is_uploading(&self) -> bool {
        self.upload.is_some()
    }

    /// Leaves the stream open, since ending it would tell the server that the body is complete.
    pub(crate) fn stop_upload(&mut self) {
        self.upload = None;
    }

    /// Fails only if the body cannot be read. A server that takes no more may still have answered.
    pub(crate) fn poll_upload(&mut self, task: &mut task::Context<'_>) -> Poll<Result<()>> {
        let Some(upload) = &mut self.upload else { return Poll::Ready(Ok(())) };
        let outcome = ready!(upload.poll(task));
        self.upload = None;
        Poll::Ready(outcome)
    }

    pub(crate) fn is_at_end(&self) -> bool {
        self.body.as_ref().is_some_and(RecvStream::is_end_stream)
    }

    pub(crate) fn poll_data(&mut self, task: &mut task::Context<'_>) -> Poll<Result<Option<Bytes>>> {
        let Some(body) = &mut self.body else { return Poll::Ready(Ok(None)) };
        self.is_waiting = true;
        let outcome = loop {
            match ready!(body.poll_data(task)) {
                Some(Ok(data)) if data.is_empty() => {}
                Some(Ok(data)) => break body.flow_control().release_capacity(data.len()).map(|()| Some(data)),
                Some(Err(cause)) => break Err(cause),
                None => {
                    let trailers = ready!(body.poll_trailers(task));
                    if let Ok(Some(trailers)) = &trailers {
                        trace::trailers_over_http2(&self.cx, trailers);
                    }
                    break trailers.map(|_| None);
                }
            }
        };
        self.is_waiting = false;
        Poll::Ready(outcome.map_err(|cause| {
            if !cause.is_reset() {
                self.permit.retire();
            }
            errors::within_body(cause, &self.permit)
        }))
    }

    fn poll_parts(&mut self, task: &mut task::Context<'_>) -> Poll<Result<Parts, h2::Error>> {
        if let Some(interim) = ready!(self.response.poll_informational(task)) {
            return Poll::Ready(interim.map(|response| response.into_parts().0));
        }
        let (parts, body) = ready!(Pin::new(&mut self.response).poll(task))?.into_parts();
        self.body = Some(body);
        Poll::Ready(Ok(parts))
    }

    fn broken(&self, cause: h2::Error, has_received: bool, request: &Request) -> Failure {
        if !cause.is_reset() {
            self.permit.retire();
        }
        let failure = errors::before_head(cause, &self.permit, request);
        if has_received && failure.delivery == Delivery::Unanswered { failure.error.into() } else { failure }
    }
}

impl Drop for Exchange {
    /// A request that is cancelled while it waits may have met a dead connection, so the next one
    /// must not use it. Streams that are running go on.
    fn drop(&mut self) {
        if self.is_waiting {
            self.permit.retire();
        }
    }
}

impl Upload {
    fn poll(&mut self, task: &mut task::Context<'_>) -> Poll<Result<()>> {
        while self.stream.poll_reset(task).is_pending() {
            if self.piece.bytes.is_empty() {
                self.piece = ready!(self.payload.poll_piece(task))?;
            }
            let Piece { bytes, is_last } = &mut self.piece;
            self.stream.reserve_capacity(bytes.len());
            let room = match self.stream.capacity() {
                0 if !bytes.is_empty() => match ready!(self.stream.poll_capacity(task)) {
                    Some(Ok(room)) => room,
                    _ => break,
                },
                room => room,
            };
            let data = bytes.split_to(room.min(bytes.len()));
            let ends = *is_last && bytes.is_empty();
            if self.stream.send_data(data, ends).is_err() || ends {
                break;
            }
        }
        Poll::Ready(Ok(()))
    }
}

/// RFC 9113, section 8.2.2.
fn remove_connection_headers(outgoing: &mut Outgoing<'_>) {
    let old = ["keep-alive", "proxy-connection"].map(HeaderName::from_static);
    for name in [CONNECTION, TRANSFER_ENCODING, UPGRADE].into_iter().chain(old) {
        outgoing.headers.remove(&name);
    }
    if outgoing.headers.lines(&TE).any(|value| value != b"trailers") {
        outgoing.headers.remove(&TE);
    }
}

fn message(mut outgoing: Outgoing<'_>, request: &Request) -> Result<http::Request<()>> {
    let mut headers = outgoing.headers.take_map();
    let url = request.url();
    let host = headers.remove(HOST);
    let authority = host.as_ref().map_or(url.authority().as_bytes(), |host| host.as_bytes());
    let uri = Uri::builder().scheme(url.scheme()).authority(authority).path_and_query(outgoing.target).build();
    let mut message = http::Request::new(());
    *message.uri_mut() = uri.map_err(|cause| {
        Error::new(ErrorKind::InvalidUrl, "HTTP/2 cannot carry this URL or Host header").with_source(cause)
    })?;
    *message.method_mut() = request.method().clone();
    *message.version_mut() = Version::HTTP_2;
    *message.headers_mut() = headers;
    Ok(message)
}

fn read_head(Parts { status, headers, .. }: Parts, request: &Request) -> Result<Head> {
    if status == StatusCode::SWITCHING_PROTOCOLS {
        return Err(crate::failure::malformed("the status 101, which HTTP/2 does not have"));
    }
    let size: usize = headers.iter().map(|(name, value)| name.as_str().len() + value.len() + ": \r\n".len()).sum();
    Limit::HeaderSize.check(size as u64, request.limit(Limit::HeaderSize))?;
    Limit::HeaderCount.check(headers.len() as u64, request.limit(Limit::HeaderCount))?;
    let mut head = Head { status, version: Version::HTTP_2, headers: headers.into(), length: None };
    head.length = head.declared_length()?;
    Ok(head)
}
