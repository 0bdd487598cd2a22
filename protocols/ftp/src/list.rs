//! Lists a folder, as entries or as the server writes it.
//!
//! The command never has an argument, which servers would split at spaces or take for a pattern.

use haulyard_core::{Error, ErrorKind, Listing, Response, Result, StatusCode};

use crate::FtpStep;
use crate::body::{Download, HeadAndBody};
use crate::command::Timing;
use crate::connection::DataType;
use crate::data::{DataConnection, ExpectedSize, Incoming, Preparation, Start};
use crate::failure::{transfer_refused, unavailable};
use crate::listing::Parser;
use crate::operation::Action;
use crate::quirks::Quirk;
use crate::reply::Reply;
use crate::session::{Reconnect, Session};

impl Session<'_> {
    pub(crate) async fn list_entries(&mut self) -> Result<Listing> {
        let op = self.op;
        self.enter_url_folder().await?;
        let tries_mlsd = op.options.mlsd && !self.connection.quirks.has(Quirk::NoMlsd);
        let mut command = op.options.list_command.as_deref().unwrap_or(if tries_mlsd { "MLSD" } else { "LIST" });
        let preparation =
            Preparation { data_type: self.type_for(command), asks_folder: true, ..Preparation::default() };
        let (data, answers) = self.open_data(preparation).await?;
        self.before_command().await?;

        self.expects_data = command == "LIST";
        // Trying MLSD costs no more than asking with FEAT, and nothing where it works.
        let mut start = self.start(data, command, b"").await?;
        if let Start::Refused(refusal, data) = &mut start
            && tries_mlsd
            && op.options.list_command.is_none()
            && !refusal.is_transient()
        {
            command = "LIST";
            start = Box::pin(self.start_list(refusal.is_unknown_command(), data.take())).await?;
        }

        let limit = |limit| op.request.limit(limit);
        let mut parser = Parser::new(op.cx.now(), is_mlsd(command), op.options.padded_names, limit);
        match start {
            Start::Started(stream, monitor) => {
                self.read_entries(Incoming::new(stream, monitor, ExpectedSize::default()), &mut parser).await?;
            }
            Start::Refused(reply, _) => empty_or_error(&reply)?,
        }
        self.run_commands(Timing::AfterTransfer).await?;
        parser.finish(answers.folder)
    }

    /// Answers a GET of a folder.
    pub(crate) async fn list_raw(&mut self) -> Result<HeadAndBody> {
        let usual = if self.op.action == Action::ListNames { "NLST" } else { "LIST" };
        let (data, _) =
            self.open_data(Preparation { data_type: Some(DataType::Text), ..Preparation::default() }).await?;
        self.before_command().await?;
        let body = match self.start(data, self.op.options.list_command.as_deref().unwrap_or(usual), b"").await? {
            Start::Started(stream, monitor) => {
                Some(Download::new(Incoming::new(stream, monitor, ExpectedSize::default()), DataType::Text))
            }
            Start::Refused(reply, _) => empty_or_error(&reply).map(|()| None)?,
        };
        Ok((Response::new(StatusCode::OK), body))
    }

    /// Falls back from a refused MLSD.
    async fn start_list(&mut self, is_unknown: bool, untouched: Option<DataConnection>) -> Result<Start> {
        let (quirks, data_type) = (self.connection.quirks.clone(), self.type_for("LIST"));
        self.expects_data = true;
        if is_unknown {
            quirks.set(Quirk::NoMlsd, true);
        }
        if let Some(data) = untouched.filter(|_| data_type.is_none()) {
            match self.start(data, "LIST", b"").await? {
                // This server forgets its port at any failed command.
                Start::Refused(reply, _) if matches!(reply.code, 425 | 503) => {}
                start => return Ok(start),
            }
        }
        let (data, _) = self.open_data(Preparation { data_type, ..Preparation::default() }).await?;
        self.start(data, "LIST", b"").await
    }

    async fn read_entries(&mut self, mut incoming: Incoming, parser: &mut Parser) -> Result<()> {
        let cx = self.op.cx;
        while let Some(chunk) = incoming.next(&mut self.connection, cx).await? {
            cx.alive();
            parser.feed(&chunk)?;
        }
        // No size vouches for a listing. Only a second try tells a cut from a server that always ends so.
        let is_doubtful = incoming.lacks_close_notify() && !self.connection.quirks.has(Quirk::NoCloseNotify);
        self.connection.quirks.set(Quirk::NoCloseNotify, incoming.lacks_close_notify());
        if is_doubtful && self.may_repeat() {
            self.reconnect = Reconnect::Wanted;
            return Err(Error::new(ErrorKind::Incomplete, "the listing ended without TLS's close_notify"));
        }
        match incoming.confirmation() {
            // vsftpd lists a folder that it may not read as empty, and Pure-FTPd a large one in part.
            Some(reply) if reply.mentions(&["failed to open directory"]) => {
                Err(FtpStep::Download.refused(ErrorKind::AccessDenied, "the server cannot read the folder", reply))
            }
            Some(reply) if reply.mentions(&["output truncated"]) => {
                parser.report(reply.raw.trim_ascii_end());
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// LIST needs text, or a mainframe may send EBCDIC (RFC 959, section 4.1.3). MLSD does not care.
    fn type_for(&self, command: &str) -> Option<DataType> {
        (self.connection.data_type == Some(DataType::Binary) && !is_mlsd(command)).then_some(DataType::Text)
    }
}

fn is_mlsd(command: &str) -> bool {
    command.get(..4).is_some_and(|verb| verb.eq_ignore_ascii_case("MLSD"))
}

/// The folder was entered, so it exists; yet some servers refuse to list it when it is empty.
fn empty_or_error(reply: &Reply) -> Result<()> {
    let says_empty = reply.says_missing() || reply.mentions(&["no file", "empty", "no data sets", "no members"]);
    let says_failed =
        reply.mentions(&["busy", "try again", "locked", "in use", "not taken", "unavailable", "error", "fail"]);
    match reply.code {
        450 | 550 if says_empty => Ok(()),
        450 | 550 if reply.says_forbidden() => Err(unavailable(reply)),
        450 if !reply.is_about_tls() && !says_failed => Ok(()),
        _ => Err(transfer_refused(FtpStep::Download, ErrorKind::Command, "the server did not list the folder", reply)),
    }
}
