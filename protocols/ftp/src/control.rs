//! Commands out and replies in, with a count of the replies that are still to come.

use std::io;

use haulyard_core::protocol::Context;
use haulyard_core::{Error, ErrorKind, Event, Limit, Result};
use haulyard_net::connect::{Stream, TlsSession, UncleanEof, tls_error};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use zeroize::Zeroizing;

use crate::reply::{Reader, Reply, ReplyRules, not_ftp};

pub(crate) struct Control {
    stream: Stream,
    reader: Reader,
    pub(crate) rules: ReplyRules,
    /// Commands without a final reply, counted before they are written so that cancelling cannot hide one.
    pending: u32,
    preliminary: u64,
    last_was_secret: bool,
    is_lost: bool,
}

impl Control {
    /// Takes a new connection, whose greeting is still to be read.
    pub(crate) fn new(mut stream: Stream, rules: ReplyRules) -> Self {
        // A reply shows by itself whether it is whole.
        stream.set_unclean_eof(UncleanEof::Accept);
        let reader = Reader::default();
        Self { stream, reader, rules, pending: 1, preliminary: 0, last_was_secret: false, is_lost: false }
    }

    /// Turns to TLS, once the server has agreed.
    pub(crate) async fn secure(mut self, session: &TlsSession, cx: &Context) -> Result<Self> {
        // Anyone on the path could have written these, and they would pass for protected replies.
        if !self.reader.is_empty() {
            return Err(Error::new(ErrorKind::Protocol, "the server sent more in the clear after agreeing to TLS"));
        }
        self.stream = session.secure(self.stream, cx).await?;
        Ok(self)
    }

    /// Sends a command and returns its final reply.
    pub(crate) async fn ask(&mut self, verb: &str, argument: &[u8], cx: &Context) -> Result<Reply> {
        self.send(verb, argument, cx).await?;
        unless_closing(self.final_reply(cx).await?)
    }

    /// Sends a line: `start`, then a space and `argument` if there is one.
    pub(crate) async fn send(&mut self, start: &str, argument: &[u8], cx: &Context) -> Result<()> {
        let verb = start.split_whitespace().next().unwrap_or_default();
        require_one_line("a command", start.as_bytes())?;
        require_one_line("a command", argument)?;
        self.last_was_secret = holds_secret(start);
        // An empty password still needs its space.
        let space: &[u8] = if argument.is_empty() && start != "PASS" { b"" } else { b" " };
        let line = Zeroizing::new([start.as_bytes(), space, argument, b"\r\n"].concat());
        if self.last_was_secret {
            cx.emit(Event::Sent(format!("{verb} ***\r\n").as_bytes()));
        } else {
            cx.emit(Event::Sent(&line));
        }
        self.pending += 1;
        let written = async {
            self.stream.write_all(&line).await?;
            self.stream.flush().await
        };
        written.await.map_err(|cause| self.lose(ErrorKind::Send, cause))
    }

    /// Reads past any preliminary replies. Cancel-safe.
    pub(crate) async fn final_reply(&mut self, cx: &Context) -> Result<Reply> {
        loop {
            let reply = self.read(cx).await?;
            record(&reply, cx);
            if !reply.is_preliminary() {
                return Ok(reply);
            }
        }
    }

    /// Reads one reply, which does not count as a sign of life. Cancel-safe.
    pub(crate) async fn read(&mut self, cx: &Context) -> Result<Reply> {
        let mut reply = loop {
            if let Some(reply) = self.reader.next(self.rules)? {
                break reply;
            }
            match self.stream.read_buf(self.reader.room()).await {
                Ok(1..) => {}
                Ok(0) if self.reader.has_only_noise() => return Err(not_ftp()),
                Ok(0) => {
                    self.is_lost = true;
                    return Err(Error::new(ErrorKind::Receive, "the server closed the control connection"));
                }
                Err(cause) => return Err(self.lose(ErrorKind::Receive, cause)),
            }
        };
        if self.last_was_secret {
            reply = reply.without_quoted_secret();
        }
        cx.emit(Event::Received(&reply.raw));
        self.is_lost |= reply.code == CLOSING;
        if reply.is_preliminary() {
            self.preliminary += 1;
            Limit::InterimReplies.check(self.preliminary, self.rules.max_preliminary)?;
        } else {
            (self.pending, self.preliminary) = (self.pending.saturating_sub(1), 0);
        }
        Ok(reply)
    }

    /// Says goodbye, and waits for the answer so that closing does not reset the connection.
    pub(crate) async fn quit(mut self) -> io::Result<()> {
        self.stream.write_all(b"QUIT\r\n").await?;
        self.stream.flush().await?;
        self.pending += 1;
        while self.pending > 0 {
            match self.reader.next(self.rules)? {
                Some(_) => self.pending -= 1,
                None if self.stream.read_buf(self.reader.room()).await? == 0 => break,
                None => {}
            }
        }
        self.stream.shutdown().await
    }

    pub(crate) fn pending(&self) -> u32 {
        self.pending
    }

    /// Whether the connection has closed, or the server has said that it will.
    pub(crate) fn is_lost(&self) -> bool {
        self.is_lost
    }

    /// Whether the server has neither said anything unasked nor hung up.
    pub(crate) fn is_idle(&mut self) -> bool {
        self.reader.is_empty() && self.stream.is_idle()
    }

    pub(crate) fn stream(&self) -> &Stream {
        &self.stream
    }

    fn lose(&mut self, kind: ErrorKind, cause: io::Error) -> Error {
        self.is_lost = true;
        tls_error(&cause).unwrap_or_else(|| Error::new(kind, "the control connection broke").with_source(cause))
    }
}

/// Servers change a password with `SITE PSWD`, `SITE PASSWD`, `SITE CHPASS`, `SITE CPWD` and the like.
fn holds_secret(command: &str) -> bool {
    let mut words = command.split_whitespace();
    let is = |verb: &str, name: &str| verb.eq_ignore_ascii_case(name);
    match words.next().unwrap_or_default() {
        verb if is(verb, "SITE") => {
            let what = words.next().unwrap_or_default().to_ascii_uppercase();
            ["PASS", "PSWD", "PW"].iter().any(|part| what.contains(part))
        }
        verb => is(verb, "PASS") || is(verb, "ACCT"),
    }
}

/// Takes a reply as the transfer's latest, and as a sign of life.
pub(crate) fn record(reply: &Reply, cx: &Context) {
    cx.alive();
    cx.set_reply_code(reply.code);
}

/// 421 can come in place of any reply, most often because the session has idled too long.
pub(crate) fn unless_closing(reply: Reply) -> Result<Reply> {
    if reply.code != CLOSING {
        return Ok(reply);
    }
    let text = format!("{CLOSING} {}", haulyard_core::printable(reply.last_line()));
    Err(Error::new(ErrorKind::Timeout, "the server ended the session").with_source(text).with_code(CLOSING))
}

/// Refuses text that a server would take for the end of a command. The error never quotes it.
pub(crate) fn require_one_line(what: &str, text: &[u8]) -> Result<()> {
    match memchr::memchr3(b'\r', b'\n', 0, text) {
        Some(_) => {
            Err(Error::new(ErrorKind::InvalidInput, format!("{what} holds CR, LF or NUL, which FTP cannot send")))
        }
        None => Ok(()),
    }
}

pub(crate) const CLOSING: u16 = 421;
