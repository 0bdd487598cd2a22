//! Opens a data connection and starts a command on it.

mod flow;
mod incoming;
mod listener;
pub(crate) mod passive;

use std::pin::pin;
use std::time::Duration;

use futures_util::future::{join, maybe_done, poll_immediate};
use haulyard_core::{Error, ErrorKind, Phase, Result};
use haulyard_net::connect::Stream;
use tokio::time::timeout;

pub(crate) use self::flow::Flow;
pub(crate) use self::incoming::{Extent, Incoming};
use self::listener::Listener;
pub(crate) use self::passive::Ahead;
use self::passive::Port;
use crate::FtpStep;
use crate::connection::DataType;
use crate::control::{record, unless_closing};
use crate::quirks::Quirk;
use crate::reply::Reply;
use crate::session::{SecondTry, Session};

/// A data connection before its command.
pub(crate) enum Link {
    Open(Stream),
    /// To be opened while the command is on its way.
    Named(Port),
    Awaited(Listener),
}

/// Commands to get through while the data connection opens, when a round trip is free.
#[derive(Default)]
pub(crate) struct Chores {
    pub(crate) data_type: Option<DataType>,
    pub(crate) asks_size: bool,
    pub(crate) asks_folder: bool,
}

/// The answers to the [`Chores`].
#[derive(Default)]
pub(crate) struct Answers {
    pub(crate) size: Option<u64>,
    pub(crate) folder: Option<Vec<u8>>,
}

pub(crate) enum Start {
    Flowing(Stream, Flow),
    /// With the link, if the server cannot have touched it.
    Refused(Reply, Option<Link>),
}

/// The replies to a transfer's command so far.
#[derive(Default)]
struct Heard {
    opening: Option<Reply>,
    last: Option<Reply>,
}

impl Session<'_> {
    pub(crate) async fn link(&mut self, chores: Chores) -> Result<(Link, Answers)> {
        let job = self.job;
        if let Some(active) = &job.options.active {
            let answers = self.do_chores(&chores).await?;
            return Ok((Link::Awaited(Box::pin(self.listen(active)).await?), answers));
        }
        let port = self.passive_port().await?;
        let has_type = chores.data_type.is_none() || chores.data_type == self.connection.data_type;
        let is_ready = has_type && !chores.asks_size && !chores.asks_folder && job.options.commands.is_empty();
        if is_ready && job.request.listed().is_some() && self.may_overlap() {
            return Ok((Link::Named(port), Answers::default()));
        }
        Box::pin(async move {
            let connecting = port.connect(job, self.server_address(), self.patience_for(port));
            let (stream, answers) = join(connecting, self.do_chores(&chores)).await;
            let answers = answers?;
            let stream = match stream {
                Ok(stream) => stream,
                Err(error) => self.fall_back(port, error).await?,
            };
            self.connection.quirks.set(Quirk::Reachable, true);
            Ok((Link::Open(stream), answers))
        })
        .await
    }

    /// Sends a transfer's command, and returns once data can flow or the server has refused.
    pub(crate) async fn start(&mut self, link: Link, command: &str, name: &[u8]) -> Result<Start> {
        let (job, mut heard) = (self.job, Heard::default());
        let is_overlapped = matches!(link, Link::Named(_));
        let stream = match link {
            Link::Open(stream) => {
                self.connection.control.send(command, name, job.cx).await?;
                Some(stream)
            }
            Link::Named(port) => {
                let mut connecting = pin!(maybe_done(port.connect(job, self.server_address(), None)));
                // Polled once first, so that the connection is ahead of the command.
                poll_immediate(connecting.as_mut()).await;
                self.connection.control.send(command, name, job.cx).await?;
                self.alongside(&mut heard, connecting.as_mut()).await?;
                connecting.take_output().transpose().inspect_err(|_| self.give_up_on(Quirk::Reachable, false))?
            }
            Link::Awaited(listener) => {
                self.connection.control.send(command, name, job.cx).await?;
                self.alongside(&mut heard, listener.accept(job.cx)).await?.transpose()?
            }
        };
        let stream = match stream {
            Some(stream) if self.connection.data_tls.is_some() => Box::pin(self.protect(stream, &mut heard)).await?,
            plain => plain,
        };
        while heard.is_empty() {
            self.hear(&mut heard).await?;
        }
        let Heard { opening, last } = heard;
        let is_safe = |stream: &Stream| self.connection.data_tls.is_none() || stream.tls_version().is_some();
        match (stream, last) {
            // Data that came before a failure is still delivered.
            (Some(stream), last)
                if is_safe(&stream) && last.as_ref().is_none_or(|last| opening.is_some() || last.code == 226) =>
            {
                self.second_try = SecondTry::TooLate;
                job.cx.mark(Phase::FirstByte);
                let flow = Flow::new(self, &stream, opening, last);
                Ok(Start::Flowing(stream, flow))
            }
            (stream, Some(refusal)) => {
                if is_overlapped && matches!(refusal.code, 425 | 503) {
                    self.give_up_on(Quirk::NoOverlap, true);
                }
                // After a refusal that follows 150, some servers send one reply more.
                self.connection.is_tainted |= opening.is_some();
                let is_untouched = |stream: &Stream| refusal.is_unknown_command() && stream.tls_version().is_none();
                let link = stream.filter(is_untouched).map(Link::Open);
                Ok(Start::Refused(refusal, link))
            }
            (_, None) => Err(Error::new(ErrorKind::Protocol, "the data connection did not open")),
        }
    }

    pub(crate) fn may_overlap(&self) -> bool {
        let (quirks, options) = (&self.connection.quirks, self.job.options);
        options.overlap && options.active.is_none() && quirks.has(Quirk::Reachable) && !quirks.has(Quirk::NoOverlap)
    }

    async fn do_chores(&mut self, chores: &Chores) -> Result<Answers> {
        if let Some(data_type) = chores.data_type {
            self.connection.set_type(data_type, self.job.cx).await?;
        }
        Ok(Answers {
            size: if chores.asks_size { self.size().await? } else { None },
            folder: if chores.asks_folder { self.working_folder().await? } else { None },
        })
    }

    /// Runs the handshake, unless the server refuses the command first.
    async fn protect(&mut self, stream: Stream, heard: &mut Heard) -> Result<Option<Stream>> {
        let Some(tls) = self.connection.data_tls.clone() else { return Ok(Some(stream)) };
        // A handshake for a command that fails wastes a ticket, so wait for 150 if in doubt.
        // Only briefly, since some servers answer after the handshake.
        if heard.is_empty() && !self.expects_data {
            timeout(HANDSHAKE_DELAY, self.hear(heard)).await.unwrap_or(Ok(()))?;
        }
        if heard.is_refusal() {
            return Ok(Some(stream));
        }
        let Some(secured) = self.alongside(heard, tls.secure(stream, self.job.cx)).await? else { return Ok(None) };
        let may_need_login =
            self.is_reused && self.may_repeat() && !self.connection.quirks.has(Quirk::TakesNewSessions);
        match secured {
            // A server that demands resumption says so only once the body has been handed over.
            Ok(stream) if may_need_login && !stream.is_resumed() => {
                self.second_try = SecondTry::Wanted;
                Err(Error::new(ErrorKind::Tls, "the server no longer resumes the TLS session"))
            }
            Ok(stream) => Ok(Some(stream)),
            Err(error) => {
                // A server that hangs up on the handshake may be about to say why.
                if error.is_retryable() {
                    let _ = timeout(EXPLANATION_DELAY, self.alongside(heard, std::future::pending::<()>())).await;
                }
                if may_need_login
                    && error.kind() == ErrorKind::Tls
                    && heard.last.as_ref().is_none_or(Reply::is_about_tls)
                {
                    self.second_try = SecondTry::Wanted;
                }
                if heard.is_refusal() { Ok(None) } else { Err(error) }
            }
        }
    }

    /// Awaits `work` while taking in replies. `None` means that the server refused first.
    async fn alongside<T>(&mut self, heard: &mut Heard, work: impl Future<Output = T>) -> Result<Option<T>> {
        let mut work = pin!(work);
        while !heard.is_refusal() {
            let is_open = heard.last.is_none();
            tokio::select! {
                biased;
                output = &mut work => return Ok(Some(output)),
                outcome = self.hear(heard), if is_open => outcome?,
            }
        }
        Ok(None)
    }

    /// Cancel-safe.
    async fn hear(&mut self, heard: &mut Heard) -> Result<()> {
        let reply = self.connection.control.read(self.job.cx).await?;
        record(&reply, self.job.cx);
        let slot = if reply.is_preliminary() { &mut heard.opening } else { &mut heard.last };
        *slot = Some(unless_closing(reply)?);
        Ok(())
    }

    /// Learns why a short cut failed, and asks for another try without it.
    fn give_up_on(&mut self, quirk: Quirk, holds: bool) {
        self.connection.quirks.set(quirk, holds);
        self.second_try = SecondTry::Wanted;
    }
}

impl Heard {
    fn is_empty(&self) -> bool {
        self.opening.is_none() && self.last.is_none()
    }

    /// Without a 150 before it, any other success than 226 is that of a command that moves no data.
    fn is_refusal(&self) -> bool {
        self.last.as_ref().is_some_and(|last| last.code != 226 && !(self.opening.is_some() && last.is_success()))
    }
}

/// The error for a refused transfer, which is of `kind` unless the refusal is about TLS.
pub(crate) fn refused(step: FtpStep, kind: ErrorKind, message: &'static str, reply: &Reply) -> Error {
    if matches!(reply.code, 521 | 522) {
        return step.refused(ErrorKind::Tls, "the server refused the data connection's protection", reply);
    }
    step.refused(kind, message, reply)
}

const HANDSHAKE_DELAY: Duration = Duration::from_millis(250);
const EXPLANATION_DELAY: Duration = Duration::from_secs(2);
