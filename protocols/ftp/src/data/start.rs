//! Opens a data connection and starts a command on it.

use std::pin::pin;
use std::time::Duration;

use futures_util::future::{join, maybe_done, poll_immediate};
use haulyard_core::{Error, ErrorKind, Phase, Result};
use haulyard_net::connect::Stream;
use tokio::time::timeout;

use super::listener::Listener;
use super::monitor::{EXPLANATION_DELAY, Monitor};
use crate::FtpStep;
use crate::connection::DataType;
use crate::control::{record, unless_closing};
use crate::port::{Port, Prefetch};
use crate::quirks::Quirk;
use crate::reply::Reply;
use crate::session::{Reconnect, Session};

/// A data connection before its command.
pub(crate) enum DataConnection {
    Open(Stream),
    /// To be opened while the command is on its way.
    Named(Port),
    Awaited(Listener),
}

/// A command that moves data, and what is known about it.
pub(crate) struct TransferCommand<'a> {
    pub(crate) verb: &'a str,
    pub(crate) argument: &'a [u8],
    /// Whether there is reason to think that the server will accept it.
    pub(crate) expects_data: bool,
    /// Whether the file is known to be empty, so that the server may not use the data connection.
    pub(crate) is_empty_file: bool,
    /// Whether to send MDTM with the same argument just ahead of it. The reply is put in `time_reply`.
    pub(crate) asks_time: bool,
    pub(crate) time_reply: Option<Reply>,
    /// The command that asks for the next transfer's port, if it is to be sent just behind this one.
    pub(crate) next_port: Option<&'static str>,
}

impl<'a> TransferCommand<'a> {
    pub(crate) fn new(verb: &'a str, argument: &'a [u8]) -> Self {
        Self {
            verb,
            argument,
            expects_data: false,
            is_empty_file: false,
            asks_time: false,
            time_reply: None,
            next_port: None,
        }
    }
}

/// Commands to send while the data connection opens, when a round trip is free.
#[derive(Default)]
pub(crate) struct Preparation {
    pub(crate) data_type: Option<DataType>,
    pub(crate) asks_size: bool,
    pub(crate) asks_folder: bool,
}

/// The answers to the [`Preparation`].
#[derive(Default)]
pub(crate) struct Prepared {
    pub(crate) size: Option<u64>,
    pub(crate) folder: Option<Vec<u8>>,
}

pub(crate) enum Start {
    Started(Stream, Monitor),
    /// The server has confirmed the transfer without using the data connection.
    Empty(Reply),
    /// With the data connection, if the server cannot have touched it.
    Refused(Reply, Option<DataConnection>),
}

/// The replies to a transfer's command so far.
#[derive(Default)]
struct Replies {
    opening: Option<Reply>,
    last: Option<Reply>,
    awaits_time: bool,
    time: Option<Reply>,
    is_empty_file: bool,
}

impl Session<'_> {
    pub(crate) async fn open_data(
        &mut self,
        command: &TransferCommand<'_>,
        preparation: Preparation,
    ) -> Result<(DataConnection, Prepared)> {
        let op = self.op;
        if let Some(active) = &op.options.active {
            let answers = self.prepare(&preparation).await?;
            return Ok((DataConnection::Awaited(Box::pin(self.listen(active)).await?), answers));
        }
        if op.options.pret {
            Box::pin(self.announce(command)).await?;
        }
        if let Some(stream) = self.take_early_connection() {
            return Ok((DataConnection::Open(stream), self.prepare(&preparation).await?));
        }
        let port = self.passive_port().await?;
        let has_type = preparation.data_type.is_none() || preparation.data_type == self.connection.data_type;
        let is_ready = has_type && !preparation.asks_size && !preparation.asks_folder;
        // If the port turns out unreachable the command is sent again, which APPE must never be.
        if is_ready
            && (op.request.is_part_of_job() || op.request.listed().is_some())
            && self.may_overlap()
            && command.verb != "APPE"
        {
            return Ok((DataConnection::Named(port), Prepared::default()));
        }
        Box::pin(async move {
            let connecting = port.connect(op, self.server_address(), self.trial_timeout(port));
            let (stream, answers) = join(connecting, self.prepare(&preparation)).await;
            let answers = answers?;
            let stream = match stream {
                Ok(stream) => stream,
                Err(error) => self.fall_back(port, error).await?,
            };
            self.connection.quirks.set(Quirk::Reachable, true);
            Ok((DataConnection::Open(stream), answers))
        })
        .await
    }

    /// Sends a transfer's command, and returns once data can flow or the server has refused.
    pub(crate) async fn start(&mut self, data: DataConnection, command: &mut TransferCommand<'_>) -> Result<Start> {
        let op = self.op;
        let awaits_time = command.asks_time;
        let is_empty_file = command.is_empty_file;
        let mut replies = Replies { awaits_time, is_empty_file, ..Replies::default() };
        let is_overlapped = matches!(data, DataConnection::Named(_));
        let stream = match data {
            DataConnection::Open(stream) => {
                self.send_transfer(command).await?;
                Some(stream)
            }
            DataConnection::Named(port) => {
                let mut connecting = pin!(maybe_done(port.connect(op, self.server_address(), None)));
                // Polled once first, so that the connection is ahead of the command.
                poll_immediate(connecting.as_mut()).await;
                self.send_transfer(command).await?;
                self.while_reading_replies(&mut replies, connecting.as_mut()).await?;
                match connecting.take_output() {
                    Some(Err(_)) if self.was_refused(command, &mut replies).await => None,
                    stream => stream.transpose().inspect_err(|_| self.retry_without(Quirk::Reachable, false))?,
                }
            }
            DataConnection::Awaited(listener) => {
                self.send_transfer(command).await?;
                self.while_reading_replies(&mut replies, listener.accept(op.cx)).await?.transpose()?
            }
        };
        let stream = match stream {
            Some(stream) if self.connection.data_tls.is_some() => {
                Box::pin(self.protect(stream, &mut replies, command.expects_data)).await?
            }
            plain => plain,
        };
        while replies.is_empty() {
            self.read_reply(&mut replies).await?;
        }
        let is_confirmed = replies.is_confirmed();
        let Replies { opening, last, time, .. } = replies;
        command.time_reply = time;
        let is_safe = |stream: &Stream| self.connection.data_tls.is_none() || stream.tls_version().is_some();
        match (stream, last) {
            // Data that came before a failure is still delivered.
            (Some(stream), last) if is_safe(&stream) && (last.is_none() || opening.is_some() || is_confirmed) => {
                self.reconnect = Reconnect::TooLate;
                op.cx.mark(Phase::FirstByte);
                let monitor = Monitor::new(self, &stream, opening, last);
                Ok(Start::Started(stream, monitor))
            }
            (None, Some(confirmation)) if is_confirmed => {
                self.reconnect = Reconnect::TooLate;
                Ok(Start::Empty(confirmation))
            }
            (stream, Some(refusal)) => {
                if is_overlapped && matches!(refusal.code, 425 | 503) {
                    self.retry_without(Quirk::NoOverlap, true);
                }
                // After a refusal that follows 150, some servers send one reply more.
                self.connection.is_dirty |= opening.is_some();
                if self.connection.is_in_sync() {
                    self.connection.read_prefetch(op.cx).await?;
                }
                let is_untouched = |stream: &Stream| refusal.is_unknown_command() && stream.tls_version().is_none();
                let data = stream.filter(is_untouched).map(DataConnection::Open);
                Ok(Start::Refused(refusal, data))
            }
            (_, None) => Err(Error::new(ErrorKind::Protocol, "the data connection did not open")),
        }
    }

    async fn send_transfer(&mut self, command: &TransferCommand<'_>) -> Result<()> {
        let mut commands = Vec::with_capacity(3);
        if command.asks_time {
            commands.push(("MDTM", command.argument));
        }
        commands.push((command.verb, command.argument));
        if let Some(next_port) = command.next_port {
            commands.push((next_port, b""));
            self.connection.prefetch = Some(Prefetch::asked_now());
        }
        self.connection.control.send_all(&commands, self.op.cx).await
    }

    /// A distributed server needs to know the transfer before it can pick the machine that gives the port.
    async fn announce(&mut self, command: &TransferCommand<'_>) -> Result<()> {
        let verb = if command.verb == "APPE" { "STOR" } else { command.verb };
        match self.ask(&format!("PRET {verb}"), command.argument).await? {
            reply if reply.is_success() => Ok(()),
            reply => Err(FtpStep::Pret.refused(ErrorKind::Command, "the server refused PRET", &reply)),
        }
    }

    async fn prepare(&mut self, preparation: &Preparation) -> Result<Prepared> {
        if let Some(data_type) = preparation.data_type {
            self.connection.set_type(data_type, self.op.cx).await?;
        }
        Ok(Prepared {
            size: if preparation.asks_size { self.size().await? } else { None },
            folder: if preparation.asks_folder { self.working_folder().await? } else { None },
        })
    }

    /// Runs the handshake, unless the server refuses the command first.
    async fn protect(&mut self, stream: Stream, replies: &mut Replies, expects_data: bool) -> Result<Option<Stream>> {
        let Some(tls) = self.connection.data_tls.clone() else { return Ok(Some(stream)) };
        // A handshake for a command that fails wastes a ticket, so wait for 150 if in doubt.
        // Only briefly, since some servers answer after the handshake.
        if replies.is_empty() && !expects_data {
            timeout(HANDSHAKE_DELAY, self.read_reply(replies)).await.unwrap_or(Ok(()))?;
        }
        if replies.is_refusal() {
            return Ok(Some(stream));
        }
        let Some(secured) = self.while_reading_replies(replies, tls.secure(stream, self.op.cx)).await? else {
            return Ok(None);
        };
        let may_need_login =
            self.is_reused && self.may_repeat() && !self.connection.quirks.has(Quirk::TakesNewSessions);
        match secured {
            // A server that demands resumption says so only once the body has been handed over.
            Ok(stream) if may_need_login && !stream.is_resumed() => {
                self.reconnect = Reconnect::Wanted;
                Err(Error::new(ErrorKind::Tls, "the server no longer resumes the TLS session"))
            }
            Ok(stream) => Ok(Some(stream)),
            Err(error) => {
                // A server that hangs up on the handshake may be about to say why.
                if error.is_retryable() {
                    let _ = timeout(EXPLANATION_DELAY, self.read_last_reply(replies)).await;
                    // Some servers skip the handshake when there is nothing to send. The confirmation is
                    // protected, so nobody on the path can fake this.
                    if replies.is_confirmed() {
                        return Ok(None);
                    }
                }
                if may_need_login
                    && error.kind() == ErrorKind::Tls
                    && replies.last.as_ref().is_none_or(Reply::is_about_tls)
                {
                    self.reconnect = Reconnect::Wanted;
                }
                if replies.is_refusal() { Ok(None) } else { Err(error) }
            }
        }
    }

    /// Awaits `work` while taking in replies. `None` means that the server ended the command first.
    async fn while_reading_replies<T>(
        &mut self,
        replies: &mut Replies,
        work: impl Future<Output = T>,
    ) -> Result<Option<T>> {
        let mut work = pin!(work);
        while !replies.is_refusal() {
            if replies.is_empty_file && replies.is_confirmed() {
                return Ok(timeout(EXPLANATION_DELAY, work).await.ok());
            }
            let is_open = replies.last.is_none();
            tokio::select! {
                biased;
                output = &mut work => return Ok(Some(output)),
                outcome = self.read_reply(replies), if is_open => outcome?,
            }
        }
        Ok(None)
    }

    /// After refusing a file, vsftpd reads the command for the next port at once, which closes this one.
    async fn was_refused(&mut self, command: &TransferCommand<'_>, replies: &mut Replies) -> bool {
        if command.next_port.is_none() {
            return false;
        }
        let _ = timeout(EXPLANATION_DELAY, self.read_last_reply(replies)).await;
        replies.last.as_ref().is_some_and(|last| last.code == 550)
    }

    async fn read_last_reply(&mut self, replies: &mut Replies) -> Result<()> {
        while replies.last.is_none() {
            self.read_reply(replies).await?;
        }
        Ok(())
    }

    /// Cancel-safe.
    async fn read_reply(&mut self, replies: &mut Replies) -> Result<()> {
        let reply = self.connection.control.read(self.op.cx).await?;
        record(&reply, self.op.cx);
        let slot = match reply.is_preliminary() {
            true => &mut replies.opening,
            false if std::mem::take(&mut replies.awaits_time) => &mut replies.time,
            false => &mut replies.last,
        };
        *slot = Some(unless_closing(reply)?);
        Ok(())
    }

    /// Learns why a short cut failed, and asks for another try without it.
    fn retry_without(&mut self, quirk: Quirk, holds: bool) {
        self.connection.quirks.set(quirk, holds);
        self.reconnect = Reconnect::Wanted;
    }
}

impl Replies {
    fn is_empty(&self) -> bool {
        self.opening.is_none() && self.last.is_none()
    }

    fn is_confirmed(&self) -> bool {
        self.last.is_some() && !self.is_refusal()
    }

    /// Without a 150 before it, any other success than 226 is that of a command that moves no data.
    fn is_refusal(&self) -> bool {
        self.last.as_ref().is_some_and(|last| last.code != 226 && !(self.opening.is_some() && last.is_success()))
    }
}

const HANDSHAKE_DELAY: Duration = Duration::from_millis(250);
