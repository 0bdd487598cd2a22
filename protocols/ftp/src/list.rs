//! Lists the connection's folder over a data connection.
//!
//! The command has no argument, which servers would split at spaces or take for a pattern, unless the
//! application forbids CWD.

use haulyard_core::{Error, ErrorKind, Listing, Result};

use crate::connection::DataType;
use crate::data::{DataConnection, ExpectedSize, Incoming, Preparation, Start, TransferCommand};
use crate::failure::{transfer_refused, unavailable};
use crate::listing::Parser;
use crate::path::literal;
use crate::quirks::Quirk;
use crate::reply::Reply;
use crate::session::{Reconnect, Session};
use crate::{CwdMethod, FtpStep};

impl Session<'_> {
    /// `real_path` is the answer to PWD, if that is known. `is_requested` is false for a listing that only
    /// explains another command's refusal.
    pub(crate) async fn read_listing(&mut self, real_path: Option<Vec<u8>>, is_requested: bool) -> Result<Listing> {
        let options = self.op.options;
        let quirks = self.connection.quirks.clone();
        let tries_mlsd = options.mlsd && options.list_command.is_none() && !quirks.has(Quirk::NoMlsd);
        let verb = options.list_command.as_deref().unwrap_or(if tries_mlsd { "MLSD" } else { "LIST" });
        let argument = self.list_argument();
        let mut command = TransferCommand::new(verb, &argument);
        command.expects_data = verb == "LIST" || quirks.has(Quirk::HasMlsd);

        let asks_folder = real_path.is_none() && argument.is_empty();
        let preparation = Preparation { data_type: self.type_for(verb), asks_folder, ..Preparation::default() };
        let (data, prepared) = self.open_data(&command, preparation).await?;
        if is_requested {
            self.before_command().await?;
        }

        // Trying MLSD costs no more than asking with FEAT, and nothing where it works.
        let mut start = self.start(data, &mut command).await.inspect_err(|_| {
            if tries_mlsd && !quirks.has(Quirk::HasMlsd) {
                self.blame_hang_up(Quirk::NoMlsd);
            }
        })?;
        let mut mlsd_refusal = None;
        match &mut start {
            Start::Refused(refusal, data) if tries_mlsd && !refusal.is_transient() => {
                if refusal.is_unknown_command() {
                    quirks.set(Quirk::NoMlsd, true);
                }
                let says_forbidden = refusal.says_forbidden() && !quirks.has(Quirk::ForbidsMlsd);
                if refusal.code == 550 && (quirks.has(Quirk::HasMlsd) || says_forbidden) {
                    mlsd_refusal = Some(refusal.clone());
                }
                command = TransferCommand::new("LIST", &argument);
                start = Box::pin(self.start_list(&mut command, data.take())).await?;
            }
            Start::Started(..) if tries_mlsd => quirks.set(Quirk::HasMlsd, true),
            _ => {}
        }

        let real_path = real_path.or(prepared.folder);
        let mut parser = self.parser(is_mlsd(command.verb));
        parser.drop_prefixes(real_path.iter().chain([&self.op.path.folder]));
        match start {
            Start::Started(stream, monitor) => {
                self.read_entries(Incoming::new(stream, monitor, ExpectedSize::default()), &mut parser).await?;
            }
            Start::Empty(confirmation) => check_confirmation(&confirmation, &mut parser)?,
            Start::Refused(reply, _) => self.empty_or_error(&reply)?,
        }
        let listing = parser.finish(real_path)?;
        match mlsd_refusal {
            // ProFTPD refuses MLSD for a folder that it cannot read, and LIST then shows that folder as empty.
            Some(refusal) if listing.entries().is_empty() => {
                // Pure-FTPd does the same for a missing folder, in words that do not say so.
                if !refusal.says_forbidden() {
                    self.check_named_folder().await?;
                }
                self.empty_or_error(&refusal)?;
            }
            Some(_) => quirks.set(Quirk::ForbidsMlsd, true),
            None => {}
        }
        Ok(listing)
    }

    pub(crate) fn parser(&self, is_mlsd: bool) -> Parser {
        Parser::new(self.op.cx.now(), is_mlsd, self.op.options.padded_names, |limit| self.op.request.limit(limit))
    }

    pub(crate) fn list_argument(&self) -> Vec<u8> {
        if self.op.options.cwd_method == CwdMethod::None { literal(&self.op.path.folder) } else { Vec::new() }
    }

    /// Some servers refuse to list a folder that is empty. Only a text that says so is taken that way.
    pub(crate) fn empty_or_error(&self, reply: &Reply) -> Result<()> {
        let argument = self.list_argument();
        let reason = reply.without_name(&argument);
        let says_empty =
            reason.mentions(&["no file", " empty", "no data sets", "no members", "no entries", "no match"]);
        let says_no_file = reason.mentions(&["no such", "file not found", "not exist", "cannot find", "can't find"]);
        let says_failed = reason.mentions(&["try again", "retry", "later", "busy"]);
        // As in "No files found or permission denied". A mirror deletes files on the word of an empty listing.
        let may_be_forbidden = reason.says_forbidden() || reason.mentions(&[" denied", "permission"]);
        match reply.code {
            450 | 550 if may_be_forbidden => Err(unavailable(reply, true)),
            // A folder that has been entered exists, so what is missing can only be its files.
            450 | 550 if !says_failed && (says_empty || (says_no_file && argument.is_empty())) => Ok(()),
            450 | 550 if says_no_file && !says_failed => Err(unavailable(reply, false).with_retryable(false)),
            _ => Err(transfer_refused(
                FtpStep::Download,
                ErrorKind::Command,
                "the server did not list the folder",
                reply,
            )),
        }
    }

    /// Falls back from a refused MLSD, on its data connection if the server has not touched that.
    async fn start_list(&mut self, command: &mut TransferCommand<'_>, data: Option<DataConnection>) -> Result<Start> {
        let data_type = self.type_for("LIST");
        command.expects_data = true;
        if let Some(data) = data.filter(|_| data_type.is_none() && !self.op.options.pret) {
            match self.start(data, command).await? {
                // This server forgets its port at any failed command.
                Start::Refused(reply, _) if matches!(reply.code, 425 | 503) => {}
                start => return Ok(start),
            }
        }
        let (data, _) = self.open_data(command, Preparation { data_type, ..Preparation::default() }).await?;
        self.start(data, command).await
    }

    async fn read_entries(&mut self, mut incoming: Incoming, parser: &mut Parser) -> Result<()> {
        let cx = self.op.cx;
        while let Some(chunk) = incoming.next(&mut self.connection, cx).await? {
            cx.alive();
            parser.feed(&chunk)?;
        }
        // A listing has no size to check. Only a second try tells a cut from a server that always ends so.
        let is_doubtful = incoming.lacks_close_notify() && !self.connection.quirks.has(Quirk::NoCloseNotify);
        self.connection.quirks.set(Quirk::NoCloseNotify, incoming.lacks_close_notify());
        if is_doubtful && self.may_repeat() {
            self.reconnect = Reconnect::Wanted;
            return Err(Error::new(ErrorKind::Incomplete, "the listing ended without TLS's close_notify"));
        }
        incoming.confirmation().map_or(Ok(()), |reply| check_confirmation(reply, parser))
    }

    /// LIST needs text, or a mainframe may send EBCDIC (RFC 959, section 4.1.3). MLSD does not care.
    fn type_for(&self, verb: &str) -> Option<DataType> {
        (self.connection.data_type == Some(DataType::Binary) && !is_mlsd(verb)).then_some(DataType::Text)
    }
}

/// vsftpd lists a folder that it may not read as empty, and Pure-FTPd a large one in part. Both say so with 226.
fn check_confirmation(reply: &Reply, parser: &mut Parser) -> Result<()> {
    if reply.mentions(&["failed to open directory", "unable to read ["]) {
        return Err(FtpStep::Download.refused(ErrorKind::AccessDenied, "the server cannot read the folder", reply));
    }
    if reply.mentions(&["output truncated"]) {
        parser.report(reply.raw.trim_ascii_end());
    }
    Ok(())
}

fn is_mlsd(command: &str) -> bool {
    command.get(..4).is_some_and(|verb| verb.eq_ignore_ascii_case("MLSD"))
}
