//! HTTP/2 (RFC 9113). Each connection has one task, which ends with the last handle to it.

mod driver;
mod errors;
mod pool;
mod receiver;
mod socket;
mod upload;
mod window;

use std::future::poll_fn;
use std::sync::{Arc, Mutex};
use std::task::{self, Poll, ready};

use bytes::Bytes;
use haulyard_core::protocol::Context;
use haulyard_core::sync::lock;
use haulyard_core::{Error, ErrorKind, Limit, Phase, Request, Result};
use http::header::{CONNECTION, HOST, TE, TRANSFER_ENCODING, UPGRADE};
use http::response::Parts;
use http::{HeaderName, StatusCode, Uri, Version};
use tokio::time::Instant;

pub(crate) use self::pool::{Http2Pool, StreamPermit};
use self::receiver::{Item, Receiver};
use self::upload::{Upload, UploadEnd};
use self::window::WindowMeter;
use crate::failure::{self, Delivery, Failure};
use crate::fields::Fields;
use crate::head::Head;
use crate::incoming::Trailers;
use crate::outgoing::Outgoing;
use crate::{HttpOptions, target, trace};

/// One request and its response. Dropping it resets a stream that has not ended.
pub(crate) struct Exchange {
    receiver: Arc<Mutex<Receiver>>,
    upload: Option<Upload>,
    upload_failure: Option<h2::Error>,
    meter: Option<WindowMeter>,
    trailers: Trailers,
    /// Whether the last poll found nothing from the server.
    is_waiting: bool,
    cx: Context,
    permit: StreamPermit,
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
        trace::sent(cx, &outgoing);
        let payload = outgoing.payload(cx);
        let (response, stream) = permit.send(message(outgoing, request)?, payload.is_none()).map_err(|cause| {
            permit.retire();
            let Failure { error, delivery } = errors::before_head(cause, &permit, request);
            Failure { error, delivery: if delivery == Delivery::Refused { delivery } else { Delivery::Unsent } }
        })?;
        let receiver = Arc::new(Mutex::new(Receiver::new(response)));
        permit.state().add_receiver(&receiver);
        let upload = payload.map(|payload| Upload::new(stream, payload));
        Ok(Self {
            receiver,
            upload,
            upload_failure: None,
            meter: None,
            trailers: Trailers::default(),
            is_waiting: false,
            cx: cx.clone(),
            permit,
        })
    }

    /// Sends the body until the head of the final response has arrived.
    pub(crate) async fn head(&mut self, request: &Request) -> Result<Head, Failure> {
        let sent = Instant::now();
        let mut interims = 0;
        poll_fn(|task| {
            loop {
                self.is_waiting = false;
                let next = lock(&self.receiver).poll_next(task);
                let parts = match next {
                    Poll::Ready(Ok(Item::Head(parts))) => parts,
                    Poll::Ready(Ok(_)) => return Poll::Ready(Err(failure::malformed("no head").into())),
                    Poll::Ready(Err(cause)) => return Poll::Ready(Err(self.broken(cause, interims > 0, request))),
                    Poll::Pending => {
                        let _ = self.poll_upload(task)?;
                        self.is_waiting = true;
                        return Poll::Pending;
                    }
                };
                if interims == 0 {
                    self.cx.mark(Phase::FirstByte);
                }
                let mut head = read_head(*parts, request)?;
                trace::received_over_http2(&self.cx, &mut head);
                let is_interim = head.is_interim(&mut interims, request, &self.cx);
                let is_interim = is_interim.inspect_err(|_| self.permit.retire())?;
                if let Some(upload) = self.upload.as_mut().filter(|_| !is_interim || head.status == 100) {
                    upload.payload.proceed();
                }
                if !is_interim {
                    self.meter = Some(WindowMeter::new(sent, Instant::now()));
                    return Poll::Ready(Ok(head));
                }
            }
        })
        .await
    }

    pub(crate) fn is_uploading(&self) -> bool {
        self.upload.is_some() || self.upload_failure.is_some()
    }

    /// Leaves the stream open, since ending it would tell the server that the body is complete.
    pub(crate) fn stop_upload(&mut self) {
        self.upload = None;
        self.upload_failure = None;
    }

    /// Fails only if the body cannot be read. A server that takes no more may still have answered.
    pub(crate) fn poll_upload(&mut self, task: &mut task::Context<'_>) -> Poll<Result<()>> {
        let Some(upload) = &mut self.upload else { return Poll::Ready(Ok(())) };
        let end = ready!(upload.poll(task));
        self.upload = None;
        match end? {
            UploadEnd::Complete => {}
            UploadEnd::Declined => self.cx.note(format_args!("the server does not need the rest of the body")),
            UploadEnd::Broken(cause) => self.upload_failure = Some(cause),
        }
        Poll::Ready(Ok(()))
    }

    /// The reason why the server did not get the whole request, if it did not.
    pub(crate) fn take_upload_failure(&mut self) -> Option<Error> {
        let cause = self.upload_failure.take()?;
        Some(Error::new(ErrorKind::Send, "the stream was closed").with_source(cause))
    }

    pub(crate) fn trailers(&self) -> Trailers {
        self.trailers.clone()
    }

    pub(crate) fn is_at_end(&self) -> bool {
        lock(&self.receiver).is_at_end()
    }

    pub(crate) fn poll_data(&mut self, task: &mut task::Context<'_>) -> Poll<Result<Option<Bytes>>> {
        let next = lock(&self.receiver).poll_next(task);
        self.is_waiting = next.is_pending();
        Poll::Ready(match ready!(next) {
            Ok(Item::Data(data)) => {
                self.grow_window_if_useful(data.len());
                Ok(Some(data))
            }
            Ok(Item::End { trailers }) => {
                if let Some(trailers) = trailers {
                    trace::trailers_over_http2(&self.cx, &trailers);
                    let _ = self.trailers.set(*trailers);
                }
                Ok(None)
            }
            Ok(Item::Head(_)) => Err(failure::malformed("a second head")),
            Err(cause) => {
                if !cause.is_reset() {
                    self.permit.retire();
                }
                Err(errors::within_body(cause, &self.permit))
            }
        })
    }

    fn grow_window_if_useful(&mut self, bytes_read: usize) {
        let state = self.permit.state();
        if let Some(meter) = &mut self.meter
            && let Some(larger) = meter.record(bytes_read, state.window(), Instant::now)
            && self.permit.open_streams() <= window::max_streams(larger)
        {
            self.cx.note(format_args!("growing the HTTP/2 window to {} MiB", larger >> 20));
            state.grow_window(larger);
        }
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
    let from_url;
    let authority = match &host {
        Some(host) => host.as_bytes(),
        None => {
            from_url = target::authority(request);
            from_url.as_bytes()
        }
    };
    let uri = Uri::builder().scheme(url.scheme()).authority(authority).path_and_query(&*outgoing.target).build();
    let mut message = http::Request::new(());
    *message.uri_mut() = uri.map_err(|cause| {
        Error::new(ErrorKind::InvalidUrl, "HTTP/2 cannot carry this URL or Host header").with_source(cause)
    })?;
    *message.method_mut() = outgoing.method.clone();
    *message.version_mut() = Version::HTTP_2;
    *message.headers_mut() = headers;
    Ok(message)
}

fn read_head(Parts { status, headers, .. }: Parts, request: &Request) -> Result<Head> {
    if status == StatusCode::SWITCHING_PROTOCOLS {
        return Err(failure::malformed("the status 101, which HTTP/2 does not have"));
    }
    let size: usize = headers.iter().map(|(name, value)| name.as_str().len() + value.len() + ": \r\n".len()).sum();
    Limit::HeaderSize.check(size as u64, request.limit(Limit::HeaderSize))?;
    Limit::HeaderCount.check(headers.len() as u64, request.limit(Limit::HeaderCount))?;
    let mut head = Head { status, version: Version::HTTP_2, headers: headers.into(), length: None };
    if !HttpOptions::of(request).ignore_content_length {
        head.length = head.declared_length()?;
    }
    Ok(head)
}
