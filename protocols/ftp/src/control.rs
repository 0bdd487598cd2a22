//! Commands out and replies in, with a count of the replies that are still to come.

use std::io;

use haulyard_core::protocol::Context;
use haulyard_core::{Error, ErrorKind, Event, Limit, Result};
use haulyard_net::connect::{Stream, TlsSession, UncleanEof, tls_error};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use zeroize::Zeroizing;

use crate::reply::{Reader, Reply, ReplyRules, not_ftp};
use crate::words::{Words, split_once};

pub(crate) struct Control {
    stream: Stream,
    reader: Reader,
    pub(crate) rules: ReplyRules,
    /// Commands without a final reply, counted before they are written so that cancelling cannot hide one.
    pending: u32,
    preliminary: u64,
    last_was_secret: bool,
    is_lost: bool,
    /// Whether the server takes byte FF for Telnet's escape. `None` until that matters.
    reads_telnet: Option<bool>,
    transfer: TransferStage,
}

/// Follows a transfer from its 150 to the reply after its 226, since some servers send the 226 twice.
#[derive(Clone, Copy, PartialEq, Eq)]
enum TransferStage {
    None,
    Opened,
    Confirmed,
}

impl Control {
    /// Takes a new connection, whose greeting is still to be read.
    pub(crate) fn new(mut stream: Stream, rules: ReplyRules) -> Self {
        // A reply shows by itself whether it is whole.
        stream.set_unclean_eof(UncleanEof::Accept);
        let reader = Reader::default();
        Self {
            stream,
            reader,
            rules,
            pending: 1,
            preliminary: 0,
            last_was_secret: false,
            is_lost: false,
            reads_telnet: None,
            transfer: TransferStage::None,
        }
    }

    /// Starts TLS, once the server has agreed.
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
        self.send_all(&[(start, argument)], cx).await
    }

    /// Sends several commands in one write.
    pub(crate) async fn send_all(&mut self, commands: &[(&str, &[u8])], cx: &Context) -> Result<()> {
        let mut lines = Zeroizing::new(Vec::new());
        for (start, argument) in commands {
            // An empty password still needs its space.
            let space: &[u8] = if argument.is_empty() && *start != "PASS" { b"" } else { b" " };
            let line = Zeroizing::new([start.as_bytes(), space, argument].concat());
            self.add_line(&line, &mut lines, cx)?;
        }
        self.write(&lines).await
    }

    /// Sends a whole line of the application's, and returns its final reply.
    pub(crate) async fn ask_raw(&mut self, line: &[u8], cx: &Context) -> Result<Reply> {
        // A raw command may be one that 226 answers, such as ABOR.
        if line.get(..4).is_some_and(|verb| verb.eq_ignore_ascii_case(b"ABOR")) {
            self.transfer = TransferStage::None;
        }
        let mut lines = Zeroizing::new(Vec::new());
        self.add_line(line, &mut lines, cx)?;
        self.write(&lines).await?;
        unless_closing(self.final_reply(cx).await?)
    }

    /// Finds out whether byte FF must be doubled, if `text` has one and that is not known yet.
    ///
    /// RFC 3659, section 2.2 says that it must, and ProFTPD agrees. vsftpd and Pure-FTPd take it as it is.
    pub(crate) async fn prepare_to_send(&mut self, text: &[u8], cx: &Context) -> Result<()> {
        if self.reads_telnet.is_some() || !text.contains(&TELNET_ESCAPE) {
            return Ok(());
        }
        // FF F2 is a Telnet command that does nothing. The second try shows up a server that accepts any mode.
        let drops_command = self.ask("MODE", b"\xff\xf2S", cx).await?.is_success();
        self.reads_telnet = Some(drops_command && !self.ask("MODE", b"\xfe\xf2S", cx).await?.is_success());
        Ok(())
    }

    fn add_line(&mut self, line: &[u8], lines: &mut Vec<u8>, cx: &Context) -> Result<()> {
        require_one_line("a command", line)?;
        let start = lines.len();
        // Growing the buffer later would leave a copy of a password behind.
        lines.reserve(2 * line.len() + 2);
        for &byte in line {
            lines.push(byte);
            if byte == TELNET_ESCAPE && self.reads_telnet == Some(true) {
                lines.push(byte);
            }
        }
        lines.extend_from_slice(b"\r\n");
        self.last_was_secret = holds_secret(line);
        if self.last_was_secret {
            cx.emit(Event::Sent(&[Words::of(line).get(0).unwrap_or_default(), b" ***\r\n"].concat()));
        } else {
            cx.emit(Event::Sent(lines.get(start..).unwrap_or_default()));
        }
        self.pending += 1;
        Ok(())
    }

    async fn write(&mut self, lines: &[u8]) -> Result<()> {
        let written = async {
            self.stream.write_all(lines).await?;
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
        loop {
            match self.reader.next(self.rules)? {
                Some(reply) if self.is_repeated_confirmation(&reply) => cx.emit(Event::Received(&reply.raw)),
                Some(reply) => return self.count(reply, cx),
                None => self.fill().await?,
            }
        }
    }

    /// Reads a reply that may be as long as a listing. Its lines go to `take` as they arrive, and the
    /// returned reply holds only the last of them. `take` must limit their number.
    pub(crate) async fn read_long(&mut self, cx: &Context, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<Reply> {
        let rules = ReplyRules { max_reply: u64::MAX, ..self.rules };
        loop {
            match self.reader.next(rules)? {
                Some(reply) if self.is_repeated_confirmation(&reply) => cx.emit(Event::Received(&reply.raw)),
                Some(reply) => return unless_closing(self.count(reply, cx)?),
                None => {
                    let lines = self.reader.take_lines();
                    if !lines.is_empty() {
                        cx.alive();
                        cx.emit(Event::Received(&lines));
                        take(&lines)?;
                        self.reader.room().reserve(LONG_READ);
                    }
                    self.fill().await?;
                }
            }
        }
    }

    async fn fill(&mut self) -> Result<()> {
        match self.stream.read_buf(self.reader.room()).await {
            Ok(1..) => Ok(()),
            Ok(0) if self.reader.has_only_noise() => Err(not_ftp()),
            Ok(0) => {
                self.is_lost = true;
                Err(Error::new(ErrorKind::Receive, "the server closed the control connection"))
            }
            Err(cause) => Err(self.lose(ErrorKind::Receive, cause)),
        }
    }

    fn is_repeated_confirmation(&mut self, reply: &Reply) -> bool {
        let is_repeated = self.transfer == TransferStage::Confirmed && reply.code == 226;
        self.transfer = match (self.transfer, reply.code) {
            (_, 125 | 150) => TransferStage::Opened,
            (TransferStage::Opened, 226) => TransferStage::Confirmed,
            // The answers to NOOP and to an early EPSV or PASV can come before the transfer's end.
            (TransferStage::Opened, 200 | 227 | 229) => TransferStage::Opened,
            _ => TransferStage::None,
        };
        is_repeated
    }

    /// Books a reply against the commands that are pending.
    fn count(&mut self, mut reply: Reply, cx: &Context) -> Result<Reply> {
        if self.last_was_secret {
            reply = reply.without_quoted_secret();
        }
        cx.emit(Event::Received(&reply.raw));
        self.is_lost |= reply.code == CLOSING;
        if reply.is_preliminary() {
            self.preliminary += 1;
            Limit::InterimReplies.check(self.preliminary, self.rules.max_preliminary)?;
        } else {
            self.pending = self.pending.saturating_sub(1);
            self.preliminary = 0;
        }
        Ok(reply)
    }

    /// Sends QUIT, and waits for the answer so that closing does not reset the connection.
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
fn holds_secret(line: &[u8]) -> bool {
    let words = Words::of(line);
    let verb = words.get(0).unwrap_or_default();
    if verb.eq_ignore_ascii_case(b"SITE") {
        let subcommand = words.get(1).unwrap_or_default().to_ascii_uppercase();
        return ["PASS", "PSWD", "PW"].iter().any(|part| split_once(&subcommand, part.as_bytes()).is_some());
    }
    verb.eq_ignore_ascii_case(b"PASS") || verb.eq_ignore_ascii_case(b"ACCT")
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
    let message = format!("the server ended the session: {CLOSING} {}", haulyard_core::printable(reply.last_line()));
    Err(Error::new(ErrorKind::Timeout, message).with_code(CLOSING))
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
const TELNET_ESCAPE: u8 = 0xff;
const LONG_READ: usize = 64 << 10;
