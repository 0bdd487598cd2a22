//! HTTP/1.0 and 1.1 (RFC 9112). The request's own future and body do the I/O; there is no task.

mod body;
mod connection;
mod parse;
#[cfg(any(test, fuzzing))]
pub(crate) mod property;
mod send;
#[cfg(test)]
mod tests;
mod trailers;

use std::future::poll_fn;
use std::task::{self, Poll, ready};

use bytes::Bytes;
use haulyard_core::protocol::Context;
use haulyard_core::{Error, ErrorKind, Event, Phase, Request, Result};
use http::header::{CONNECTION, UPGRADE};
use http::{HeaderName, Method, StatusCode, Version};

use self::body::{Decoder, Step};
pub(crate) use self::connection::{Connection, Idle};
use self::parse::Scanner;
use self::send::Sender;
pub(crate) use self::send::write_head;
use self::trailers::TrailerCollector;
use crate::failure::{self, Delivery, Failure};
use crate::fields::Fields;
use crate::head::Head;
use crate::incoming::Trailers;
use crate::logins::LoginState;
use crate::outgoing::Outgoing;
use crate::{HttpOptions, trace};

/// One request and its response. When it is dropped, a connection that is at the clean end of both
/// goes back to the pool, and any other closes.
pub(crate) struct Exchange {
    /// `None` once the connection has been released.
    connection: Option<Box<Connection>>,
    sender: Sender,
    decoder: Decoder,
    trailers: Option<Box<TrailerCollector>>,
    keeps_alive: bool,
    sent_version: Version,
    is_head: bool,
    is_forwarded: bool,
    cx: Context,
}

impl Exchange {
    pub(crate) fn start(mut connection: Box<Connection>, outgoing: Outgoing<'_>, cx: &Context) -> Self {
        trace::sent(cx, &outgoing);
        Self {
            sender: Sender::new(&mut connection, &outgoing, cx),
            connection: Some(connection),
            decoder: Decoder::default(),
            trailers: None,
            keeps_alive: false,
            sent_version: outgoing.version,
            is_head: outgoing.method == Method::HEAD,
            is_forwarded: outgoing.is_forwarded,
            cx: cx.clone(),
        }
    }

    /// Sends the request until the head of the final response has arrived.
    pub(crate) async fn head(&mut self, request: &Request) -> Result<Head, Failure> {
        let mut wait = Wait {
            scanner: Scanner::new(request),
            allows_http09: HttpOptions::of(request).allow_http09,
            interims: 0,
            has_started: false,
            has_received: false,
        };
        let mut head = poll_fn(|task| {
            if !wait.has_started {
                wait.has_started = true;
                let _ = self.poll_upload(task)?;
            }
            // From then on the answer comes first, since a fast upload can use up the task's whole budget.
            let head = self.poll_head(&mut wait, request, task);
            if head.is_pending() {
                let _ = self.poll_upload(task)?;
            }
            head
        })
        .await?;
        if head.status == StatusCode::SWITCHING_PROTOCOLS && !request.headers().contains_key(UPGRADE) {
            return Err(failure::malformed("the status 101, though no upgrade was asked for").into());
        }
        self.decoder = Decoder::new(&mut head, self.is_head, request)?;
        if self.decoder.is_chunked() {
            self.trailers = Some(Box::default());
        }
        self.keeps_alive = self.decoder.leaves_connection_clean() && self.is_persistent(&head, request);
        self.sender.proceed();
        Ok(head)
    }

    pub(crate) fn is_uploading(&self) -> bool {
        self.sender.is_unsettled()
    }

    pub(crate) fn stop_upload(&mut self) {
        self.sender.stop();
    }

    /// Fails only if the body cannot be read. A server that takes no more may still have answered.
    pub(crate) fn poll_upload(&mut self, task: &mut task::Context<'_>) -> Poll<Result<()>> {
        match &mut self.connection {
            Some(connection) => self.sender.poll(connection, task),
            None => Poll::Ready(Ok(())),
        }
    }

    /// The reason why the server did not get the whole request, if it did not.
    pub(crate) fn take_upload_failure(&mut self) -> Option<Error> {
        self.sender.take_failure().map(failure::write_error)
    }

    pub(crate) fn poll_data(&mut self, task: &mut task::Context<'_>) -> Poll<Result<Option<Bytes>>> {
        let Some(connection) = &mut self.connection else { return Poll::Ready(Ok(None)) };
        loop {
            match self.decoder.step(&mut connection.input)? {
                Step::Data(bytes) => return Poll::Ready(Ok(Some(bytes))),
                Step::Trailer(line) => {
                    self.cx.emit(Event::Received(&line));
                    if let Some(trailers) = &mut self.trailers {
                        trailers.add_line(&line);
                    }
                }
                Step::End => {
                    if let Some(trailers) = self.trailers.take() {
                        trailers.finish();
                    }
                    return Poll::Ready(Ok(None));
                }
                Step::NeedsInput => match ready!(connection.poll_read(self.decoder.remaining(), task)) {
                    Ok(1..) => {}
                    ended => {
                        self.keeps_alive = false;
                        self.decoder.close(ended.err())?;
                    }
                },
            }
        }
    }

    pub(crate) fn trailers(&self) -> Option<Trailers> {
        self.trailers.as_ref().map(|trailers| trailers.destination.clone())
    }

    /// The body, if all of it has been read from the socket.
    pub(crate) fn take_whole(&mut self) -> Option<Bytes> {
        self.decoder.take_whole(&mut self.connection.as_mut()?.input)
    }

    pub(crate) fn login_state(&mut self) -> Option<&mut LoginState> {
        self.connection.as_mut().map(|connection| &mut connection.login_state)
    }

    pub(crate) fn may_be_reused(&self) -> bool {
        self.keeps_alive && self.sender.is_complete()
    }

    /// Takes the connection, if it is ready for another request.
    pub(crate) fn take_connection(&mut self) -> Option<Box<Connection>> {
        let has_ended = self.may_be_reused() && self.decoder.has_ended();
        let mut connection = self.connection.take_if(|connection| has_ended && connection.input.is_empty())?;
        connection.reset_for_reuse();
        Some(connection)
    }

    /// Gives the connection back to the pool, if it is ready for another request.
    pub(crate) fn release(&mut self) {
        if let Some(connection) = self.take_connection() {
            connection.into_pool();
        }
    }

    fn poll_head(
        &mut self,
        wait: &mut Wait,
        request: &Request,
        task: &mut task::Context<'_>,
    ) -> Poll<Result<Head, Failure>> {
        let Some(connection) = &mut self.connection else { return Poll::Ready(Err(failure::empty_reply().into())) };
        // On a connection that has spoken HTTP/1, other bytes are the remains of an earlier response.
        let may_be_http09 = wait.allows_http09 && !connection.is_reused;
        loop {
            if may_be_http09 && wait.interims == 0 && wait.scanner.rules_out_head(&connection.input) {
                return Poll::Ready(Ok(parse::http09_head()));
            }
            while let Some((text, head)) = wait.scanner.take_head(&mut connection.input)? {
                self.cx.emit(Event::Received(&text));
                let head = head?;
                if !head.is_interim(&mut wait.interims, request, &self.cx)? {
                    return Poll::Ready(Ok(head));
                }
                if head.status == StatusCode::CONTINUE {
                    self.sender.proceed();
                }
            }
            match ready!(connection.poll_read(None, task)) {
                Ok(1..) if wait.has_received => {}
                Ok(1..) => {
                    wait.has_received = true;
                    self.cx.mark(Phase::FirstByte);
                }
                Ok(0) if may_be_http09 && wait.interims == 0 && (1..5).contains(&connection.input.len()) => {
                    return Poll::Ready(Ok(parse::http09_head()));
                }
                ended => {
                    let is_within_head = !connection.input.is_empty();
                    return Poll::Ready(Err(self.unanswered(ended.err(), wait.has_received, is_within_head)));
                }
            }
        }
    }

    fn unanswered(&mut self, cause: Option<std::io::Error>, has_received: bool, is_within_head: bool) -> Failure {
        let read = cause.filter(|cause| cause.kind() != std::io::ErrorKind::UnexpectedEof).map(failure::read_error);
        let error = match (read, self.sender.take_failure()) {
            (Some(refusal), _) if refusal.kind() != ErrorKind::Receive => return refusal.into(),
            (_, Some(cause)) => failure::write_error(cause),
            (Some(error), None) => error,
            (None, None) if is_within_head => {
                Error::new(ErrorKind::Receive, "the connection closed in the middle of the response's headers")
            }
            (None, None) => failure::empty_reply(),
        };
        let delivery = match self.sender.has_written() {
            _ if has_received => Delivery::Final,
            true => Delivery::Unanswered,
            false => Delivery::Unsent,
        };
        Failure { error, delivery }
    }

    /// RFC 9112, section 9.3, and the header that proxies still use in its place.
    fn is_persistent(&self, head: &Head, request: &Request) -> bool {
        let says = |token| {
            head.headers.has_token(&CONNECTION, token)
                || (self.is_forwarded && head.headers.has_token(&HeaderName::from_static("proxy-connection"), token))
        };
        let by_default = head.version == Version::HTTP_11 && self.sent_version == Version::HTTP_11;
        !says("close") && !request.headers().has_token(&CONNECTION, "close") && (by_default || says("keep-alive"))
    }
}

impl Drop for Exchange {
    fn drop(&mut self) {
        // If the unread body is already in the buffer, skipping it keeps the connection usable.
        if let Some(connection) = self.connection.as_mut().filter(|_| self.keeps_alive) {
            while let Ok(Step::Data(_) | Step::Trailer(_)) = self.decoder.step(&mut connection.input) {}
        }
        self.release();
    }
}

/// The state of waiting for a final head.
struct Wait {
    scanner: Scanner,
    allows_http09: bool,
    interims: u64,
    has_started: bool,
    has_received: bool,
}
